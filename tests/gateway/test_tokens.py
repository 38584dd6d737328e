"""What a charger is told of each token, and whose session it becomes."""

import asyncio

import pytest

from ampyard.gateway.lenient import wire_time
from ampyard.model.slots import iso
from tests.support.yard import site

V201 = ("ocpp2.0.1",)
BUTTON = {"idToken": "", "type": "NoAuthorization"}


def card(tag):
    return {"idToken": tag, "type": "ISO14443"}


def closed(*chargers):
    return site(*chargers, max_a=100, access={"chargers": "open"})


async def event(peer, step, seq_no, token=None, ref="t1", wh=0, why="Authorized", **info):
    """Sends a TransactionEvent, and returns what the answer says of its token."""
    payload = {
        "eventType": step,
        "seqNo": seq_no,
        "timestamp": peer.stamp(),
        "triggerReason": why,
        "evse": {"id": 1, "connectorId": 1},
        "transactionInfo": {"transactionId": ref, **info},
        "meterValue": [{"timestamp": peer.stamp(), "sampledValue": [{"value": wh}]}],
    }
    reply = await peer.call("TransactionEvent", payload | ({"idToken": token} if token else {}))
    await asyncio.sleep(3)
    return reply.get("idTokenInfo")


async def latest(yard):
    session = await yard.get(f"/sessions/{(await yard.sessions())[-1]['id']}")
    return session["driver_id"], session["setpoint_a"]


async def remote_start(yard, status="Accepted"):
    peer = await yard.peer(offers=V201, answers={"RequestStartTransaction": {"status": status}})
    await yard.api.post("/chargers/A/actions", json={"action": "remote-start", "tag": "ANN"})
    await peer.close()
    return peer.got("RequestStartTransaction")[0]["remoteStartId"]


@pytest.mark.parametrize("named_in", ["Started", "Updated"])
async def test_a_session_that_names_only_our_remote_start_is_that_drivers(open_yard, named_in):
    yard = await open_yard(closed("A"))
    await yard.driver("ann")
    start_id = await remote_start(yard)
    peer = await yard.peer(offers=V201)
    if named_in == "Updated":
        await event(peer, "Started", 0, why="CablePluggedIn")
    assert await event(peer, named_in, 1, remoteStartId=start_id) is None
    assert await latest(yard) == ("ann", 32)
    await event(peer, "Ended", 2)
    await event(peer, "Started", 0, ref="t2", remoteStartId=start_id)
    assert await latest(yard) == (None, 0), "a second session used the same remote start"


@pytest.mark.parametrize(("status", "wait_s"), [("Rejected", 0), ("Accepted", 3700)])
async def test_a_refused_or_old_remote_start_admits_nobody(open_yard, status, wait_s):
    yard = await open_yard(closed("A"))
    await yard.driver("ann")
    start_id = await remote_start(yard, status)
    await asyncio.sleep(wait_s)
    await event(await yard.peer(offers=V201), "Started", 0, remoteStartId=start_id)
    assert await latest(yard) == (None, 0)


async def test_a_start_button_works_where_it_is_allowed_and_is_explained_elsewhere(open_yard):
    yard = await open_yard(closed({"id": "A", "drivers": "open"}, "B", "C"))
    for name, status, amps in (("A", "Accepted", 32), ("B", "Invalid", 0)):
        peer = await yard.peer(name, offers=V201)
        assert await event(peer, "Started", 0, BUTTON) == {"status": status}
        assert await latest(yard) == (None, amps)
        await event(peer, "Ended", 1)
        if amps:
            reply = await peer.call("Authorize", {"idToken": BUTTON})
            assert reply == {"idTokenInfo": {"status": status}}
    peer = await yard.peer("C", offers=V201)
    assert (await peer.call("Authorize", {"idToken": BUTTON}))["idTokenInfo"]["status"] == "Invalid"
    alarms = (await yard.get("/sites/yard"))["alarms"]
    assert {a["subject"] for a in alarms if "drivers: open" in a["message"]} == {"B", "C"}


async def with_tags(yard):
    """Registers a tag of each kind, and returns the status and expiry that each must be given."""
    soon, past = (yard.clock.now() // 1 + s for s in (9000, -9000))
    await yard.driver("ann", "ANN", "SOON", "OLD", "LOST")
    for tag, body in {
        "SOON": {"expires_at": iso(soon)},
        "OLD": {"expires_at": iso(past)},
        "LOST": {"blocked": True},
    }.items():
        (await yard.api.put(f"/drivers/ann/tags/{tag}", json=body)).raise_for_status()
    return {
        "ann": ("Accepted", None),
        "SOON": ("Accepted", wire_time(soon)),
        "OLD": ("Expired", wire_time(past)),
        "LOST": ("Blocked", None),
        "NOBODY": ("Invalid", None),
    }


async def test_every_answer_in_201_has_the_shown_tokens_status_and_expiry(open_yard):
    yard = await open_yard(closed("A"))
    tags, peer = await with_tags(yard), await yard.peer(offers=V201)
    await yard.driver("bob")
    for tag, expected in tags.items():
        answers = [(await peer.call("Authorize", {"idToken": card(tag)}))["idTokenInfo"]]
        answers.append(await event(peer, "Started", 0, card(tag), ref=tag))
        await event(peer, "Ended", 1, ref=tag)
        await event(peer, "Started", 0, card("BOB"), ref=f"bob-{tag}")
        answers.append(await event(peer, "Updated", 1, card(tag), ref=f"bob-{tag}"))
        assert await latest(yard) == ("bob", 32)
        answers.append(await event(peer, "Ended", 2, card(tag), ref=f"bob-{tag}"))
        assert [(a["status"], a.get("cacheExpiryDateTime")) for a in answers] == [expected] * 4


async def test_every_answer_in_16_has_the_shown_tags_status_and_expiry(open_yard):
    yard = await open_yard(closed("A"))
    tags, peer = await with_tags(yard), await yard.peer()
    for tag, expected in tags.items():
        start = {"connectorId": 1, "idTag": tag, "meterStart": 0, "timestamp": peer.stamp()}
        answers = [await peer.call("Authorize", {"idTag": tag})]
        answers.append(await peer.call("StartTransaction", start))
        answers.append(await peer.stop(answers[1]["transactionId"], 0, idTag=tag))
        infos = [answer["idTagInfo"] for answer in answers]
        assert [(info["status"], info.get("expiryDate")) for info in infos] == [expected] * 3


async def test_a_card_neither_takes_over_nor_stops_a_session_that_a_button_began(open_yard):
    yard = await open_yard(closed({"id": "A", "drivers": "open"}))
    await with_tags(yard)
    peer = await yard.peer(offers=V201)
    await event(peer, "Started", 0, BUTTON)
    assert await event(peer, "Updated", 1, card("LOST")) == {"status": "Blocked"}
    assert await event(peer, "Updated", 2, card("ANN"), wh=10) == {"status": "Accepted"}
    assert await latest(yard) == (None, 32)
    await yard.restart()
    peer = await yard.peer(offers=V201)
    assert await event(peer, "Updated", 3, card("LOST"), wh=20) == {"status": "Blocked"}
    await event(peer, "Updated", 4, card("ANN"), wh=30, why="StopAuthorized")
    assert await latest(yard) == (None, 32)
