import asyncio
import json
import re
import time
from xml.etree import ElementTree

import httpx
import pytest
import trustme
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from ampyard.api.tls import server_context
from ampyard.cli import credentials
from tests.support.neighbourhood import BOOKINGS, DAILY, pricing, schedules, sharing
from tests.support.yard import TOKEN, bearer, fleet


class Browser:
    """Keeps cookies, and sends no token."""

    def __init__(self):
        self.cookies = httpx.Cookies()

    async def ask(self, yard, verb, path, page="dashboard", headers=None, **options):
        headers = ({"Ampyard-Page": page} if page else {}) | (headers or {})
        url = f"{yard.api.base_url}{path[1:]}"
        request = httpx.Request(verb, url, headers=headers, cookies=self.cookies, **options)
        reply = await yard.api.send(request)
        self.cookies.extract_cookies(reply)
        return reply

    async def sign_in(self, yard, page="dashboard", **proof):
        return await self.ask(yard, "POST", "/sign-in", page, json=proof)

    async def name(self, yard, page="dashboard"):
        reply = await self.ask(yard, "GET", "/me", page)
        return None if reply.status_code == 401 else reply.raise_for_status().json()["name"]

    def stream(self, yard, page="dashboard", origin=None):
        return connect(
            f"ws://127.0.0.1:{yard.port}/api/v1/events?page={page}",
            origin=origin or f"http://127.0.0.1:{yard.port}",
            additional_headers={"Cookie": "; ".join(map("=".join, self.cookies.items()))},
            ping_interval=None,
            proxy=None,
        )


async def invite(yard, role, name):
    reply = await yard.api.post("/invitations", json={"role": role, "name": name})
    made = reply.raise_for_status().json()
    return made | {"secret": made["url"].partition("#invitation=")[2]}


async def close_code(socket):
    with pytest.raises(ConnectionClosed):
        async with asyncio.timeout(10):
            while True:
                await socket.recv()
    return socket.close_code


async def test_a_sign_in_outlasts_a_restart_and_an_outage_but_not_signing_out(
    open_yard, database_url
):
    yard, browser = await open_yard(database_url=database_url), Browser()
    cookie = (await browser.sign_in(yard, token=TOKEN)).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie and "Secure" not in cookie
    await yard.restart()
    yard.database.cut = True
    assert await browser.name(yard) == "operator"
    yard.database.cut = False
    assert (await browser.ask(yard, "POST", "/drivers", json={"id": "d"})).status_code == 201
    copy = Browser()
    copy.cookies.update(browser.cookies)
    async with browser.stream(yard) as socket:
        assert json.loads(await socket.recv())["data"]["role"] == "operator"
        await asyncio.sleep(5)
        assert socket.close_code is None
        await browser.ask(yard, "POST", "/sign-out")
        assert await close_code(socket) == 4401
    assert (dict(browser.cookies), await copy.name(yard)) == ({}, None)


async def test_a_sign_in_ends_when_the_environments_token_changes(open_yard, monkeypatch):
    yard, browser = await open_yard(), Browser()
    (await browser.sign_in(yard, token=TOKEN)).raise_for_status()
    monkeypatch.setattr("tests.support.yard.TOKEN", "another")
    await yard.restart()
    assert await browser.name(yard) is None


async def test_an_invitation_works_once_and_falls_with_its_token(open_yard, database_url, tmp_path):
    yard, phone = await open_yard(database_url=database_url), Browser()
    await yard.driver("ann")
    link = await invite(yard, "driver", "ann")
    assert link["url"].startswith(f"http://127.0.0.1:{yard.port}/drive#")
    assert ElementTree.fromstring(link["qr_svg"]).tag == "{http://www.w3.org/2000/svg}svg"
    assert (await phone.sign_in(yard, "dashboard", invitation=link["secret"])).status_code == 403
    racing = [phone.sign_in(yard, "drive", invitation=link["secret"]) for _ in range(3)]
    assert sorted(reply.status_code for reply in await asyncio.gather(*racing)) == [200, 401, 401]
    stored = b"".join(path.read_bytes() for path in tmp_path.glob("ampyard.db*"))
    for secret in (link["secret"], *phone.cookies.values()):
        assert secret.encode() not in stored
        assert (await yard.api.get("/me", headers=bearer(secret))).status_code == 401
    async with phone.stream(yard, "drive") as socket:
        assert json.loads(await socket.recv())["data"]["name"] == "ann"
        await yard.api.delete(f"/tokens/{link['token_id']}")
        assert await close_code(socket) == 4401
    assert await phone.name(yard, "drive") is None


async def test_links_and_sign_ins_expire(open_yard, database_url):
    yard, browser = await open_yard(database_url=database_url), Browser()
    await yard.driver("ann")
    unused = await invite(yard, "viewer", "late")
    await browser.sign_in(yard, invitation=(await invite(yard, "viewer", "vi"))["secret"])
    await browser.sign_in(yard, "drive", invitation=(await invite(yard, "driver", "ann"))["secret"])
    assert [await browser.name(yard), await browser.name(yard, "drive")] == ["vi", "ann"]
    await yard.restart(after_s=31 * 86_400)
    assert [await browser.name(yard), await browser.name(yard, "drive")] == [None, "ann"]
    assert (await browser.sign_in(yard, invitation=unused["secret"])).status_code == 401
    await yard.service.quarter_hour()
    assert {token["name"] for token in (await yard.get("/tokens"))["items"]} == {"vi", "ann"}


