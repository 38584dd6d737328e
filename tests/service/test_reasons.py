"""The sentence that comes with each setpoint."""

import asyncio

import numpy as np
import pytest

from ampyard.control.policies import POLICIES
from ampyard.control.policy import Plan
from ampyard.model.slots import iso, slot_of
from ampyard_sim import Car
from tests.support.yard import START, site

UNTESTED = {"id": "B", "cable_pull_test": "untested"}


async def reason(yard, cable=1):
    view = (await yard.get("/chargers/A"))["cables"][cable - 1]
    return f"{view['reason_code']}: {view['reason']}"


async def parked(yard, car=None, wait_s=10):
    lot = await yard.lot(validate=False)
    await lot.plug("A", car or Car(100), "D")
    await asyncio.sleep(wait_s)
    return lot


async def test_the_reason_follows_what_holds_the_car_back(open_yard):
    yard = await open_yard(site(timezone="Europe/Berlin"))
    lot = await parked(yard)
    assert (await reason(yard)).startswith("full_power: Charging at 32 A")
    await lot.plug("B", Car(100), "E")
    await asyncio.sleep(30)
    assert "circuit_full: Charging at 16 A because circuit main is full" in await reason(yard)
    cap = await yard.api.post("/sites/yard/caps", json={"max_kw": 0, "end": iso(START + 3600)})
    await asyncio.sleep(10)
    expected = "external_cap: Waiting because the site is capped at 0 kW until 11:00."
    assert await reason(yard) == expected
    await yard.api.delete(f"/sites/yard/caps/{cap.json()['id']}")
    await asyncio.sleep(10)
    assert (await reason(yard)).startswith("resting: Waiting until 10:06")


@pytest.mark.parametrize(
    ("keys", "car", "code"),
    [
        ({}, {"energy_kwh": 100, "max_a": 10}, "car_takes_less"),
        ({}, {"energy_kwh": 0.05}, "full"),
        ({"circuits": [{"id": "main", "max_a": 40, "meter": {}}]}, None, "meter_stale"),
    ],
)
async def test_a_slow_or_full_car_and_a_silent_meter_are_named(open_yard, keys, car, code):
    yard = await open_yard(site("A", **keys))
    await parked(yard, car and Car(**car), wait_s=300)
    assert (await reason(yard)).startswith(f"{code}: ")


async def test_a_promise_names_its_energy_and_time(open_yard):
    yard = await open_yard(site("A"))
    await yard.book(await yard.driver("d"), kwh=10, for_h=4)
    await parked(yard)
    assert (await reason(yard)).endswith("to deliver the 10.0 kWh still promised by 12:00.")


async def test_a_car_that_waits_its_turn_is_told_whose_it_is(open_yard):
    yard = await open_yard(site({"id": "A", "cables": 2, "one_at_a_time": True}))
    lot = await parked(yard)
    await lot.plug("A", Car(100), "E", cable=2)
    await asyncio.sleep(10)
    assert "it is cable 1's turn" in await reason(yard, cable=2)


async def test_a_charger_that_never_connected_and_one_that_is_offline_are_named(open_yard):
    yard = await open_yard(site("A", UNTESTED, max_a=40))
    peer = await yard.peer("A")
    await peer.start()
    await asyncio.sleep(30)
    assert (await reason(yard)).startswith("suspect_chargers: ")
    await peer.close()
    await asyncio.sleep(5)
    assert (await reason(yard)).startswith("charger_offline: ")


async def test_a_refused_tag_is_named(open_yard):
    yard = await open_yard(site("A", access={"chargers": "open"}))
    await (await yard.peer("A")).start()
    assert (await reason(yard)).startswith("tag_refused: ")


@pytest.mark.parametrize(("peak_kw", "code"), [(2.3, "holding_peak"), (None, "planned")])
async def test_a_plan_that_holds_back_says_when_more_comes(open_yard, monkeypatch, peak_kw, code):
    class Rising:
        def plan(self, situation):
            later = (slot_of(situation.now) + np.arange(1, 4)) * 900.0
            return Plan(np.array([situation.now, *later]), np.array([[2.3, 7, 0]]), peak_kw)

    monkeypatch.setitem(POLICIES, "fair-share", Rising)
    yard = await open_yard(site("A"))
    await parked(yard)
    session = await yard.get("/sessions/1")
    assert (session["reason_code"], session["setpoint_a"]) == (code, 10)
    assert session["reason"].endswith("more is planned from 08:15.")
    assert [period["kw"] for period in session["plan"]] == [2.3, 7, 0]
    assert session["driver_reason"].endswith("More is planned from 08:15.") == (code == "planned")
    assert session["expected_finish"] is None  # since nobody has said what it needs


async def test_a_reason_never_gives_a_lower_peak_than_the_month_has(open_yard, monkeypatch):
    class Holding:
        def plan(self, situation):
            edges = np.array([situation.now, (slot_of(situation.now) + 1) * 900.0])
            return Plan(edges, np.full((len(situation.cars), 1), 2.3), 2.3)

    monkeypatch.setitem(POLICIES, "fair-share", Holding)
    yard = await open_yard(site("A"))
    await parked(yard)
    assert "the month's peak to 2.3 kW" in await reason(yard)
    yard.parts.planner.demand.add_to_slot(slot_of(yard.clock.now()), 1.0)
    assert (await yard.get("/sites/yard"))["peak_kw"] >= 4
    assert "to keep the demand charge from rising" in await reason(yard)


