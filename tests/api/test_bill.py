import asyncio
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ampyard.engine.bill import Metered, Stay, uncontrolled_kwh
from ampyard.engine.equal_shares import equal_shares
from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit, Site
from tests.support.peer import amps, sample
from tests.support.yard import site

EIGHT = datetime(2030, 5, 1, 8, tzinfo=UTC).timestamp()
TARIFF = {
    "energy": [{"hours": "08:00-08:30", "per_kwh": 1.0}, {"per_kwh": 0.2}],
    "demand": [{"per_kw": 10}, {"hours": "08:30-09:00", "per_kw": 5}],
    "export_per_kwh": 0.1,
}
LOT = Site(
    id="lot",
    voltage_v=250,
    circuits=(Circuit(id="main", max_a=100),),
    chargers=(
        Charger(id="A", circuit="main", cables=2),
        Charger(id="M", circuit="main", cables=2, one_at_a_time=True),
        Charger(id="DC", circuit="main", max_kw=50),
    ),
)


async def read_meter(yard, circuit="main", **reading):
    reply = await yard.api.post(f"/sites/yard/circuits/{circuit}/meter", json=reading)
    reply.raise_for_status()


@pytest.mark.parametrize(
    ("max_a", "saving"),
    [(16, 3.68 * 0.5 * 0.8 + 3.68 * 10 - 3.68 * 5), (32, 0)],
    ids=["held back", "the car's own limit"],
)
async def test_the_saving_is_against_the_same_energy_at_full_power(
    open_yard, database_url, max_a, saving
):
    keys = site("A", max_a=max_a, tariff=TARIFF)
    yard = await open_yard(keys, database_url=database_url, start=EIGHT - 60)
    peer = await yard.peer()
    await asyncio.sleep(EIGHT - yard.clock.now())
    transaction = await peer.start()
    for step in range(1, 13):
        await asyncio.sleep(EIGHT + 300 * step - yard.clock.now())
        await peer.meter(sample(round(3680 * step / 12)), *amps(16))
    await peer.stop(transaction, 3680)
    await yard.restart()
    month = await yard.get("/sites/yard/bill")
    assert month["bill"]["energy_cost"] == pytest.approx(1.84 * 1.2, abs=0.02)
    assert [d["cost"] for d in month["bill"]["demand"]] == pytest.approx([36.8, 18.4], abs=0.1)
    assert month["uncontrolled"]["import_kwh"] == month["cars_kwh"] == 3.68
    # Uncontrolled, it would have had all of its energy in the dear half hour, at twice the power.
    assert month["saving"] == pytest.approx(saving, abs=0.15)


async def test_the_saving_over_equal_shares_keeps_the_circuits_limit(open_yard, database_url):
    keys = site("A", max_a=16, tariff=TARIFF)
    yard = await open_yard(keys, database_url=database_url, start=EIGHT - 60)
    peer = await yard.peer()
    await asyncio.sleep(EIGHT - yard.clock.now())
    transaction = await peer.start()
    for step in range(1, 25):
        await asyncio.sleep(EIGHT + 300 * step - yard.clock.now())
        await peer.meter(sample(round(3680 * max(step - 12, 0) / 12)), *amps(16 * (step > 12)))
    await peer.stop(transaction, 3680)
    month = await yard.get("/sites/yard/bill")
    # The car waited for an hour. Equal shares would have given it 16 A at once, in both windows.
    assert month["equal_shares"]["peak_kw"] == pytest.approx(3.68)
    assert month["uncontrolled"]["peak_kw"] == pytest.approx(7.36)
    assert month["saving_over_equal_shares"] == pytest.approx(1.84 * 0.8 + 3.68 * 5, abs=0.15)
    assert month["equal_shares_short_kwh"] == 0


async def test_a_day_has_load_solar_and_the_prices_that_held(open_yard, database_url):
    circuits = [{"id": "main", "max_kw": 50, "meter": {"other_load_kw": 10}}]
    keys = site("A", circuits=circuits, tariff=TARIFF, timezone="Europe/London")
    yard = await open_yard(keys, database_url=database_url, start=EIGHT)
    await yard.api.put(
        "/sites/yard/series/price", json={"start": "2030-05-01T08:00:00Z", "values": [-0.5]}
    )
    for _ in range(5):
        await read_meter(yard, power_w=-4000, solar_w=10_000)
        await asyncio.sleep(300)
    day = (await yard.get("/sites/yard/history"))["items"]
    power = [[q[k] for k in ("cars_kw", "load_kw", "solar_kw", "net_kw")] for q in day[35:39]]
    assert power == [[0, None, None, 0], [0, 6, 10, -4], [0, 6, 10, -4], [None] * 4]
    assert day[36]["start"] == "2030-05-01T09:00:00+01:00"
    prices = [(q["per_kwh"], q["demand_per_kw"]) for q in day[33:38]]
    assert prices == [(1, 10), (0.2, 15), (0.2, 15), (-0.5, 10), (0.2, 10)]
    bill = (await yard.get("/sites/yard/bill"))["bill"]
    assert (bill["total"], bill["peak_at"]) == (-0.13, None)
    for date, count in {"2030-03-31": 92, "2030-10-27": 100}.items():
        assert len((await yard.get(f"/sites/yard/history?day={date}"))["items"]) == count
    assert (await yard.api.get("/sites/yard/history?day=9999-12-31")).status_code == 422


