"""Quotes, alternatives, retries, lists, changes, limits and shadow mode."""

import asyncio
import contextlib

import pytest

from ampyard.model.slots import iso
from ampyard.store.database import StoreError
from ampyard_sim import Car
from tests.support.yard import site


async def test_a_quote_holds_nothing_and_can_be_booked_at_no_more_than_its_price(open_yard):
    yard = await open_yard(site("A"))
    driver, body = await yard.driver("d"), yard.request(in_h=1, value=None)
    quotes = [(await yard.api.post("/quotes", json=body, headers=driver)).json() for _ in "12"]
    assert quotes[0] == quotes[1]
    assert (await yard.get("/reservations"))["items"] == []
    price = quotes[0]["price"]
    less = await yard.book(driver, in_h=1, value=None, offer={"max_price": price - 0.01})
    assert (less.json()["reason"], less.json()["alternatives"][0]["price"]) == ("price", price)
    booked = await yard.book(driver, in_h=1, value=None, offer={"max_price": price})
    assert (booked.status_code, booked.json()["price"]) == (201, price)


@pytest.mark.parametrize(
    ("wish", "reason"),
    [({"in_h": 1, "for_h": 2}, "no_cable"), ({"in_h": 5, "for_h": 1}, "stay_too_short")],
)
async def test_what_a_refusal_offers_can_be_booked(open_yard, wish, reason):
    yard = await open_yard(site("A"))
    driver = await yard.driver("d")
    await yard.reserve(driver, kwh=2, in_h=0.5, for_h=1)
    refused = (await yard.book(driver, **wish)).json()
    assert (refused["reason"], len(refused["alternatives"])) == (reason, 2)
    for other in refused["alternatives"]:
        stay = {key: other[key] for key in ("arrival", "departure", "energy_kwh")}
        booked = (await yard.book(driver, **stay)).json()
        assert booked["price"] == other["price"]
        await yard.api.delete(f"/reservations/{booked['id']}", headers=driver)


async def test_a_preferred_charger_is_tried_first(open_yard):
    yard = await open_yard()
    driver, offer = await yard.driver("d"), {"preferred_chargers": ["B"]}
    got = [(await yard.book(driver, offer=offer)).json()["charger_id"] for _ in "12"]
    assert got == ["B", "A"]


async def test_retries_with_one_key_book_once(open_yard, database_url):
    yard = await open_yard(database_url=database_url)
    key, body = {"Idempotency-Key": "k-1"}, yard.request(in_h=1)
    driver, other = await yard.driver("d") | key, await yard.driver("other") | key

    def post(headers, **changes):
        return yard.api.post("/reservations", json=body | changes, headers=headers)

    replies = await asyncio.gather(*(post(driver) for _ in range(5)))
    await yard.restart()
    replies.append(await post(driver))
    ((status, booked),) = {(reply.status_code, reply.json()["id"]) for reply in replies}
    assert status == 201
    reused = await post(driver, energy_kwh=11)
    assert (reused.status_code, "another body" in reused.text) == (422, True)
    assert (await post(other)).json()["id"] != booked


async def test_a_commit_whose_answer_is_lost_is_taken_back(open_yard, monkeypatch):
    yard = await open_yard(site("A"))
    driver, transaction = await yard.driver("d"), yard.database.transaction
    await asyncio.sleep(5)

    @contextlib.asynccontextmanager
    async def unanswered():
        async with transaction() as db:
            yield db
            stored = (await db.exec_driver_sql("SELECT id FROM reservations")).all()
        if stored:
            monkeypatch.undo()
            raise StoreError("the answer was lost")

    monkeypatch.setattr(yard.database, "transaction", unanswered)
    assert (await yard.book(driver)).status_code == 503
    path = await yard.reserve(driver)
    await yard.restart()
    assert (await yard.get("/reservations"))["items"] == [await yard.get(path)]


async def test_the_list_is_paged_filtered_and_private(open_yard, database_url):
    yard = await open_yard(database_url=database_url)
    driver, other = await yard.driver("d"), await yard.driver("other")
    paths = [await yard.reserve(driver, kwh=1, in_h=hour, for_h=1) for hour in (1, 3, 5)]
    theirs = await yard.reserve(other)
    await yard.api.delete(paths[1], headers=driver)

    async def listed(headers=None, **params):
        page = await yard.get("/reservations", params={"limit": 1, **params}, headers=headers)
        items = page["items"]
        while page["next"]:
            page = await yard.get(page["next"].removeprefix("/api/v1"), headers=headers)
            items += page["items"]
        return sorted(f"/reservations/{item['id']}" for item in items)

    assert await listed() == sorted([*paths, theirs])
    assert await listed(driver, status="admitted") == sorted(paths[::2])
    span = {"start": iso(yard.clock.now() + 9000), "end": iso(yard.clock.now() + 16000)}
    assert await listed(driver, **span) == [paths[1]]
    assert await listed(site_id="elsewhere") == []


async def test_cancelling_frees_the_cable_and_is_for_the_owner(open_yard):
    yard = await open_yard(site("A"))
    driver, other = await yard.driver("d"), await yard.driver("other")
    told = []
    yard.live.on_reservation.append(lambda reservation: told.append(reservation.status))
    path = await yard.reserve(driver)
    assert (await yard.api.delete(path, headers=other)).status_code == 404
    for _ in "12":
        assert (await yard.api.delete(path, headers=driver)).json()["status"] == "cancelled"
    assert told == ["admitted", "cancelled"]
    change = await yard.api.patch(path, json={"energy_kwh": 1}, headers=driver)
    assert change.json()["reason"] == "ended"
    await yard.restart()
    await yard.reserve(other)


