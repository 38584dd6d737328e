"""A session can begin without us."""

import asyncio

import pytest

from tests.gateway.test_transactions import TWIN, event, summary
from tests.support.peer import amps, sample
from tests.support.yard import site, until

KNOWN_TAGS_ONLY = {"chargers": "open"}


@pytest.mark.parametrize(("named", "stopped"), [(77001, 77001), (1, 1), (0, -1), (None, 77001)])
async def test_a_charger_that_connects_in_mid_charge_gets_a_session(open_yard, named, stopped):
    yard = await open_yard(site("A", access=KNOWN_TAGS_ONLY))
    peer = await yard.peer(boot=False)
    await peer.status("Charging")
    await asyncio.sleep(20)
    assert peer.profiles("TxProfile") == []
    await peer.meter(sample(5000), *amps(6), transactionId=named)
    await until(lambda: peer.limit() == 32)
    assert {p.get("transactionId") for p in peer.profiles("TxProfile")} == {named or None}
    assert ("session_joined", "A") in await yard.alarms()
    await asyncio.sleep(2)
    await yard.restart()
    peer = await yard.peer(boot=False)
    await peer.stop(stopped, 5400)
    for _ in range(2):
        await peer.meter(sample(5400), *amps(32), transactionId=named)
        await asyncio.sleep(100)
    assert await summary(yard) == [(0.4, True)]
    assert (await yard.get("/sites/yard/orphan-stops"))["items"] == []


@pytest.mark.parametrize("ended", [False, True])
async def test_another_servers_id_may_be_one_of_ours(open_yard, ended):
    yard = await open_yard(site(TWIN))
    peer = await yard.peer()
    ours = await peer.start()
    if ended:
        await peer.stop(ours, 0)
    cable = 1 if ended else 2
    await asyncio.sleep(5)
    await peer.status("Charging", cable=cable)
    await peer.meter(sample(70_000), *amps(6), cable=cable, transactionId=ours)
    await asyncio.sleep(10)
    await peer.stop(ours, 70_300)
    assert await summary(yard) == [(0, ended), (0.3, True)]


@pytest.mark.parametrize("wait_s", [1, 30])
async def test_a_start_that_follows_its_status_makes_no_second_session(open_yard, wait_s):
    yard = await open_yard(site("A"))
    peer = await yard.peer()
    await peer.status("Charging")
    await peer.meter(sample(1500), *amps(6))
    await asyncio.sleep(wait_s)
    transaction = await peer.start(meter=1000, timestamp=peer.stamp(600))
    await until(
        lambda: peer.limit() == 32 and "transactionId" in peer.profiles("TxProfile")[-1], 400
    )
    await peer.stop(transaction, 1900)
    assert [(s["energy_kwh"], s["joined"]) for s in await yard.sessions()] == [(0.9, False)]
    assert (await yard.get("/sites/yard/bill"))["cars_kwh"] <= 0.9
    assert ("session_joined", "A") not in await yard.alarms()


async def test_a_first_event_that_is_an_update_is_joined(open_yard):
    yard = await open_yard(site("A", access=KNOWN_TAGS_ONLY))
    peer = await yard.peer(offers=("ocpp2.0.1",), boot=False)
    values = [{"value": 5000}, {"value": 1400, "measurand": "Power.Active.Import"}]
    entry = {"timestamp": peer.stamp(), "sampledValue": values}
    await peer.call("MeterValues", {"evseId": 1, "meterValue": [entry]})
    await asyncio.sleep(90)
    assert peer.profiles("TxProfile") == []
    await event(peer, "Updated", 41, 5100, state="Charging")
    await until(lambda: peer.limit() == 32)
    assert {p["transactionId"] for p in peer.profiles("TxProfile")} == {"t1"}
    await event(peer, "Ended", 42, 5300)
    assert await summary(yard) == [(0.3, True)]


async def test_a_session_that_ended_unseen_gives_way_to_the_one_that_runs(open_yard):
    yard = await open_yard(site("A"))
    await (await yard.peer()).start()
    await yard.restart(after_s=600)
    peer = await yard.peer(boot=False)
    await peer.meter(sample(800), *amps(6), transactionId=9)
    await until(lambda: peer.limit() == 32)
    assert peer.profiles("TxProfile")[-1]["transactionId"] == 9
    assert await summary(yard) == [(0, True), (0, False)]


@pytest.mark.parametrize("names_it", [True, False])
async def test_a_closed_session_that_charges_on_is_joined_with_no_wh_twice(open_yard, names_it):
    yard = await open_yard(site("A"))
    peer = await yard.peer()
    transaction = await peer.start()
    await yard.api.post(f"/sessions/{transaction}/close", json={"reason": "It seemed dead"})
    await peer.meter(sample(600), *amps(6), transactionId=transaction * names_it)
    await asyncio.sleep(5)
    await peer.stop(transaction, 1000)
    assert await summary(yard) == [(0.6, True), (0.4, True)]


@pytest.mark.parametrize(
    ("second", "expected"), [("Occupied", (2, False)), ("Available", (None, True))]
)
async def test_a_joined_session_with_no_cable_is_placed_by_the_statuses(
    open_yard, second, expected
):
    yard = await open_yard(site(TWIN))
    peer = await yard.peer(offers=["ocpp2.0.1"])
    update = {"eventType": "Updated", "triggerReason": "MeterValuePeriodic", "seqNo": 7}
    keys = {"timestamp": peer.stamp(), "transactionInfo": {"transactionId": "T"}}
    await peer.call("TransactionEvent", update | keys)
    for evse, status in enumerate(["Available", second], start=1):
        keys = {"timestamp": peer.stamp(), "evseId": evse, "connectorId": 1}
        await peer.call("StatusNotification", keys | {"connectorStatus": status})
    (session,) = await yard.sessions()
    assert (session["cable"], bool(session["ended_at"])) == expected


@pytest.mark.parametrize("wrong_wh", [901_000, 0])
async def test_a_joined_sessions_wrong_first_reading_bills_no_earlier_energy(open_yard, wrong_wh):
    yard = await open_yard(site("A"))
    peer = await yard.peer(offers=["ocpp2.0.1"])
    for seq_no, wh in enumerate([wrong_wh, 1010, 1020], start=5):
        await event(peer, "Updated", seq_no, wh, state="Charging")
        await asyncio.sleep(30)
    await event(peer, "Ended", 8, 1060)
    assert await summary(yard) == [(0.05, True)]
