"""What the market holds and has learned comes back after a restart."""

import asyncio

import pytest

from ampyard.market.pricings import PRICINGS
from ampyard.model.sessions import Session
from ampyard.model.slots import DAY_S, HOUR_S
from ampyard.store import learning
from ampyard_sim import Car
from tests.support.yard import site, until

SHARED = {"id": "M", "cables": 3, "one_at_a_time": True}


def schedules(yard):
    return {key: dict(promise.kwh_by_slot) for key, promise in yard.parts.planner.booked.items()}


@pytest.mark.parametrize("chargers", [[SHARED], ["A", "B"]], ids=["one stage", "one circuit"])
async def test_a_booking_moves_an_earlier_promise_and_a_restart_keeps_that(open_yard, chargers):
    yard = await open_yard(site(*chargers))
    driver = await yard.driver("d")
    await yard.reserve(driver, kwh=12, in_h=1, for_h=4)
    ((first, before),) = schedules(yard).items()
    await yard.reserve(driver, kwh=12, in_h=3, for_h=2)
    moved = schedules(yard)
    assert moved[first] != before
    await yard.restart()
    assert schedules(yard) == moved


@pytest.mark.parametrize("pricing", PRICINGS)
async def test_prices_come_back_equal(open_yard, pricing):
    yard = await open_yard(site(SHARED, admission={"pricing": pricing}))
    drivers = [await yard.driver(f"d{index}") for index in range(5)]
    replies = [await yard.book(driver, kwh=6, in_h=1, value=20) for driver in drivers]
    assert {reply.status_code for reply in replies} == {201, 409}
    await yard.api.delete(f"/reservations/{replies[0].json()['id']}")
    prices, state = await yard.get("/sites/yard/prices"), yard.live.market.state
    assert prices["pricing"] == pricing
    assert (prices["worst_case_ratio"] is not None) == (pricing == "threshold")
    await yard.restart(after_s=0)
    assert (await yard.get("/sites/yard/prices"), yard.live.market.state) == (prices, state)


async def test_refusals_count_as_demand_once_and_an_unknown_value_has_a_stand_in(open_yard):
    yard = await open_yard(site("A"))
    driver, other = await yard.driver("d"), await yard.driver("other")
    await yard.reserve(driver, at="A", kwh=10, value=None)
    for _ in range(3):
        assert (await yard.book(other, value=7)).status_code == 409
    async with yard.database.transaction() as db:
        asked = await learning.latest_requests(db, "yard")
    assert [(each.value, each.chargers) for each in asked] == [(4, ("A",)), (7, ())]


async def test_prices_are_learned_from_stored_requests_after_a_start(open_yard):
    yard = await open_yard()
    untaught, past = await yard.get("/sites/yard/prices"), []
    for index in range(36):
        arrival = yard.clock.now() - (1 + index % 2) * DAY_S + index * 60
        stay = {"arrival": arrival, "asked_at": arrival, "departure": arrival + 4 * HOUR_S}
        past.append((Session(session_id="", energy_kwh=10, value=5 + index, **stay), "no_cable"))
    async with yard.database.transaction() as db:
        await learning.add_requests(db, "yard", past)
    await yard.restart()
    await until(lambda: yard.live.market.state, 600)
    taught = await yard.get("/sites/yard/prices")
    assert max(taught["chargers"]["A"]["cable_per_slot"]) > max(
        untaught["chargers"]["A"]["cable_per_slot"]
    )
    state = yard.live.market.state
    await yard.restart()
    assert (yard.live.market.state, await yard.get("/sites/yard/prices")) == (state, taught)


async def test_the_buffer_outlasts_the_stay_and_a_restart(open_yard):
    yard = await open_yard(site("A", admission={"departure_buffer_s": 3600}))
    driver, lot = await yard.driver("d"), await yard.lot(validate=False)
    await yard.reserve(driver, kwh=0.1, for_h=0.05)
    await lot.plug("A", Car(1), "D")
    await asyncio.sleep(180)
    await lot.unplug("A")
    await asyncio.sleep(900)
    assert (await yard.book(driver)).json()["reason"] == "no_cable"
    await yard.restart()
    assert (await yard.book(driver)).json()["reason"] == "no_cable"
    await yard.reserve(driver, in_h=0.8)
