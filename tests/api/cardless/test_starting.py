"""A start from a phone is its driver's, once, at one cable."""

import asyncio

import pytest

from ampyard.model.slots import iso
from ampyard_sim import Car
from tests.support.ocpp201 import V201, event
from tests.support.peer import SILENT
from tests.support.yard import site, until

BILLING = {
    "per_kwh": 0.5,
    "groups": [
        {"id": "staff", "per_kwh": 0.25, "chargers": ["A"]},
        {"id": "night", "times": [{"hours": "22:00-06:00"}]},
    ],
}
ACCEPTS = {
    name: {"status": "Accepted"} for name in ("RemoteStartTransaction", "RequestStartTransaction")
}


def known(*chargers, **keys):
    return site(*chargers, max_a=200, access={"chargers": "open"}, **keys)


async def start(yard, driver, charger="A", cable=1):
    body = {"charger_id": charger, "cable": cable}
    reply = await yard.api.post("/sessions", json=body, headers=driver)
    return reply.json().get("reason", reply.status_code)


async def states(yard, driver):
    found = await yard.get("/sites/yard/availability", headers=driver)
    assert found["free"] == len(found["free_cables"])
    return found["free"], [cable["state"] for cable in found["cables"]]


async def verdict(peer, tag):
    return (await peer.call("Authorize", {"idTag": tag}))["idTagInfo"]["status"]


async def whose(yard):
    return [(each["driver_id"], each["authorization"]) for each in await yard.sessions()]


@pytest.mark.parametrize("ocpp", ["1.6", "2.0.1"])
@pytest.mark.parametrize("tags", [[], ["A-TAG-OF-18-LETTERS"]])
async def test_a_booked_driver_starts_at_their_held_cable(open_yard, ocpp, tags):
    yard = await open_yard(known("A", billing=BILLING))
    ann, bob = await yard.driver("ann", tags=tags, group="staff"), await yard.driver("bob")
    charger = (await yard.lot(ocpp=ocpp)).chargers["A"]
    path = await yard.reserve(ann, kwh=2, in_h=0.1)
    await asyncio.sleep(30)
    assert await states(yard, ann) == (1, ["free"])
    assert await states(yard, bob) == (0, ["reserved"])
    charger.plug(Car(50), 1)
    assert await start(yard, bob) == "reserved"
    assert await start(yard, ann) == 202
    await until(lambda: charger.draw_a(1) == 32)
    (session,) = await yard.sessions()
    assert (session["driver_id"], session["reservation_id"]) == ("ann", path.split("/")[-1])
    assert (await yard.get(f"/sessions/{session['id']}"))["so_far"]["walk_in_per_kwh"][:4] == "0.25"
    assert await start(yard, bob) == await start(yard, ann) == "in_use"


@pytest.mark.parametrize("drivers", ["known", "open"])
async def test_the_stand_in_outlasts_a_restart_and_works_once(open_yard, database_url, drivers):
    chargers = {"id": "A", "cables": 2, "drivers": drivers}, {"id": "B", "drivers": drivers}
    yard = await open_yard(known(*chargers), database_url=database_url)
    ann, bob = await yard.driver("ann", tags=[]), await yard.driver("bob")
    peer = await yard.peer(answers=ACCEPTS)
    assert await start(yard, ann) == 202
    assert await start(yard, bob) == "starting"
    tag = peer.got("RemoteStartTransaction")[0]["idTag"]
    await yard.restart()
    peer, other = await yard.peer(), await yard.peer("B")
    assert (await verdict(other, tag), await verdict(peer, tag)) == ("Invalid", "Accepted")
    await other.start(tag=tag)
    await peer.stop(await peer.start(cable=2, tag=tag), 0)
    stamp = peer.stamp()
    session = await peer.start(tag=tag.lower(), timestamp=stamp)
    assert await peer.start(tag=tag.lower(), timestamp=stamp) == session
    await until(lambda: peer.limit() == 32)
    assert await verdict(peer, tag) == "Invalid"
    await peer.stop(session, 100)
    await peer.start(tag=tag, meter=100)
    nobodys = (None, "invalid")
    assert await whose(yard) == [nobodys, nobodys, ("ann", "accepted"), nobodys]
    assert (await yard.get("/sites/yard/unknown-tags"))["items"] == []


@pytest.mark.parametrize("with_token", [True, False])
async def test_a_201_session_that_began_at_plug_in_becomes_the_drivers(open_yard, with_token):
    yard = await open_yard(known("A"))
    ann, peer = await yard.driver("ann", tags=[]), await yard.peer(answers=ACCEPTS, **V201)
    await peer.call("TransactionEvent", event(peer, "Started", 0, 0))
    assert await states(yard, ann) == (0, ["plugged_in"])
    assert await start(yard, ann) == 202
    (asked,) = peer.got("RequestStartTransaction")
    await yard.restart()
    peer, token = await yard.peer(**V201), {"idToken": asked["idToken"]}
    named = {"transactionInfo": {"transactionId": "T1", "remoteStartId": asked["remoteStartId"]}}
    named |= token if with_token else {}

    async def told(action, payload):
        await asyncio.sleep(2)
        return (await peer.call(action, payload)).get("idTokenInfo", {}).get("status")

    await told("TransactionEvent", event(peer, "Updated", 1, 0, **named))
    assert await told("Authorize", token) == "Accepted"
    assert await told("TransactionEvent", event(peer, "Updated", 2, 5, **token)) == "Accepted"
    await until(lambda: peer.limit() == 32)
    await told("TransactionEvent", event(peer, "Ended", 3, 10))
    assert await told("Authorize", token) == "Invalid"
    await told("TransactionEvent", event(peer, "Started", 0, 10, **named))
    assert await whose(yard) == [("ann", "accepted"), (None, "invalid")]