async def test_each_phase_shows_what_was_measured(open_yard):
    circuits = [
        {"id": "main", "max_a": 100},
        {"id": "wing", "parent": "main", "max_a": 63, "meter": {"other_load_a": 10}},
    ]
    charger = {"id": "A", "circuit": "wing", "phases": ["L2", "L3", "L1"]}
    yard = await open_yard(site(charger, circuits=circuits))
    peer = await yard.peer()
    await peer.start()
    await peer.meter(*amps(6, 0, 0))
    await read_meter(yard, "wing", currents_a=[1, 9, 2])

    async def phases(key):
        limits = (await yard.get("/sites/yard"))["limits"]
        return [row[key] for row in limits if row["quantity"] != "kW"]

    assert await phases("chargers") == [0, 6, 0] * 2
    assert await phases("measured") == [1, 9, 2] * 2
    assert await phases("metered") == [False] * 3 + [True] * 3
    await asyncio.sleep(120)
    assert (await phases("measured"), any(await phases("metered"))) == ([0, 6, 0] * 2, False)
    tree = (await yard.get("/sites/yard/circuits"))["items"]
    assert [(c["parent"], c["charger_ids"]) for c in tree] == [(None, []), ("main", ["A"])]
    view = await yard.get("/chargers/A")
    assert (view["circuit_id"], view["phases"], view["max_kw"]) == (
        "wing",
        charger["phases"],
        22.08,
    )


def metered(cars_kwh):
    nothing = np.zeros(len(cars_kwh))
    return Metered(range(len(cars_kwh)), np.array(cars_kwh, float), *[nothing] * 6)


@pytest.mark.parametrize(("name", "expected"), [("A", [4, 0, 0, 0]), ("M", [2, 2, 0, 0])])
def test_uncontrolled_cars_still_take_turns_where_the_charger_makes_them(name, expected):
    stays = [Stay(name, 0, 3600, 2, 0)] * 2
    assert uncontrolled_kwh(LOT, metered([1] * 4), stays, 3600) == pytest.approx(expected)


def test_a_short_stay_within_a_long_one_does_not_double_a_shared_chargers_power():
    stays = [Stay("M", 0, 3600, 4, 0), Stay("M", 300, 1200, 2, 0)]
    assert uncontrolled_kwh(LOT, metered([1.5] * 4), stays, 3600) == pytest.approx([2, 2, 2, 0])


def test_a_car_from_last_month_keeps_its_turn_on_a_shared_charger():
    shared = replace(LOT, chargers=(LOT.charger["M"],))
    stays = [Stay("M", -9000, 1800, 30, 0), Stay("M", 0, None, 4, 0)]
    assert uncontrolled_kwh(shared, metered([2] * 4), stays, 3600) == pytest.approx([2] * 4)


def test_a_car_from_last_month_stays_as_it_was_charged():
    stays = [Stay("A", -9000, 1800, 30, 0), Stay("A", 1800, None, 2, 0)]
    assert uncontrolled_kwh(LOT, metered([1] * 4), stays, 3600) == pytest.approx([1, 1, 2, 0])


def test_equal_shares_leave_a_short_stay_short_and_say_by_how_much():
    narrow = replace(LOT, circuits=(Circuit(id="main", max_a=32),))
    stays = [Stay("A", 0, 900, 2, 0), Stay("A", 0, 3600, 4, 0)]
    net_kwh, short_kwh = equal_shares(narrow, metered([2, 2, 1, 1]), stays, 3600)
    assert (list(net_kwh), short_kwh) == (pytest.approx([2, 2, 1, 0]), pytest.approx(1))


def test_equal_shares_give_a_car_what_a_narrower_circuit_keeps_from_its_neighbour():
    circuits = (Circuit(id="main", max_a=40), Circuit(id="wing", parent="main", max_a=8))
    chargers = (Charger(id="A", circuit="main"), Charger(id="B", circuit="wing"))
    stays = [Stay("A", 0, None, 2, 0), Stay("B", 0, None, 2, 0)]
    lot = replace(LOT, circuits=circuits, chargers=chargers)
    net_kwh, _ = equal_shares(lot, metered([1] * 4), stays, 3600)
    assert net_kwh == pytest.approx([2.5, 0.5, 0.5, 0.5])


times, energies = st.integers(-2000, 4000), st.integers(0, 50)
names = st.sampled_from(["A", "M", "DC", "gone"])
phases = st.none() | st.integers(1, 3)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.lists(energies, min_size=4, max_size=4),
    st.lists(
        st.builds(Stay, names, times, st.none() | times, energies, energies, phases), max_size=5
    ),
)
def test_all_bills_are_for_the_same_energy(cars_kwh, stays):
    moved = uncontrolled_kwh(LOT, metered(cars_kwh), stays, 3500)
    assert moved.sum() == pytest.approx(sum(cars_kwh)) and (moved >= 0).all()
    shared, short_kwh = equal_shares(LOT, metered(cars_kwh), stays, 3500)
    assert shared.sum() + short_kwh == pytest.approx(sum(cars_kwh)) and (shared >= 0).all()