async def test_two_services_on_one_host_keep_their_own_sign_ins(open_yard, tmp_path):
    yards = [await open_yard(database_url=f"sqlite:///{tmp_path}/{name}.db") for name in "ab"]
    browser = Browser()
    for yard in yards:
        await browser.sign_in(yard, token=TOKEN)
    assert [await browser.name(yard) for yard in yards] == ["operator", "operator"]


async def test_another_site_cannot_use_a_sign_in(open_yard):
    yard, browser = await open_yard(), Browser()
    await browser.sign_in(yard, token=TOKEN)
    form = await browser.ask(yard, "POST", "/drivers?page=dashboard", None, json={"id": "d"})
    assert form.status_code == 401
    assert (await browser.ask(yard, "GET", "/sites?page=dashboard", None)).status_code == 200
    neighbour = f"http://127.0.0.1:{yard.port + 1}"
    requests = {"/drivers": {"id": "d"}, "/sign-in": {"token": TOKEN}, "/sign-out": None}
    for headers in ({"Origin": neighbour}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}):
        for path, body in requests.items():
            reply = await browser.ask(yard, "POST", path, headers=headers, json=body)
            assert reply.status_code == 403
    async with browser.stream(yard, origin=neighbour) as socket:
        with pytest.raises(ConnectionClosed, match="4403"):
            await socket.recv()


async def test_the_cookie_is_secure_under_https(open_yard, tmp_path):
    cert = tmp_path / "server.pem"
    trustme.CA().issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(cert)
    yard, browser = await open_yard(tls=server_context(cert, None, None)), Browser()
    cookie = (await browser.sign_in(yard, token=TOKEN)).headers["set-cookie"]
    assert cookie.startswith("__Host-") and "Secure" in cookie
    assert await browser.name(yard) == "operator"


async def test_guesses_are_throttled_but_one_stale_cookie_is_not(open_yard):
    yard, browser = await open_yard(), Browser()
    link = await invite(yard, "viewer", "vi")
    await browser.sign_in(yard, invitation=link["secret"])
    await yard.api.delete(f"/tokens/{link['token_id']}")
    assert {await browser.name(yard) for _ in range(15)} == {None}
    guesses = [(await browser.sign_in(yard, invitation=f"{n}")).status_code for n in range(10)]
    assert guesses == [401] * 9 + [429]


async def test_on_every_route_a_viewer_reads_as_an_operator_and_changes_nothing(
    open_yard, tmp_path
):
    yard = await open_yard(pricing(tmp_path, battery=sharing()["battery"]), fleet=fleet())
    stored = await yard.api.post(BOOKINGS, json=schedules(), headers=await yard.driver("m1"))
    await yard.api.put(f"{DAILY}/today", json={"target_kw": [4, 4]})
    sent = (await yard.drop_off(await yard.driver("car"))).json()
    booked = (await yard.book(await yard.driver("ann", "KNOWN-TAG-1234"), kwh=1)).json()
    peer = await yard.peer()
    await peer.start(tag="KNOWN-TAG-1234")
    await peer.call("Authorize", {"idTag": "STRANGE-TAG-5678"})
    made = (await yard.api.post("/tokens", json={"role": "viewer", "name": "vi"})).json()
    real = {"site": "yard", "charger_id": "A", "driver_id": "ann", "name": "price"}
    real |= {"reservation_id": booked["id"], "token_id": made["id"], "dispatch_id": sent["id"]}
    real |= {"booking_id": stored.json()["id"], "day": "today", "month": "2030-05"}
    root = f"http://127.0.0.1:{yard.port}"
    paths = (await yard.get(f"{root}/openapi.json"))["paths"]
    del paths["/api/v1/sign-in"], paths["/api/v1/sign-out"]  # they change only one's own cookie
    for path, verbs in paths.items():
        url = root + re.sub(r"{(\w+)}", lambda found: real.get(found[1], "1"), path)
        for verb in verbs:
            reply = await yard.api.request(verb, url, headers=bearer(made["token"]))
            has_tags = path.endswith(("/export", ".xml", "/drivers.csv", "/drivers.xlsx"))
            may = verb == "get" and not has_tags
            assert reply.status_code == (200 if may else 403), (verb, path)
            assert not re.search("KNOWN-TAG|STRANGE-TAG|amp_", reply.text, re.IGNORECASE), path


async def test_the_command_line_invites_a_viewer(open_yard, capsys):
    yard, browser = await open_yard(start=time.time()), Browser()
    options = {"role": "viewer", "database_url": yard.database_url}
    await asyncio.to_thread(credentials.invite, "desk", url="https://host/", **options)
    base, _, secret = capsys.readouterr().out.strip().partition("#invitation=")
    assert base == "https://host/"
    assert (await browser.sign_in(yard, invitation=secret)).json()["role"] == "viewer"
    async with browser.stream(yard) as socket:
        assert [json.loads(await socket.recv())["type"] for _ in "12"] == ["hello", "site"]
