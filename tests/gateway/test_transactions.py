"""No session is lost, doubled or revived."""

import asyncio

import pytest

from tests.support.peer import amps, sample
from tests.support.yard import site, until

TWIN = {"id": "A", "cables": 2}


async def summary(yard):
    return [(s["energy_kwh"], s["ended_at"] is not None) for s in await yard.sessions()]


def event(peer, step, seq_no, wh=None, ref="t1", ago_s=0, state=None, **keys):
    stamp = peer.stamp(ago_s)
    payload = {"eventType": step, "seqNo": seq_no, "timestamp": stamp, "triggerReason": "Trigger"}
    payload["transactionInfo"] = {
        "transactionId": ref,
        **({"chargingState": state} if state else {}),
    }
    if wh is not None:
        payload["meterValue"] = [{"timestamp": stamp, "sampledValue": [{"value": wh}]}]
    return peer.call("TransactionEvent", payload | keys)


async def test_a_repeat_gets_the_same_id_and_verdict_and_counts_once(open_yard, database_url):
    yard = await open_yard(site(access={"chargers": "open"}), database_url=database_url)
    await yard.driver("d", "TAG")
    peer = await yard.peer()
    start = {"connectorId": 1, "idTag": "TAG", "meterStart": 100, "timestamp": peer.stamp()}
    first = await peer.call("StartTransaction", start)
    await yard.api.put("/drivers/d/tags/TAG", json={"blocked": True})
    await yard.restart()
    peer = await yard.peer(boot=False)
    assert await peer.call("StartTransaction", start) == first
    assert first["idTagInfo"] == {"status": "Accepted"}
    for meter in (600, 600, 900):
        assert await peer.stop(first["transactionId"], meter) == {}
    assert await peer.call("StartTransaction", start) == first
    assert await summary(yard) == [(0.5, True)]
    assert yard.parts.planner.parked == {}


async def test_a_stop_without_an_id_is_matched_only_when_that_is_certain(open_yard):
    yard = await open_yard(site(TWIN))
    peer = await yard.peer()
    ids = [await peer.start(cable=cable, tag=f"T{cable}") for cable in (1, 2)]
    assert 0 < ids[0] < ids[1]
    await peer.meter(sample(200), cable=2, transactionId=0)
    for unknown in (-1, -1, 4711):
        assert await peer.stop(unknown, 999) == {}
    assert await summary(yard) == [(0, False), (0.2, False)]
    orphans = (await yard.get("/sites/yard/orphan-stops"))["items"]
    assert {(o["transaction_id"], o["meter_wh"]) for o in orphans} == {(None, 999), ("4711", 999)}
    assert len(orphans) == 2
    await peer.stop(-1, 300, idTag="t2")
    assert await summary(yard) == [(0, False), (0.3, True)]


async def test_a_backlog_is_history_and_stays_out_of_control(open_yard):
    yard = await open_yard()
    peer, ago_s = await yard.peer(), 20 * 86_400
    transaction = await peer.start(timestamp=peer.stamp(ago_s))
    await peer.meter(
        sample(4000), *amps(32), stamp=peer.stamp(ago_s - 1800), transactionId=transaction
    )
    await asyncio.sleep(2)
    assert (await yard.get("/sites/yard"))["power_kw"] == 0
    await peer.stop(transaction, 7000, timestamp=peer.stamp(ago_s - 3600))
    await asyncio.sleep(60)
    (session,) = await yard.sessions()
    assert (session["started_at"][:13], session["ended_at"][:13]) == (
        "2030-04-11T08",
        "2030-04-11T09",
    )
    assert (session["energy_kwh"], peer.profiles("TxProfile")) == (7, [])
    assert (await yard.get("/sites/yard"))["peak_kw"] == 0  # it belongs to last month


async def test_a_backlog_still_counts_after_the_cable_was_reported_free(open_yard):
    yard = await open_yard()
    peer = await yard.peer()
    transaction = await peer.start()
    await asyncio.sleep(3000)
    await peer.status("Available", timestamp=peer.stamp())
    await yard.restart()
    peer = await yard.peer(boot=False)
    await peer.meter(sample(900), stamp=peer.stamp(2000), transactionId=transaction)
    await peer.stop(transaction, 1500, timestamp=peer.stamp(1000))
    assert await summary(yard) == [(1.5, True)]


async def test_a_boot_puts_the_limits_back_before_anything_else(open_yard):
    yard = await open_yard(site("A"))
    peer = await yard.peer()
    await peer.start()
    await until(lambda: peer.limit())
    peer.calls.clear()
    await peer.boot()
    assert [p["chargingProfilePurpose"] for p in peer.profiles()[:2]] == [
        "TxDefaultProfile",
        "TxProfile",
    ]
    assert [action for action, _ in peer.calls[:2]] == ["SetChargingProfile"] * 2
    assert await summary(yard) == [(0, False)]


