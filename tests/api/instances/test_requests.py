import asyncio
import json
from io import BytesIO
from zipfile import ZipFile

import pytest
import sqlalchemy as sa
from websockets.headers import build_authorization_basic

from ampyard.api.cluster import forwarding
from ampyard.model.slots import iso
from ampyard.service.cluster import relay
from ampyard.store import notify
from tests.api.instances.conftest import NORTH, SOUTH, leave, peers_of
from tests.support.yard import TOKEN, bearer, site, until


@pytest.fixture
def sent(monkeypatch):
    """Every message between instances."""
    messages, send = [], notify.Line.send

    async def noting(self, instance_id, message):
        messages.append(message)
        await send(self, instance_id, message)

    monkeypatch.setattr(notify.Line, "send", noting)
    return messages


async def test_either_instance_answers_for_a_site_its_chargers_and_its_sessions(pair):
    north, south = pair
    ada = await south.driver("ada")
    peer = await north.peer("N1")
    await peer.start(tag="ADA")
    (session,) = (await south.get("/sites/north/sessions", headers=ada))["items"]
    for path in ("/sites/north/circuits", "/sites/north/sessions.csv", "/sites/north/plan?x=%ff"):
        here, there = await north.api.get(path), await south.api.get(path)
        assert here.status_code == there.status_code == 200
        assert here.headers["content-type"] == there.headers["content-type"]
        assert "plan" in path or here.content == there.content
    assert (await south.get("/chargers/N1"))["online"]
    changed = await south.api.patch(
        f"/sessions/{session['id']}", json={"charge_now": True}, headers=ada
    )
    assert changed.json()["charge_now"]
    assert north.parts.records.by_id[session["id"]].charge_now
    assert {s["id"]: s["timezone"] for s in (await south.get("/sites"))["items"]} == {
        "north": "Europe/Berlin",
        "south": "Europe/Lisbon",
    }
    for path, status in (
        ("/sites/west", 404),
        ("/chargers/W1", 404),
        ("/sites/north/prices?hours=x", 422),
    ):
        assert (await south.api.get(path)).status_code == status


async def test_long_bodies_travel_both_ways(pair, monkeypatch, sent):
    north, south = pair
    padded = b'{"max_kw": 5, "end": "%s"}' % iso(north.clock.now() + 3600).encode() + b" " * 500_000
    json_type = {"Content-Type": "application/json"}
    capped = await south.api.post("/sites/north/caps", content=padded, headers=json_type)
    assert capped.status_code == 201, capped.text
    assert (await south.api.post("/sites/north/caps", content=padded * 3)).status_code == 413
    peer = await north.peer("N1")
    for meter in range(3):
        await peer.stop(await peer.start(meter=meter), meter + 1)
    monkeypatch.setattr(forwarding, "PART_BYTES", 100)
    path = "/sites/north/sessions.csv"
    assert (await south.api.get(path)).content == (await north.api.get(path)).content
    assert sum(message["op"] == "part" for message in sent) > 1
    month = f"/sites/north/statements/{(await south.get('/sites/north'))['now'][:7]}"
    assert (await south.api.get(f"{month}/lines.csv")).text.count('"session"') == 3
    book = ZipFile(BytesIO((await south.api.get(f"{month}/lines.xlsx")).content))
    assert book.testzip() is None
    printed = await south.api.get(f"{month}/print")
    assert printed.text.endswith("</html>") and "content-security-policy" in printed.headers
    assert await south.get("/sites/north/prices?hours=168") == await north.get(
        "/sites/north/prices?hours=168"
    )


async def test_roles_and_the_throttle_hold_and_no_secret_travels(pair, sent):
    north, south = pair
    ada = await north.driver("ada")
    made = (await north.api.post("/tokens", json={"role": "viewer", "name": "vi"})).json()
    viewer, page = bearer(made["token"]), {"Ampyard-Page": "dashboard", "Authorization": ""}
    assert (await south.api.get("/sites/north", headers=viewer)).status_code == 200
    assert (await south.api.delete("/sites/north/caps/1", headers=viewer)).status_code == 403
    assert (await south.api.delete("/sites/north/caps/1", headers=ada)).status_code == 403
    assert (await south.api.get("/sites/north", headers=ada)).status_code == 403
    cookies = (await south.api.post("/sign-in", json={"token": TOKEN}, headers=page)).cookies
    assert (await south.api.get("/sites/north", headers=page)).status_code == 200
    password = (await south.api.post("/chargers/N1/password")).json()["password"]
    for secret in (TOKEN, made["token"], password, *cookies.values()):
        assert secret not in json.dumps(sent)
    await north.api.delete(f"/tokens/{made['id']}")
    statuses = [
        (await south.api.get("/sites/north", headers=viewer)).status_code for _ in range(11)
    ]
    assert statuses == [401] * 10 + [429]