async def test_a_stand_in_is_void_once_refused_or_late_or_its_driver_is_gone(open_yard):
    yard = await open_yard(known("A"))
    ann, peer = await yard.driver("ann"), await yard.peer()

    async def sent(answer, outcome):
        peer.answers["RemoteStartTransaction"] = answer
        assert await start(yard, ann) == outcome
        await asyncio.sleep(61)
        return peer.got("RemoteStartTransaction")[-1]["idTag"]

    assert await verdict(peer, await sent({"status": "Rejected"}, "rejected")) == "Invalid"
    late = await sent(SILENT, "unanswered")
    assert await verdict(peer, late) == "Accepted"
    await asyncio.sleep(600)
    assert await verdict(peer, late) == "Expired"
    await peer.stop(await peer.start(tag=late), 0)
    assert await whose(yard) == [(None, "invalid")]
    tag = await sent({"status": "Accepted"}, 202)
    await yard.api.put("/drivers/ann/tags/ANN", json={"blocked": True})
    assert await verdict(peer, tag) == "Blocked"
    assert len((await yard.get("/drivers/ann/export"))["one_time_tags"]) == 2
    assert (await yard.api.delete("/drivers/ann")).status_code == 204
    assert await verdict(peer, tag) == "Invalid"


async def test_only_a_cable_that_the_driver_can_use_is_free(open_yard):
    named = {"id": "A", "name": "By the lift", "cables": 4, "cable_names": ["Bay 1"]}
    yard = await open_yard(known(named, "B", "C", "OFF", name="Head office", billing=BILLING))
    ann, staff = await yard.driver("ann"), await yard.driver("s", group="staff")
    a, b, c = [await yard.peer(name) for name in "ABC"]
    for cable, status in enumerate(["Available", "Preparing", "Faulted", "Unavailable"], 1):
        await a.status(status, cable)
    await b.status("Available")
    await c.status("Available")
    await c.status("Faulted", 0)
    at_a, out = ["free", "plugged_in", "faulted", "out_of_service"], ["faulted", "offline"]
    assert await states(yard, ann) == (2, [*at_a, "free", *out])
    assert await states(yard, staff) == (1, [*at_a, "closed", *out])
    night = await yard.driver("n", group="night")
    assert (await states(yard, night))[0] == 0
    assert await start(yard, staff, "B") == await start(yard, night) == "closed"
    shown = await yard.get("/sites/yard/availability", headers=night)
    assert any("only at these times: 22:00-06:00." in (c["detail"] or "") for c in shown["cables"])
    assert [await start(yard, ann, name) for name in ("C", "OFF", "NONE")] == [*out, 404]
    assert await start(yard, ann, cable=5) == await start(yard, ann, cable=None) == 422
    assert not any(peer.got("RemoteStartTransaction") for peer in (a, b, c))

    found = await yard.get("/sites/yard/availability", headers=staff)
    assert float(found["rate"]["per_kwh"]) == 0.25
    booked = await yard.get(await yard.reserve(ann, at="A", in_h=5))
    label = (await yard.get("/sites/yard/labels?limit=1"))["items"][0]
    for each in (found["free_cables"][0], booked, label):
        assert (each["charger_name"], each["cable_name"]) == ("By the lift", "Bay 1")
    assert found["site_name"] == booked["site_name"] == "Head office"
    assert label["url"].endswith(f":{yard.port}/drive#start/site=yard&charger=A&cable=1")


async def test_a_driver_with_no_usable_tag_can_neither_book_nor_start(open_yard):
    yard = await open_yard(known("A"))
    ann, peer = await yard.driver("ann", "LOST", "OLD"), await yard.peer(answers=ACCEPTS)
    path = await yard.reserve(ann, in_h=1)
    session = await peer.start(tag="lost")
    blocked = await yard.api.put("/drivers/ann/tags/LOST", json={"blocked": True})
    assert [each["id"] for each in blocked.json()["open_sessions"]] == [session]
    await peer.stop(session, 0)
    again = await yard.api.post("/drivers/ann/tags", json={"tag": "lost"})
    assert (again.status_code, await verdict(peer, "LOST")) == (409, "Blocked")
    await yard.api.put("/drivers/ann/tags/OLD", json={"expires_at": iso(yard.clock.now() + 60)})
    assert (await yard.book(ann, in_h=9)).json()["reason"] == "no_usable_tag"
    await asyncio.sleep(61)
    assert (await yard.book(ann)).json()["reason"] == await start(yard, ann) == "no_usable_tag"
    changes = [await yard.api.patch(path, json={"energy_kwh": k}, headers=ann) for k in (11, 9)]
    assert [each.status_code for each in changes] == [409, 200]
    assert (await yard.api.post("/drivers/ann/tags", json={"tag": "NEW"})).status_code == 201
    assert await start(yard, ann) == 202