async def test_a_forgotten_session_ends_at_a_fresh_available_or_a_new_start(open_yard):
    yard = await open_yard()
    peer = await yard.peer()
    await peer.start()
    await peer.meter(sample(300))
    await peer.status("Available", timestamp=peer.stamp(600))
    assert await summary(yard) == [(0.3, False)]
    await peer.start(meter=300)
    await peer.status("Available")
    assert [s["stop_reason"] for s in await yard.sessions()] == ["Superseded", "CableFree"]


async def test_samples_after_the_stop_revive_nothing(open_yard):
    yard = await open_yard()
    peer = await yard.peer()
    old = await peer.start()
    await peer.stop(old, 500)
    await peer.meter(sample(500), *amps(32), transactionId=old)
    await peer.start(meter=500)
    await peer.meter(sample(9000, context="Transaction.End"), *amps(32), transactionId=old)
    await peer.status("Available", cable=0)
    assert await summary(yard) == [(0.5, True), (0, False)]
    assert (await yard.get("/sites/yard"))["power_kw"] == 0


async def test_a_late_event_is_kept_but_revives_nothing(open_yard, database_url):
    yard = await open_yard(database_url=database_url)
    peer = await yard.peer(offers=("ocpp2.0.1",))
    await event(peer, "Started", 0, 1000, evse={"id": 1})
    await event(peer, "Ended", 3, 1900)
    await yard.restart()
    peer = await yard.peer(offers=("ocpp2.0.1",), boot=False)
    for _ in range(2):
        assert await event(peer, "Updated", 2, 1500, state="Charging", offline=True) == {}
    (session,) = await yard.sessions()
    assert (session["energy_kwh"], session["missing_events"], session["cable"]) == (0.9, 1, 1)
    assert yard.parts.planner.parked == {}

    await peer.boot()
    await event(peer, "Started", 0, 1900, evse={"id": 1})
    await event(peer, "Updated", 1, 2100)
    assert await summary(yard) == [(0.9, True), (0.2, False)]


@pytest.mark.parametrize("order", [(1, 0, 2), (2, 1, 0), (1, 2, 0), (0, 2, 1)])
async def test_events_in_any_order_give_one_whole_session(open_yard, order):
    yard = await open_yard()
    peer = await yard.peer(offers=("ocpp2.0.1",))
    for seq_no in order:
        step, wh = [("Started", 1000), ("Updated", 1400), ("Ended", 1900)][seq_no]
        keys = {"evse": {"id": 1}} if seq_no == 0 else {}
        await event(peer, step, seq_no, wh, ago_s=900 - 300 * seq_no, offline=True, **keys)
    (session,) = await yard.sessions()
    assert [session[key] for key in ("energy_kwh", "cable", "missing_events")] == [0.9, 1, 0]
    assert (session["started_at"][11:16], session["ended_at"][11:16]) == ("07:45", "07:55")


async def test_a_session_may_learn_its_cable_and_its_driver_late(open_yard):
    yard = await open_yard(site("A", access={"chargers": "open"}))
    booked = (await yard.book(await yard.driver("d", "TAG"))).json()
    peer = await yard.peer(offers=("ocpp2.0.1",))
    await event(peer, "Started", 0)
    await event(peer, "Updated", 1, 50, evse={"id": 1})
    await until(lambda: peer.limit() == 0)
    token = {"idToken": "tag", "type": "ISO14443"}
    assert await event(peer, "Updated", 2, idToken=token) == {"idTokenInfo": {"status": "Accepted"}}
    await until(lambda: peer.limit() == 32)
    assert peer.profiles("TxProfile")[-1]["transactionId"] == "t1"
    assert [(s["driver_id"], s["reservation_id"]) for s in await yard.sessions()] == [
        ("d", booked["id"])
    ]


async def test_another_connector_of_the_evse_coming_free_does_not_end_its_session(open_yard):
    yard = await open_yard(site("A"))
    peer = await yard.peer(offers=("ocpp2.0.1",))
    await event(peer, "Started", 0, 0, evse={"id": 1, "connectorId": 2})
    free = {
        "timestamp": peer.stamp(),
        "connectorStatus": "Available",
        "evseId": 1,
        "connectorId": 1,
    }
    await peer.call("StatusNotification", free)
    await event(peer, "Updated", 1, 400)
    assert await summary(yard) == [(0.4, False)]
    await until(lambda: peer.limit() == 32)