async def test_a_change_may_use_its_own_room_and_else_leaves_the_promise_standing(open_yard):
    yard = await open_yard(site("A"))
    driver = await yard.driver("d")
    path = await yard.reserve(driver, in_h=1, for_h=3, value=5)
    await yard.reserve(await yard.driver("next"), in_h=5)
    before = await yard.get(path)
    for body, reason in (
        ({"departure": iso(yard.clock.now() + 6 * 3600)}, "no_cable"),
        ({"energy_kwh": 20, "value": 3}, "price"),
    ):
        assert (await yard.api.patch(path, json=body, headers=driver)).json()["reason"] == reason
    assert await yard.get(path) == before
    after = (await yard.api.patch(path, json={"energy_kwh": 15}, headers=driver)).json()
    assert (after["energy_kwh"], before["price"] < after["price"] <= 5) == (15, True)
    await yard.restart()
    assert await yard.get(path) == after
    assert yard.parts.planner.owed_kwh(yard.clock.now())[after["id"]] == pytest.approx(15 * 1.14)


async def test_energy_already_delivered_keeps_its_price_through_a_change(open_yard):
    yard = await open_yard(site("A"))
    driver, lot = await yard.driver("d"), await yard.lot(validate=False)
    path = await yard.reserve(driver, kwh=2, for_h=1)
    await lot.plug("A", Car(50), "D")
    await asyncio.sleep(600)
    old = await yard.get(path)
    assert 1 < old["delivered_kwh"] < 2
    less = await yard.api.patch(path, json={"energy_kwh": 0.5}, headers=driver)
    assert less.json()["reason"] == "already_delivered"
    assert (await yard.api.delete(path, headers=driver)).json()["reason"] == "plugged_in"

    dear = {"start": iso(yard.clock.now() // 900 * 900), "step_minutes": 120, "values": [1]}
    (await yard.api.put("/sites/yard/series/price", json=dear)).raise_for_status()
    new = (await yard.api.patch(path, json={"energy_kwh": 4}, headers=driver)).json()
    settled = old["price"] * old["delivered_kwh"] / 2
    assert new["price"] == pytest.approx(settled + (4 - old["delivered_kwh"]) * 1, abs=0.03)
    await lot.unplug("A")
    (session,) = await yard.sessions()
    assert float(session["receipt"]["price"]) == pytest.approx(settled, abs=0.15)


async def test_limits_stop_one_driver_from_booking_the_lot(open_yard):
    limits = {"max_open_per_driver": 2, "max_overlapping_per_driver": 1}
    yard = await open_yard(site(admission=limits))
    driver = await yard.driver("d")
    first = await yard.reserve(driver, in_h=1)
    assert (await yard.book(driver, in_h=2)).json()["reason"] == "too_many_overlapping"
    second = await yard.reserve(driver, in_h=6)
    sooner = {"arrival": iso(yard.clock.now() + 7200)}
    reply = await yard.api.patch(second, json=sooner, headers=driver)
    assert reply.json()["reason"] == "too_many_overlapping"
    assert (await yard.book(driver, in_h=12)).json()["reason"] == "too_many_open"
    await yard.reserve(await yard.driver("other"), in_h=2)
    await yard.api.delete(first, headers=driver)
    await yard.reserve(driver, in_h=12)


async def test_in_shadow_mode_the_operators_values_allocate_and_nobody_pays(open_yard):
    shadow = {"value_per_kwh": 0.1, "groups": [{"id": "fleet", "value_per_kwh": 1}]}
    yard = await open_yard(site(admission={"shadow": shadow}))
    driver, lot = await yard.driver("d"), await yard.lot(validate=False)
    refused = (await yard.book(driver, value=1000)).json()
    assert (refused["reason"], refused["alternatives"]) == ("price", [])
    assert (await yard.api.patch("/drivers/d", json={"group": "flet"})).status_code == 422
    changed = (await yard.api.patch("/drivers/d", json={"group": "fleet"})).json()
    assert (changed["group"], changed["priority"]) == ("fleet", 1)
    booked = (await yard.book(driver, kwh=0.5, value=0)).json()
    assert (booked["price"], booked["shadow_price"] >= 0.1) == (0, True)
    await lot.plug(booked["charger_id"], Car(50), "D")
    await asyncio.sleep(400)
    await lot.unplug(booked["charger_id"])
    receipt = (await yard.sessions())[0]["receipt"]
    assert (receipt["price"], float(receipt["walk_in_kwh"]) > 0) == ("0.00", True)


async def test_asking_for_less_never_costs_more_and_walk_ins_pay_pushed_prices(open_yard):
    yard = await open_yard()
    driver, lot = await yard.driver("d"), await yard.lot()
    booked = (await yard.book(driver, in_h=5, value=3)).json()
    series = {"start": iso(yard.clock.now() // 900 * 900), "step_minutes": 720, "values": [2]}
    (await yard.api.put("/sites/yard/series/price", json=series)).raise_for_status()
    path = f"/reservations/{booked['id']}"
    less = await yard.api.patch(path, json={"energy_kwh": 5}, headers=driver)
    assert less.json()["price"] == pytest.approx(booked["price"] / 2, abs=0.011)
    await lot.plug("A", Car(5), "OTHER")
    await asyncio.sleep(2000)
    await lot.unplug("A")
    assert (await yard.sessions())[0]["receipt"]["walk_in_per_kwh"] == "2.0000"


async def test_values_in_different_currencies_are_not_compared(open_yard):
    yard = await open_yard(site("A"), site("B", id="abroad", currency="JPY"))
    offers = [{"site_id": "yard", "value": 3}, {"site_id": "abroad", "value": 500}]
    reply = await yard.book(await yard.driver("d"), offers=offers)
    assert (reply.status_code, "currency" in reply.json()["detail"]) == (422, True)
