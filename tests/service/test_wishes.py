"""Priorities, charge-now and stated figures."""

import asyncio
from datetime import datetime

import pytest

from ampyard.model.slots import iso
from ampyard_sim import Car
from tests.support.yard import START, site

LEAVES = START + 8 * 3600


def planned_car(yard):
    (car,) = yard.parts.planner.planned.situation.cars
    return car


async def parked(yard, kwh=100):
    lot = await yard.lot(validate=False)
    await lot.plug("A", Car(kwh), "D")
    await asyncio.sleep(5)
    return lot


async def test_a_priority_reaches_a_parked_car_at_once_and_is_kept(open_yard):
    yard = await open_yard(site("A"))
    await yard.api.post("/drivers", json={"id": "d", "tags": ["D"], "priority": 2})
    await parked(yard)
    assert planned_car(yard).priority == 2
    assert (await yard.api.patch("/drivers/d", json={"priority": 0.5})).json()["priority"] == 0.5
    await asyncio.sleep(2)
    assert planned_car(yard).priority == 0.5
    await yard.restart()
    await asyncio.sleep(60)
    assert planned_car(yard).priority == 0.5
    assert (await yard.api.patch("/drivers/d", json={"priority": 11})).status_code == 422
    assert (await yard.api.patch("/drivers/e", json={"priority": 1})).status_code == 404


async def test_wishes_are_kept_and_stated_figures_reach_the_history(open_yard, database_url):
    yard = await open_yard(site("A"), database_url=database_url)
    driver = await yard.driver("d")
    lot = await parked(yard)
    for body in ({"departure": iso(LEAVES), "energy_kwh": 14.72}, {"charge_now": True}):
        session = (await yard.api.patch("/sessions/1", json=body, headers=driver)).json()
    finish = datetime.fromisoformat(session["expected_finish"]).timestamp()
    assert finish == pytest.approx(START + 2 * 3600, abs=60)
    assert session["plan"][0]["kw"] == (await yard.get("/sites/yard/plan"))["periods"][0]["kw"] > 7
    await yard.restart()
    await asyncio.sleep(120)
    car = planned_car(yard)
    assert (car.charge_now, car.stated_departure, car.stated_kwh) == (True, LEAVES, 14.72)
    await lot.unplug("A")
    await asyncio.sleep(5)
    assert (await yard.get("/sites/yard/plan"))["periods"] == []
    for _ in range(2):
        (ended,) = yard.parts.planner.history.sessions
        assert (ended.stated_departure, ended.stated_kwh) == (LEAVES, 14.72)
        await yard.restart()
    assert (await yard.get("/sessions/1"))["reason"] is None
    assert (await yard.api.patch("/sessions/1", json={"charge_now": False})).status_code == 409


async def test_a_wish_that_is_a_strangers_or_bad_or_not_stored_changes_nothing(open_yard):
    yard = await open_yard(site("A"))
    own, stranger = await yard.driver("d"), await yard.driver("e")
    await parked(yard)
    now = {"charge_now": True}
    assert (await yard.api.get("/sessions/1", headers=stranger)).status_code == 404
    assert (await yard.api.patch("/sessions/1", json=now, headers=stranger)).status_code == 404
    assert (
        await yard.api.patch("/drivers/d", json={"priority": 9}, headers=own)
    ).status_code == 403
    for bad in ({"departure": iso(START - 60)}, {"energy_kwh": 0}, {"charge_now": None}):
        assert (await yard.api.patch("/sessions/1", json=now | bad)).status_code == 422
    yard.database.cut = True
    assert (await yard.api.patch("/sessions/1", json=now)).status_code == 503
    yard.database.cut = False
    assert not (await yard.get("/sessions/1", headers=own))["charge_now"]


async def test_under_mpc_charge_now_gives_full_power_in_dear_hours(open_yard):
    tariff = {"energy": [{"hours": "08:00-10:00", "per_kwh": 0.6}, {"per_kwh": 0.1}]}
    yard = await open_yard(site("A", tariff=tariff, control={"policy": "mpc", "min_on_s": 0}))
    lot = await parked(yard, kwh=10)
    await yard.api.patch("/sessions/1", json={"departure": iso(LEAVES), "energy_kwh": 10})
    await asyncio.sleep(400)
    session = await yard.get("/sessions/1")
    assert (session["setpoint_a"] <= 6, session["reason_code"]) == (True, "cheaper_later")
    await yard.api.patch("/sessions/1", json={"charge_now": True})
    await asyncio.sleep(20)
    assert lot.chargers["A"].draw_a(1) == 32
    assert (await yard.get("/sessions/1"))["reason_code"] == "charge_now"
