"""Web Push, to a push service on loopback."""

import asyncio
import json
import re
import shutil
import subprocess
import time
from pathlib import Path

import httpx
import pytest

from ampyard.model.errors import InputError
from ampyard.model.options.push import Push
from ampyard.service.notices import encryption
from tests.support.push import KEYS, SECRET, encoded
from tests.support.receiver import Receiver
from tests.support.yard import bearer, site

INTEROP = Path(__file__).parents[1] / "interop"

pytestmark = pytest.mark.skipif(not encryption.is_installed(), reason=encryption.HOW_TO_INSTALL)


@pytest.fixture
async def pushing(open_yard):
    """Opens a yard that may call the push service, and returns both and a driver."""
    async with Receiver(lambda _: 201) as service:

        async def pushing(**options):
            yard = await open_yard(site(push={"services": [service.url]}), **options)
            return yard, service, await yard.driver("ann")

        yield pushing


async def subscribe(api, endpoint, headers=None, keys=KEYS):
    body = {"endpoint": endpoint, "expirationTime": None, "keys": keys}
    return await api.post("/push/subscriptions", json=body, headers=headers)


async def cause_notice(yard, driver, wait_s=5):
    await yard.api.delete(await yard.reserve(driver, in_h=5))
    await asyncio.sleep(wait_s)


async def stored(yard):
    found = (await yard.get("/drivers/ann/export")).get("push_subscriptions", [])
    return sorted(each["endpoint"].rpartition("/")[2] for each in found)


async def test_another_implementation_decrypts_a_push_and_accepts_its_signature(pushing):
    if not (shutil.which("node") and (INTEROP / "node_modules" / "http_ece").exists()):
        pytest.skip("http_ece is not installed; run `npm install --prefix tests/interop`")
    yard, service, ann = await pushing()
    key = (await yard.get("/push", headers=ann))["public_key"]
    await cause_notice(yard, ann)
    (await subscribe(yard.api, f"{service.url}/phone", ann)).raise_for_status()
    await yard.restart()
    await cause_notice(yard, await yard.driver("bob"))
    assert service.posts == []
    await cause_notice(yard, ann)
    (post,) = service.posts
    jwt, named = re.fullmatch(r"vapid t=(.+), ?k=(.+)", post.headers["authorization"]).groups()
    given = {"secret": encoded(SECRET), "body": encoded(post.body), "jwt": jwt, "key": key} | KEYS
    script = ["node", INTEROP / "push_browser.js", json.dumps(given)]
    read = json.loads(subprocess.run(script, capture_output=True, check=True).stdout)
    notice = (await yard.get("/notices", headers=ann))["items"][0]
    assert read["message"] == {name: notice[name] for name in ("id", "kind", "title", "text")}
    assert (read["signed"], named, read["claims"]["aud"]) == (True, key, service.url)
    assert time.time() < read["claims"]["exp"] < time.time() + 86_400
    assert (post.path, post.headers["content-encoding"]) == ("/phone", "aes128gcm")
    assert 0 < int(post.headers["ttl"]) <= 7200


async def test_a_push_outlasts_silence_a_failure_and_a_restart_and_arrives_once(
    pushing, database_url
):
    yard, service, ann = await pushing(database_url=database_url)
    answers = iter([None, 503, 201])
    service.answer = lambda _: next(answers)
    await subscribe(yard.api, f"{service.url}/phone", ann)
    await cause_notice(yard, ann, wait_s=15)
    await yard.restart()
    await asyncio.sleep(200)
    await yard.restart()
    await asyncio.sleep(200)
    assert [post.status for post in service.posts] == [None, 503, 201]


async def test_a_redirect_is_not_followed_and_a_gone_browser_is_forgotten(pushing):
    yard, service, ann = await pushing()
    for status, left in [(307, ["phone"]), (404, []), (410, [])]:
        service.answer, service.posts = lambda _, status=status: status, []
        await subscribe(yard.api, f"{service.url}/phone", ann)
        await cause_notice(yard, ann, wait_s=60)
        assert ([post.path for post in service.posts], await stored(yard)) == (["/phone"], left)


