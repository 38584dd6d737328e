"""What a car says of itself through a 2.0.1 charger."""

import asyncio
from datetime import datetime

import pytest

from tests.gateway.test_tokens import V201, card, event
from tests.support.yard import site

AC = {"energyAmount": 12_000, "evMinCurrent": 6, "evMaxCurrent": 32, "evMaxVoltage": 400}
DC = {"evMaxCurrent": 100, "evMaxVoltage": 400, "evEnergyCapacity": 60_000, "stateOfCharge": 80}


async def state(peer, evse=1, stay_s=7200, **parameters):
    needs = {"requestedEnergyTransfer": "AC_single_phase", "departureTime": peer.stamp(-stay_s)}
    payload = {"evseId": evse, "chargingNeeds": needs | parameters}
    return (await peer.call("NotifyEVChargingNeeds", payload))["status"]


async def stated(yard):
    """Returns the session's stated energy, and the minutes until its stated departure."""
    session = await yard.get("/sessions/1")
    left_s = datetime.fromisoformat(session["stated_departure"]).timestamp() - yard.clock.now()
    return session["stated_kwh"], round(left_s / 60)


@pytest.mark.parametrize("parameters", [{"acChargingParameters": AC}, {"dcChargingParameters": DC}])
async def test_a_cars_departure_and_need_are_used_and_kept(open_yard, parameters):
    yard = await open_yard(site("A"))
    peer = await yard.peer(offers=V201)
    await event(peer, "Started", 0, card("T"))
    await event(peer, "Updated", 1, wh=5)
    assert await state(peer, **parameters) == "Accepted"
    assert await state(peer, evse=2, **parameters) == "Rejected"
    absurd = AC | {"energyAmount": 2_000_000_000}
    assert await state(peer, stay_s=-60, acChargingParameters=absurd) == "Accepted"
    await yard.restart()
    assert await stated(yard) == (pytest.approx(12.005), 120)


async def test_needs_that_come_before_the_session_wait_for_it(open_yard):
    yard = await open_yard(site("A"))
    peer = await yard.peer(offers=V201)
    assert await state(peer, acChargingParameters=AC) == "Processing"
    await event(peer, "Started", 0, card("T"))
    assert await stated(yard) == (12, 120)


@pytest.mark.parametrize(("unit", "least"), [(None, 10), ("A", 10), ("W", 2300)])
async def test_a_car_is_offered_its_least_current_or_nothing(open_yard, unit, least):
    yard = await open_yard(site("A", "B", max_a=17))
    peers = [await yard.peer(name, offers=V201) for name in "AB"]
    for peer in peers:
        await event(peer, "Started", 0, card("T"))
    if unit:
        periods = [{"startPeriod": 0, "limit": least}]
        schedule = {"id": 1, "chargingRateUnit": unit, "chargingSchedulePeriod": periods}
        payload = {"evseId": 1, "timeBase": peers[0].stamp()}
        payload["chargingSchedule"] = schedule | {"minChargingRate": least}
        assert await peers[0].call("NotifyEVChargingSchedule", payload) == {"status": "Accepted"}
    else:
        await state(peers[0], acChargingParameters=AC | {"evMinCurrent": least})
    await asyncio.sleep(60)
    assert peers[0].limit() >= 10
    assert peers[0].limit() + peers[1].limit() <= 17
