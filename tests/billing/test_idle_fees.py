"""The fee for a car that takes nothing although current is offered."""

import asyncio
from datetime import datetime

import pytest

from ampyard.model.slots import iso
from ampyard_sim import Car
from tests.support.peer import sample
from tests.support.yard import site

IDLE = {"per_kwh": 0, "idle_per_hour": 6, "idle_grace_s": 600}
"""Ten cents a minute."""


async def idle_car(open_yard, **keys):
    yard = await open_yard(site("A", billing=IDLE | keys))
    peer = await yard.peer()
    transaction = await peer.start()
    await peer.status("Charging")
    await asyncio.sleep(300)
    await peer.status("SuspendedEV")
    return yard, peer, transaction


async def fee_at_stop(yard, peer, transaction, wh=0):
    await peer.stop(transaction, wh)
    receipt = (await yard.sessions())[0]["receipt"]
    assert receipt["price"] == receipt["idle_fee"]
    return float(receipt["idle_fee"])


async def test_the_driver_is_warned_and_pays_from_the_end_of_the_grace_time(open_yard):
    yard, peer, transaction = await idle_car(open_yard)
    began = yard.clock.now()
    await asyncio.sleep(5)
    shown = await yard.get(f"/sessions/{transaction}")
    fee_from = datetime.fromisoformat(shown["idle"]["fee_from"]).timestamp()
    assert fee_from == pytest.approx(began + 600, abs=2) and shown["so_far"]["idle_fee"] == "0.00"
    assert "is taking nothing" in shown["driver_reason"]
    await asyncio.sleep(1795)
    assert await fee_at_stop(yard, peer, transaction) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "fee"),
    [({"max_idle_fee": 1.5}, 1.5), ({"idle_free": [{"hours": "08:30-09:00"}]}, 2.0)],
    ids=["a cap", "free hours"],
)
async def test_a_cap_and_free_hours_lower_the_fee(open_yard, keys, fee):
    yard, peer, transaction = await idle_car(open_yard, **keys)
    await asyncio.sleep(3600)
    assert await fee_at_stop(yard, peer, transaction) == pytest.approx(fee, abs=0.01)


async def test_our_own_pause_is_never_idle_time_whatever_the_charger_calls_it(open_yard):
    yard, peer, transaction = await idle_car(open_yard)
    await asyncio.sleep(900)
    cap = {"max_kw": 0, "end": iso(yard.clock.now() + 3600)}
    (await yard.api.post("/sites/yard/caps", json=cap)).raise_for_status()
    await asyncio.sleep(3000)
    assert peer.limit() == 0 and (await yard.get(f"/sessions/{transaction}"))["idle"] is None
    await asyncio.sleep(1200)
    assert await fee_at_stop(yard, peer, transaction) == pytest.approx(1.5, abs=0.05)


async def test_the_chargers_own_pause_is_no_idle_time(open_yard):
    yard, peer, transaction = await idle_car(open_yard)
    await peer.status("SuspendedEVSE")
    await asyncio.sleep(3600)
    assert await fee_at_stop(yard, peer, transaction) == 0


async def test_a_car_that_draws_again_gets_a_new_grace_time(open_yard):
    yard, peer, transaction = await idle_car(open_yard)
    for wh in (500, 1000, 1500, 2000):
        await asyncio.sleep(400)
        await peer.meter(sample(wh), transactionId=transaction)  # with no word of a new status
    assert await fee_at_stop(yard, peer, transaction, 2000) == 0


async def test_a_restart_keeps_the_fee_so_far_and_adds_nothing_for_the_gap(open_yard):
    yard, peer, transaction = await idle_car(open_yard)
    await asyncio.sleep(1200)
    await yard.restart(after_s=3000)
    peer = await yard.peer()
    await peer.status("SuspendedEV")
    await asyncio.sleep(600)
    assert 1.85 <= await fee_at_stop(yard, peer, transaction) <= 2


async def test_a_full_car_idles_only_once_its_booked_stay_is_over(open_yard):
    yard = await open_yard(site(billing=IDLE))
    driver, lot = await yard.driver("ann"), await yard.lot(meter_interval_s=120)
    await yard.reserve(driver, at="A", kwh=1, for_h=1)
    await lot.plug("A", Car(1), "ANN")
    await lot.plug("B", Car(1), "OTHER")
    await asyncio.sleep(5400)
    for name in "AB":
        await lot.unplug(name)
    await asyncio.sleep(5)
    booked, walk_in = (float(each["receipt"]["idle_fee"]) for each in await yard.sessions())
    assert 1.8 <= booked <= 2 and 6 < walk_in < 7.5
