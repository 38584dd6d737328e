"""Pages at other origins."""

import pytest

from ampyard.api.cors import read_origin
from ampyard.model.errors import InputError
from tests.api.test_sign_in import Browser
from tests.support.yard import TOKEN

SHOP = "https://shop.example"
ALLOWED = "access-control-allow-origin"


async def preflight(yard, origin=SHOP, header="authorization"):
    asked = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": header}
    return await yard.api.options("/quotes", headers={"Origin": origin, **asked})


async def test_no_origin_is_allowed_by_default(open_yard):
    yard = await open_yard()
    assert ALLOWED not in (await preflight(yard)).headers
    assert ALLOWED not in (await yard.api.get("/me", headers={"Origin": SHOP})).headers


async def test_a_listed_origin_may_use_a_token_and_never_a_cookie(open_yard):
    yard = await open_yard(origins=[read_origin("HTTPS://Shop.example:443/")])
    answer = await preflight(yard)
    assert (answer.status_code, answer.headers[ALLOWED]) == (200, SHOP)
    assert "access-control-allow-credentials" not in answer.headers
    assert (await yard.api.get("/me", headers={"Origin": SHOP})).headers[ALLOWED] == SHOP
    assert ALLOWED not in (await preflight(yard, "https://other.example")).headers
    assert (await preflight(yard, header="ampyard-page")).status_code == 400
    await (browser := Browser()).sign_in(yard, token=TOKEN)
    reply = await browser.ask(yard, "GET", "/me?page=dashboard", None, {"Origin": SHOP})
    assert reply.status_code == 403


@pytest.mark.parametrize("text", ["*", "null", "shop.example", f"{SHOP}/app", "https://*.example"])
def test_an_origin_must_be_whole(text):
    with pytest.raises(InputError, match="--allow-origin"):
        read_origin(text)
