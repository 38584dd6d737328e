"""Tokens that expire, and tokens that work only at some sites."""

import asyncio
import time

import pytest
from websockets.exceptions import InvalidStatus

from ampyard.cli import credentials
from ampyard.model.errors import InputError
from ampyard.model.slots import iso
from ampyard.service.access import Access, Credential
from tests.api.test_sign_in import Browser, close_code
from tests.support.tokens import every_route, token
from tests.support.yard import bearer, site

SITES = site("A"), site("ELSEWHERE", id="elsewhere")
AWAY = {"site_id": "elsewhere"}


async def test_a_token_ends_with_its_sign_ins_links_and_streams(open_yard, listen):
    yard, browser = await open_yard(), Browser()
    brief = await token(yard, "operator", expires_at=iso(yard.clock.now() + 60))
    await browser.sign_in(yard, token=brief["Authorization"].split()[1])
    child = await token(yard, "viewer", by=brief)
    link = await yard.api.post("/invitations", json={"role": "viewer", "name": "v"}, headers=brief)
    stream = await listen(yard, brief)
    async with browser.stream(yard) as socket:
        await asyncio.sleep(61)
        assert (await close_code(socket), await stream.closed()) == (4401, 4401)
    for headers in (brief, child):
        assert (await yard.api.get("/me", headers=headers)).status_code == 401
    assert await browser.name(yard) is None
    late = await browser.sign_in(yard, invitation=link.json()["url"].partition("=")[2])
    assert (late.status_code, (await yard.get("/tokens"))["items"]) == (401, [])


async def test_a_limited_token_makes_and_revokes_none_that_is_wider(open_yard):
    yard = await open_yard(*SITES)
    limits = {"site_ids": ["yard"], "expires_at": iso(int(yard.clock.now()) + 600)}
    await token(yard, "viewer")
    (wide,) = (await yard.get("/tokens"))["items"]
    local = await token(yard, "operator", **limits)
    mine = await yard.get("/me", headers=local)
    for wider in ({"site_ids": ["yard", "elsewhere"]}, {"expires_at": "2031-01-01T00:00:00Z"}):
        for path in ("/tokens", "/invitations"):
            body = {"role": "operator", "name": "n", **wider}
            assert (await yard.api.post(path, json=body, headers=local)).status_code == 403
    driver = (await yard.api.post("/drivers", json={"id": "ann"}, headers=local)).json()["token"]
    link = await yard.api.post("/invitations", json={"role": "viewer", "name": "v"}, headers=local)
    await (browser := Browser()).sign_in(yard, invitation=link.json()["url"].partition("=")[2])
    for me in (
        await yard.get("/me", headers=await token(yard, "app", by=local, site_ids=None)),
        await yard.get("/me", headers=bearer(driver)),
        (await browser.ask(yard, "GET", "/me")).json(),
    ):
        assert (me["site_ids"], me["token_expires_at"]) == (["yard"], mine["token_expires_at"])
    assert wide not in (await yard.get("/tokens", headers=local))["items"]
    assert (await yard.api.delete(f"/tokens/{wide['id']}", headers=local)).status_code == 404
    tagged = await yard.api.post("/drivers", json={"id": "bob", "tags": ["B"]}, headers=local)
    assert tagged.status_code == 403
    for bad in ({"site_ids": ["moon"]}, {"site_ids": []}, {"expires_at": "2020-01-01T00:00:00Z"}):
        reply = await yard.api.post("/tokens", json={"role": "app", "name": "n", **bad})
        assert [each["field"] for each in reply.json()["errors"]] == list(bad)


async def test_no_route_shows_or_changes_another_site(open_yard, dial, listen):
    yard = await open_yard(*SITES)
    ann = await yard.driver("ann", "ANNS-CARD")
    booked = (await yard.book(ann, in_h=5, offer=AWAY)).json()
    await yard.api.delete(
        f"/reservations/{(await yard.book(ann, in_h=30, offer=AWAY)).json()['id']}"
    )
    await asyncio.sleep(3)
    assert (await yard.get("/notices"))["items"][0]["site_id"] == "elsewhere"
    session = await (await yard.peer("ELSEWHERE")).start(tag="ANNS-CARD")
    real = {"site": "elsewhere", "charger_id": "ELSEWHERE", "driver_id": "ann", "month": "2030-05"}
    routes = await every_route(yard, reservation_id=booked["id"], session_id=session, **real)
    for role in ("operator", "driver", "app"):
        local = await token(yard, role, "ann", site_ids=["yard"])
        query = {"driver_id": "ann"} if role == "app" else {}
        for name, verb, path in routes:
            reply = await yard.api.request(verb, path, json={}, params=query, headers=local)
            if any(key in name for key in ("{site}", "{charger_id}", "{session", "{reservation")):
                assert reply.status_code in (403, 404, 422), name
            elif reply.is_success:
                assert "elsewhere" not in reply.text.lower(), name
                assert role == "driver" or "ANNS-CARD" not in reply.text, name
    local = await token(yard, "viewer", site_ids=["yard"])
    assert (await yard.get("/reservations/totals", headers=local))["reservations"] == 0
    local = await token(yard, "driver", "ann", site_ids=["yard"])
    assert (await yard.book(local, offer=AWAY)).status_code == 403
    started = await yard.api.post("/sessions", json={"charger_id": "ELSEWHERE"}, headers=local)
    assert started.status_code == 403
    assert (await yard.book(local, in_h=20)).status_code == 201
    assert (await listen(yard, local)).of("hello")[0]["site_ids"] == ["yard"]
    with pytest.raises(InvalidStatus, match="403"):
        await dial(yard, local, "?site=elsewhere")


async def test_the_command_line_makes_and_lists_a_limited_token(open_yard, capsys):
    yard = await open_yard(*SITES, start=time.time())
    options = {"database_url": yard.database_url, "site_ids": ["yard"], "expires_in": "2m"}
    await asyncio.to_thread(credentials.create_token, "shop", "app", **options)
    secret = capsys.readouterr().out.strip()
    await asyncio.to_thread(credentials.list_tokens, yard.database_url)
    assert "shop  until 20" in (listed := capsys.readouterr().out) and "only at yard" in listed
    assert len((await yard.get("/sites", headers=bearer(secret)))["items"]) == 1
    as_environments = Access(yard.database, yard.clock, yard.service.tasks, secret)
    await as_environments.remember_all()
    assert as_environments.recall(Credential(secret)).site_ids == ["yard"]
    await asyncio.sleep(180)
    assert (await yard.api.get("/sites", headers=bearer(secret))).status_code == 401
    assert as_environments.recall(Credential(secret)) is None
    with pytest.raises(InputError, match="such as 90d"):
        credentials.create_token("shop", expires_in="soon")