async def test_nothing_is_sent_after_sign_out_revocation_or_a_withdrawn_setting(pushing):
    yard, service, ann = await pushing()
    link = (await yard.api.post("/invitations", json={"role": "driver", "name": "ann"})).json()
    page = {"base_url": yard.api.base_url, "headers": {"Ampyard-Page": "drive"}, "trust_env": False}
    async with httpx.AsyncClient(**page) as browser:
        await browser.post("/sign-in", json={"invitation": link["url"].partition("=")[2]})
        await subscribe(browser, f"{service.url}/browser")
        await cause_notice(yard, ann, wait_s=1)
        await browser.post("/sign-out")
    assert await stored(yard) == []
    token = (await yard.api.post("/tokens", json={"role": "driver", "name": "ann"})).json()
    (await subscribe(yard.api, f"{service.url}/app", bearer(token["token"]))).raise_for_status()
    await yard.api.delete(f"/tokens/{token['id']}")
    await cause_notice(yard, ann)
    await subscribe(yard.api, f"{service.url}/phone", ann)
    await yard.reload(site())
    await cause_notice(yard, ann)
    assert [post.path for post in service.posts] == ["/browser"]
    assert (await yard.api.delete("/drivers/ann")).status_code == 204
    await yard.driver("ann")
    assert await stored(yard) == []


async def test_subscriptions_are_checked_bounded_and_their_drivers_own(pushing):
    yard, service, ann = await pushing()
    async with Receiver() as unlisted:
        refused = await subscribe(yard.api, f"{unlisted.url}/phone", ann)
    assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, "endpoint")
    for bad in ({"p256dh": encoded(b"\x04" * 65)}, {"auth": "AAAA"}, {"auth": "A"}):
        assert (await subscribe(yard.api, f"{service.url}/x", ann, KEYS | bad)).status_code == 422
    for name in "1234566":
        made = (await subscribe(yard.api, f"{service.url}/{name}", ann)).json()
        await asyncio.sleep(1)
    path = f"/push/subscriptions/{made['id']}"
    await yard.api.delete(path, headers=await yard.driver("bob"))
    assert await stored(yard) == list("23456")
    await yard.api.delete(path, headers=ann)
    assert await stored(yard) == list("2345")


def test_by_default_only_the_browsers_push_services_are_allowed():
    """These addresses are only compared as text."""
    allows = Push().allows
    assert allows("https://fcm.googleapis.com/fcm/send/a:b-c_d")
    assert allows("https://updates.push.services.mozilla.com/wpush/v2/a")
    assert allows("https://web.push.apple.com/a")
    assert allows("https://wns2-par02p.notify.windows.com/w/?token=a%2b")
    assert not Push(enabled=False).allows("https://web.push.apple.com/a")
    for other in (
        "http://fcm.googleapis.com/a",
        "https://fcm.googleapis.com:8443/a",
        "https://fcm.googleapis.com.example.org/a",
        "https://fcm.googleapis.com@example.org/a",
        "https://example.org/web.push.apple.com/a",
        "https://fcm.googleapis.com/a\n",
    ):
        assert not allows(other)


async def test_without_the_extra_notices_work_and_push_says_how_to_install_it(
    open_yard, monkeypatch
):
    monkeypatch.setattr(encryption, "is_installed", lambda: False)
    with pytest.raises(InputError, match=r"ampyard\[push\]"):
        await open_yard(site(push={"contact": "mailto:site@example.org"}))
    yard = await open_yard()
    await cause_notice(yard, ann := await yard.driver("ann"))
    assert len((await yard.get("/notices", headers=ann))["items"]) == 1
    assert "ampyard[push]" in (await yard.get("/push", headers=ann))["unavailable"]
