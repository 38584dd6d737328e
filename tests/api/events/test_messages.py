"""What the stream tells, and to whom."""

import asyncio
import json

from ampyard.api.events import subjects
from ampyard.engine.alarms import REPORT_STANDS_S
from ampyard.model.alarm import Alarm
from ampyard.model.events.site import Reported
from ampyard_sim import Car
from tests.support.yard import site, until


async def test_the_snapshot_is_what_the_rest_api_shows(open_yard, listen):
    yard = await open_yard()
    lot = await yard.lot(meter_interval_s=600)
    booked = (await yard.book(await yard.driver("ann"), in_h=5)).json()
    await lot.plug("A", Car(50), "ANN")
    yard.live.report("bad_frame", "B", "A frame was unusable.")
    await asyncio.sleep(20)
    stream = await listen(yard)

    assert (stream.types[0], stream.types[-1]) == ("hello", "ready")
    assert {m["site_id"] for m in stream.messages[1:-1]} == {"yard"}
    assert stream.of("charger") == (await yard.get("/sites/yard/chargers"))["items"]
    assert stream.of("reservation") == [await yard.get(f"/reservations/{booked['id']}")]
    whole = await yard.get("/sites/yard")
    assert stream.of("alarm") == whole.pop("alarms") != []
    assert [each | {"now": 0} for each in stream.of("site")] == [whole | {"now": 0}]
    drifting = {"plan": 0, "expected_finish": 0, "so_far": 0}
    assert [s | drifting for s in stream.of("session")] == [
        await yard.get("/sessions/1") | drifting
    ]


async def test_an_operator_follows_a_session_from_start_to_finish(open_yard, listen):
    yard = await open_yard(site("A"))
    stream = await listen(yard)
    assert not stream.of("charger")[0]["online"]
    lot = await yard.lot(meter_interval_s=10)
    await stream.next("charger", online=True)
    await lot.plug("A", Car(50), "T")
    await stream.next("site", power_kw=7.36)
    await yard.api.patch("/sessions/1", json={"energy_kwh": 5})
    session = await stream.next("session", stated_kwh=5, power_kw=7.36, setpoint_a=32)
    assert session["reason"].startswith("Charging at 32 A")
    assert session["expected_finish"] > session["started_at"]
    await lot.unplug("A")
    assert await stream.next("session", stop_reason="EVDisconnected") == await yard.get(
        "/sessions/1"
    )
    assert not (await listen(yard)).of("session")


async def test_a_session_between_two_looks_is_still_told(open_yard, listen):
    yard = await open_yard(site("A"))
    lot, stream = await yard.lot(), await listen(yard)
    await lot.plug("A", Car(50), "T")
    await lot.unplug("A")
    await asyncio.sleep(3)
    assert [s["stop_reason"] for s in stream.of("session")] == ["EVDisconnected"]


async def test_an_alarm_is_raised_and_cleared_once(open_yard, listen):
    yard = await open_yard()
    stream = await listen(yard)
    long_ago = yard.clock.now() - REPORT_STANDS_S + 5
    yard.live.controller.handle(Reported(Alarm("bad_frame", "A", "Unusable.")), long_ago)
    await asyncio.sleep(10)
    yard.live.withdraw("bad_frame", "another")  # any event brings a step
    cleared = await stream.next("alarm_cleared", kind="bad_frame")
    assert stream.of("alarm", kind="bad_frame") == [cleared]
    assert not (await listen(yard)).of("alarm", kind="bad_frame")


async def test_a_driver_sees_their_own_and_nothing_else(open_yard, listen):
    yard = await open_yard(site("A", "B", "C", max_a=100))
    lot = await yard.lot(meter_interval_s=10)
    tokens = {name: await yard.driver(name) for name in ("ann", "bob")}
    await listen(yard)  # so that everything is being published
    early = await listen(yard, tokens["ann"])
    for name, headers in tokens.items():
        (await yard.book(headers, in_h=5)).raise_for_status()
        await lot.plug(name[0].upper(), Car(50), name.upper())
    await lot.plug("C", Car(50), "STRANGER")
    yard.live.report("bad_frame", "ann", "Its subject is her name.")
    await asyncio.sleep(25)
    late = await listen(yard, tokens["ann"])
    for charger in "ABC":
        await lot.unplug(charger)
    await asyncio.sleep(3)
    for stream in (early, late):
        assert set(stream.types) - {"heartbeat"} == {"hello", "ready", "session", "reservation"}
        assert {d["driver_id"] for d in stream.of("session") + stream.of("reservation")} == {"ann"}
        assert "bob" not in json.dumps(stream.messages)
        assert stream.of("session")[-1]["ended_at"]


async def test_a_driver_who_listens_alone_follows_their_reservation(open_yard, listen):
    yard = await open_yard(site("A"))
    lot, ann = await yard.lot(meter_interval_s=10), await yard.driver("ann")
    stream = await listen(yard, ann)
    booked = (await yard.book(ann)).json()
    await stream.next("reservation", id=booked["id"], status="admitted")
    await lot.plug("A", Car(50), "ANN")
    await until(lambda: any(r["delivered_kwh"] for r in stream.of("reservation", status="active")))
    operator = await listen(yard)
    assert {"site", "charger", "session", "reservation"} <= set(operator.types)


async def test_the_site_parameter_narrows_the_stream(open_yard, listen):
    yard = await open_yard(site("A"), site("B", id="other"))
    for query, sites in (("", ["yard", "other"]), ("?site=other&site=other", ["other"])):
        stream = await listen(yard, query=query)
        assert stream.of("hello")[0]["site_ids"] == sites
        assert {m["site_id"] for m in stream.messages[1:-1]} == set(sites)


async def test_while_nothing_changes_only_heartbeats_come(open_yard, listen):
    yard = await open_yard()
    await (await yard.peer()).start()
    await asyncio.sleep(20)
    stream = await listen(yard)
    assert stream.of("session")[0]["plan"]
    stream.messages.clear()
    await asyncio.sleep(40)
    assert stream.types == ["heartbeat"] * 2


async def test_work_is_shared_and_stops_with_the_last_listener(open_yard, listen, monkeypatch):
    yard = await open_yard()
    looks, site_state = [], subjects.site_state
    monkeypatch.setattr(subjects, "site_state", lambda live: looks.append(1) or site_state(live))
    streams = [await listen(yard) for _ in range(5)]
    looks.clear()
    await asyncio.sleep(10)
    assert len(looks) == 10
    for stream in streams:
        await stream.socket.close()
    await asyncio.sleep(1)
    looks.clear()
    await asyncio.sleep(10)
    assert not looks
    assert "charger" in (await listen(yard)).types


async def test_a_driver_hears_that_a_reservation_moved_is_at_risk_and_is_over(open_yard, listen):
    yard = await open_yard()
    lot, ann = await yard.lot(), await yard.driver("ann")
    stream = await listen(yard, ann)
    booked = (await yard.book(ann, in_h=0.1)).json()
    (other,) = {"A", "B"} - {booked["charger_id"]}
    lot.chargers[booked["charger_id"]].break_down()
    await stream.next("reservation", charger_id=other, at_risk=None)
    lot.chargers[other].break_down()
    await until(lambda: stream.of("reservation")[-1]["at_risk"])
    cancelled = await yard.api.delete(f"/reservations/{booked['id']}", headers=ann)
    assert await stream.next("reservation", status="cancelled") == cancelled.json()
    assert not (await listen(yard, ann)).of("reservation")
