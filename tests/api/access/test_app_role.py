"""An app acts for the drivers whom it names, and a narrow role has only what is granted to it."""

import pytest
from websockets.exceptions import InvalidStatus

from ampyard.api.limits.lanes import LIMITS
from ampyard.store import credentials
from tests.support.tokens import every_route, token
from tests.support.yard import bearer, site

ANN, BOB = {"driver_id": "ann"}, {"driver_id": "bob"}
APPS_ROUTES = {
    "GET /me",
    "GET /notices",
    "GET /sites",
    "GET /sites/{site}/prices",
    "GET /sites/{site}/availability",
    "GET /sites/{site}/rate",
    "GET /sites/{site}/sessions",
    "POST /drivers",
    "GET /drivers/{driver_id}",
    "POST /quotes",
    "POST /quotes/by-site",
    "POST /reservations",
    "GET /reservations",
    "GET /reservations/{reservation_id}",
    "PATCH /reservations/{reservation_id}",
    "DELETE /reservations/{reservation_id}",
    "POST /reservations/{reservation_id}/quote",
    "GET /sessions/{session_id}",
    "PATCH /sessions/{session_id}",
}


async def open_routes(yard, headers):
    found = set()
    for name, verb, path in await every_route(yard, site="yard", charger_id="A", **ANN):
        reply = await yard.api.request(verb, path, params=ANN, headers=headers)
        if reply.status_code != 403:
            found.add(name)
    return found


async def test_every_route_is_closed_to_a_role_unless_it_is_granted(open_yard, dial, monkeypatch):
    monkeypatch.setitem(LIMITS, "newcomer", LIMITS["app"])
    yard = await open_yard()
    await yard.driver("ann")
    assert await open_routes(yard, await token(yard, "app")) == APPS_ROUTES
    async with yard.database.transaction() as db:
        _, secret = await credentials.add_token(db, "newcomer", "ann", 0.0)
    assert await open_routes(yard, bearer(secret)) == set()
    with pytest.raises(InvalidStatus, match="403"):
        await dial(yard, bearer(secret))


async def test_an_app_adds_a_driver_and_gets_no_token_tag_or_favour(open_yard):
    yard = await open_yard()
    app = await token(yard, "app")
    added = await yard.api.post("/drivers", json={"id": "ann", "tags": ["ANNS-CARD"]}, headers=app)
    assert (added.status_code, "token" in added.json()) == (201, False)
    assert [each["role"] for each in (await yard.get("/tokens"))["items"]] == ["app"]
    assert "ANNS-CARD" not in str(await yard.get("/drivers/ann", headers=app))
    favoured = await yard.api.post("/drivers", json={"id": "bob", "priority": 10}, headers=app)
    assert favoured.status_code == 403


async def test_an_app_sees_only_the_driver_whom_it_names(open_yard, dial, listen):
    yard = await open_yard()
    app = await token(yard, "app", name="bob")  # its own name makes it nobody's
    await yard.driver("ann")
    await yard.reserve(await yard.driver("bob"), in_h=5)
    stream = await listen(yard, app, "?driver_id=ann")

    async def book(**query):
        return await yard.api.post("/reservations", json=yard.request(), params=query, headers=app)

    assert (await book()).json()["errors"][0]["field"] == "driver_id"
    assert (await book(driver_id="nobody")).status_code == 404
    booked = (await book(**ANN)).json()
    assert (booked["driver_id"], "ignored_parameters" in booked) == ("ann", False)
    session = await (await yard.peer(booked["charger_id"])).start(tag="ANN")
    for path in (f"/reservations/{booked['id']}", f"/sessions/{session}"):
        replies = [await yard.api.get(path, params=who, headers=app) for who in (ANN, BOB)]
        assert [reply.status_code for reply in replies] == [200, 404]
    await stream.next("session", id=session)
    assert {each["driver_id"] for each in stream.of("reservation")} == {"ann"}
    assert not {"site", "charger"} & set(stream.types)
    with pytest.raises(InvalidStatus, match="422"):
        await dial(yard, app)


async def test_a_quote_lists_each_sites_offer_or_refusal(open_yard):
    cheap = site("C", id="cheap", tariff={"energy": [{"per_kwh": 0.05}]})
    yard = await open_yard(site("A"), site("W", id="weak", max_a=6), cheap)
    ann = await yard.driver("ann")
    body = yard.request(kwh=20, in_h=1, offers=[{"site_id": s} for s in ("yard", "weak", "cheap")])
    listed = (await yard.api.post("/quotes/by-site", json=body, headers=ann)).json()
    assert [each["site_id"] for each in listed["items"]] == ["cheap", "yard"]
    assert listed["items"][0] == (await yard.api.post("/quotes", json=body, headers=ann)).json()
    assert [each["site_id"] for each in listed["refusals"]] == ["weak"]
    assert {each["site_id"] for each in listed["alternatives"]} == {"weak"}
    assert (await yard.get("/reservations"))["items"] == []


async def test_a_change_is_quoted_at_the_price_that_it_then_has(open_yard):
    yard = await open_yard()
    ann = await yard.driver("ann")
    path = await yard.reserve(ann, kwh=5, in_h=1)
    before, prices = await yard.get(path), await yard.get("/sites/yard/prices")
    quoted = (await yard.api.post(f"{path}/quote", json={"energy_kwh": 15}, headers=ann)).json()
    refused = await yard.api.post(f"{path}/quote", json={"energy_kwh": 500}, headers=ann)
    assert (refused.status_code, bool(refused.json()["alternatives"])) == (409, True)
    assert (await yard.get(path), await yard.get("/sites/yard/prices")) == (before, prices)
    change = {"energy_kwh": 15, "max_price": quoted["price"]}
    changed = (await yard.api.patch(path, json=change, headers=ann)).json()
    assert quoted.items() <= changed.items() and changed["price"] > before["price"]
