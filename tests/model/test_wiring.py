import pytest

from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit, Site
from ampyard.model.wiring import Wiring


def wiring(*phases):
    circuits = (
        Circuit(id="main", max_a=40),
        Circuit(id="left", parent="main", max_kw=11),
        Circuit(id="right", parent="main", max_kw=11),
    )
    chargers = tuple(Charger(id=str(n), circuit="left", phases=p) for n, p in enumerate(phases))
    return Wiring(Site(id="s", voltage_v=250, circuits=circuits, chargers=chargers))


@pytest.mark.parametrize(
    ("phases", "car_phases", "lines", "kw"),
    [
        (("L2",), None, ["L2"], 0.25),
        (("L2", "L3", "L1"), None, ["L1", "L2", "L3"], 0.75),
        (("L3", "L1", "L2"), 1, ["L3"], 0.25),
        (("L1-L2",), None, ["L1", "L2"], 0.25),
    ],
)
def test_an_amp_loads_its_own_phases_on_the_circuits_above(phases, car_phases, lines, kw):
    wired = wiring(phases)
    adds = zip(wired.rows, wired.per_amp(wired.site.chargers[0], car_phases), strict=True)
    expected = {("main", line): 1 for line in lines} | {("main", "kW"): kw, ("left", "kW"): kw}
    assert {row: load for row, load in adds if load} == expected


@pytest.mark.parametrize(
    ("phases", "kw"),
    [
        ([("L1",), ("L1",)], 10),
        ([("L1", "L2", "L3")], 30),
        ([("L1-L2",), ("L2-L3",), ("L3-L1",)], 15),
    ],
)
def test_the_connection_counts_only_the_phases_in_use(phases, kw):
    assert wiring(*phases).limit_kw == kw