async def test_tags_priorities_and_passwords_reach_the_owner(start):
    north = await start(site("N1", id="north"))
    south = await start(site("S1", id="south", access={"chargers": "password"}))
    await until(lambda: len(peers_of(north).site_ids()) == 2)
    await north.driver("ada")
    await north.api.patch("/drivers/ada", json={"priority": 3})
    await until(lambda: south.parts.cars.priorities.get("ada") == 3, 5)
    assert south.service.access.usable_tags("ada", 0) == ["ADA"]

    with pytest.raises(Exception, match="401"):
        await south.peer("S1")
    (refused,) = (await north.get("/refused-chargers"))["items"]
    assert (refused["site_id"], refused["reason"]) == ("south", "credentials")
    password = (await north.api.post("/chargers/S1/password")).json()["password"]
    await south.peer("S1", headers={"Authorization": build_authorization_basic("S1", password)})
    assert (await north.get("/refused-chargers"))["items"] == []
    await north.api.delete("/chargers/S1/password")
    await until(lambda: not south.live.connections, 5)


async def test_a_site_without_an_owner_is_unavailable(pair):
    north, south = pair
    await leave(north)
    for method, path in (("GET", "/chargers/N1"), ("DELETE", "/sites/north/caps/1")):
        reply = await south.api.request(method, path)
        assert (reply.status_code, reply.json()["in_doubt"]) == (503, False)
        assert reply.headers["Retry-After"]
    assert (await south.api.get("/sites/south")).status_code == 200


@pytest.mark.parametrize("after_probe", [False, True])
async def test_a_change_is_in_doubt_only_if_it_was_sent(pair, monkeypatch, after_probe):
    north, south = pair
    monkeypatch.setattr(relay, "SILENCE_S", 0.5)
    hear = peers_of(north).relay.hear
    peers_of(north).relay.hear = lambda m: after_probe and m.get("kind") == "probe" and hear(m)
    reply = await south.api.delete("/sites/north/caps/1")
    assert (reply.status_code, reply.json()["in_doubt"]) == (503, after_probe)


async def test_slow_work_is_not_taken_for_silence(pair, monkeypatch):
    north, south = pair
    monkeypatch.setattr(relay, "POLL_S", 0.1)
    monkeypatch.setattr(relay, "SILENCE_S", 1.0)
    peers_of(north).relay.serve("slow", lambda data, _: asyncio.sleep(1.5, data))
    assert await peers_of(south).gather("slow", "é\0") == ["é\0"]


async def test_instances_find_each_other_again_and_catch_up(pair):
    north, south = pair
    async with north.database.transaction() as db:
        listeners = "pid FROM pg_stat_activity WHERE query LIKE 'SELECT count(pg_notify%'"
        await db.execute(
            sa.text(f"SELECT pg_terminate_backend(pid) FROM (SELECT {listeners}) AS x")
        )
    await until(lambda: not peers_of(south).alive(), every_s=0.01)
    await south.api.post("/drivers", json={"id": "ada", "priority": 2})
    await until(lambda: peers_of(south).alive() and north.parts.cars.priorities.get("ada") == 2, 10)
    assert (await south.api.get("/sites/north")).status_code == 200


async def test_a_lone_instance_sends_nothing_for_a_request(start, sent):
    yard = await start(NORTH, SOUTH)
    ada = await yard.driver("ada")
    offers = [{"site_id": "north"}, {"site_id": "south"}]
    assert (await yard.book(ada, offers=offers)).status_code == 201
    for path in ("/reservations", "/refused-chargers", "/sites/north"):
        await yard.get(path)
    assert {message["op"] for message in sent} <= {"hello", "beat"}