async def test_a_circuit_that_is_all_but_full_is_the_reason(open_yard):
    circuits = [{"id": "main", "max_a": 125, "meter": {"other_load_a": 120}}]
    yard = await open_yard(site("A", circuits=circuits, control={"policy": "mpc"}))
    lot = await parked(yard)
    for _ in range(12):
        amps = 117.9 + lot.chargers["A"].draw_a(1)
        await yard.api.post("/sites/yard/circuits/main/meter", json={"currents_a": [amps, 0, 0]})
        await asyncio.sleep(10)
    assert (await reason(yard)).startswith("circuit_full: Charging at ")
    assert "circuit" not in (await yard.get("/sessions/1"))["driver_reason"]


async def test_room_that_is_kept_for_an_absent_charger_is_no_full_circuit(open_yard):
    yard = await open_yard(site())
    await (await yard.peer("A")).start()
    await asyncio.sleep(50)
    assert (await reason(yard)).startswith("suspect_chargers: ")


async def test_a_charger_that_refuses_its_limits_is_not_said_to_obey_a_cap(open_yard):
    yard = await open_yard(site("A"))
    peer = await yard.peer("A")
    await peer.start()
    await asyncio.sleep(10)
    peer.answers["SetChargingProfile"] = {"status": "Rejected"}
    await yard.api.post("/sites/yard/caps", json={"max_kw": 2, "end": iso(START + 3600)})
    for _ in range(6):
        await asyncio.sleep(5)
        assert (await reason(yard)).startswith("uncontrolled: ")


async def test_under_a_cap_every_held_car_names_it_and_the_days_plan_stays(open_yard):
    yard = await open_yard(site(*"ABCDEF", max_a=200, control={"policy": "mpc"}))
    lot = await yard.lot(validate=False)
    for name in "ABCD":
        await yard.reserve(await yard.driver(name.lower()), at=name, kwh=20, for_h=6)
    for name in "ABCDEF":
        await lot.plug(name, Car(100), name)
    await asyncio.sleep(400)
    await yard.api.post("/sites/yard/caps", json={"max_kw": 4, "end": iso(START + 1800)})
    await asyncio.sleep(60)
    sessions = [await yard.get(f"/sessions/{number}") for number in range(1, 7)]
    assert {each["reason_code"] for each in sessions} == {"external_cap"}
    assert not any(each["falls_short"] for each in sessions)
    assert (await yard.get("/sites/yard/plan"))["until"] > iso(START + 6 * 3600)


@pytest.mark.parametrize("policy", ["mpc", "fair-share"])
async def test_a_car_that_will_fall_short_is_told_how_much_there_will_be(open_yard, policy):
    yard = await open_yard(site("A", control={"policy": policy}))
    await parked(yard)

    async def after_stating(kwh):
        await yard.api.patch("/sessions/1", json={"energy_kwh": kwh, "departure": leaves})
        await asyncio.sleep(30)
        return await yard.get("/sessions/1")

    leaves = iso(START + 2 * 3600)
    short, fine = await after_stating(30), await after_stating(10)
    assert (short["falls_short"], short["expected_finish"]) == (True, None)
    assert short["expected_kwh"] == pytest.approx(14.7, abs=0.2)
    assert (fine["falls_short"], fine["expected_kwh"]) == (False, 10)
    assert fine["expected_finish"] <= leaves


async def test_a_fault_of_the_whole_charger_shows_on_each_cable(open_yard):
    yard = await open_yard(site({"id": "A", "cables": 2}))
    peer = await yard.peer("A")
    await peer.status("Available", cable=1)
    for said, shown in (("Faulted", ["faulted"] * 2), ("Available", ["available", None])):
        await peer.status(said, cable=0)
        assert [each["status"] for each in (await yard.get("/chargers/A"))["cables"]] == shown


async def test_a_car_on_a_faulted_cable_is_told_so_and_gets_no_finish_time(open_yard):
    yard = await open_yard(site("A"))
    peer = await yard.peer("A")
    await peer.start()
    await yard.api.patch("/sessions/1", json={"energy_kwh": 10, "departure": iso(START + 14400)})
    await asyncio.sleep(10)
    assert (await yard.get("/sessions/1"))["expected_finish"]
    await peer.status("Faulted")
    session = await yard.get("/sessions/1")
    assert (session["reason_code"], session["expected_finish"]) == ("charger_fault", None)


async def test_under_a_cap_the_expected_energy_is_what_the_cars_own_plan_gives(open_yard):
    yard = await open_yard(site(control={"policy": "mpc"}))
    lot = await parked(yard)
    await lot.plug("B", Car(100), "E")
    await yard.api.post("/sites/yard/caps", json={"max_kw": 4.6, "end": iso(START + 14400)})
    for number in (1, 2):
        stated = {"energy_kwh": 30, "departure": iso(START + 7200)}
        await yard.api.patch(f"/sessions/{number}", json=stated)
    await asyncio.sleep(60)
    expected = [(await yard.get(f"/sessions/{number}"))["expected_kwh"] for number in (1, 2)]
    assert 6 < sum(expected) <= 9.4
