"""The searches, on made-up replays whose answers can be enumerated."""

import math
from collections import Counter
from types import SimpleNamespace

from hypothesis import given, settings
from hypothesis import strategies as st

from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit, Site
from ampyard.studies.sizing import chargers as sizing
from ampyard.studies.sizing import limit
from ampyard.studies.sizing.layouts import Appraisal, Costs, Layout, with_layout


@settings(derandomize=True, deadline=None)
@given(needed=st.floats(0.1, 500), building=st.floats(0, 49), own=st.floats(50, 500))
def test_the_smallest_connection_is_found_and_carries_the_building(needed, building, own):
    def run(sizes):
        return [
            limit.Connection(kw, None, SimpleNamespace(served_90=float(kw >= needed)), 0)
            for kw in sizes
        ]

    sizes = [each.limit_kw for each in limit.narrow(run, run({50, own, 500}), 0.95, building)]
    found = next(kw for kw in sizes if kw >= needed)
    least = max(needed, building)
    assert found <= max(math.ceil(least), least / (1 - limit.WITHIN))
    assert sizes == sorted(set(sizes))
    assert sizes[0] >= building


@settings(derandomize=True, deadline=None)
@given(
    cars=st.integers(1, 80),
    cars_a_charger=st.floats(1, 6),
    margin=st.floats(-5e3, 1e5),
    cable_cost=st.floats(0, 5000),
    share=st.floats(0.1, 1),
    cables=st.lists(st.integers(1, 8), min_size=1, max_size=4, unique=True),
)
def test_the_sizing_search_agrees_with_trying_every_layout(
    cars, cars_a_charger, margin, cable_cost, share, cables
):
    costs = Costs(charger_cost=3000, cable_cost=cable_cost, monthly_cost=50, years=10)

    def appraised(layout):
        room = min(1, layout.chargers * min(layout.cables, cars_a_charger) / cars)
        served = 1 - (1 - room) ** 2
        return Appraisal(
            layout=layout,
            served_90=served,
            parked_share=served,
            energy_kwh=served,
            value=served * cars * (1e4 + margin),
            bill=served * cars * 1e4,
            investment=costs.investment(layout),
            upkeep=costs.upkeep(layout),
            solver_fallbacks=0,
        )

    found = sizing.search(lambda jobs: list(map(appraised, jobs)), costs, share, cables, cars)
    every = [appraised(Layout(m, c)) for m in range(1, cars + 1) for c in cables]
    truth = sizing.Sizing(every, share)
    assert found.best.net_benefit >= truth.best.net_benefit - sizing.WITHIN * found.best.value
    assert found.cheapest.equipment == truth.cheapest.equipment
    assert len({each.layout for each in found.tried}) == len(found.tried)


def test_a_layout_keeps_the_sites_mix_of_circuits_and_phases():
    chargers = [
        Charger(id=f"{circuit}{n}", circuit=circuit, phases=(f"L{n % 3 + 1}",))
        for circuit, count in (("a", 12), ("b", 6))
        for n in range(count)
    ]
    circuits = Circuit(id="a", max_kw=50), Circuit(id="b", parent="a", max_a=32)
    site = Site(id="s", circuits=circuits, chargers=tuple(chargers))
    for count in (9, 27):
        built = with_layout(site, Layout(count, 4))
        assert Counter(c.circuit for c in built.chargers) == {"a": count * 2 / 3, "b": count / 3}
        assert set(Counter(c.phases for c in built.chargers).values()) == {count / 3}
        assert {(c.cables, c.live_cables) for c in built.chargers} == {(4, 1)}
        assert not list(built.faults())
