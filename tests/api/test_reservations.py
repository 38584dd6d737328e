import asyncio
from collections import Counter

import pytest
import sqlalchemy as sa

from ampyard.store import tables
from ampyard_sim import Car
from tests.support.yard import bearer, site, until

SHARED = {"id": "M", "cables": 3, "one_at_a_time": True}


async def test_a_booking_is_priced_stored_and_seen_only_by_its_owner(open_yard, database_url):
    yard = await open_yard(database_url=database_url)
    owner, other = await yard.driver("owner"), await yard.driver("other")
    reply = await yard.book(owner, kwh=10, in_h=1, value=5)
    booked, path = reply.json(), f"/reservations/{reply.json()['id']}"
    assert (reply.status_code, booked["status"], booked["site_id"]) == (201, "admitted", "yard")
    assert 10 * 0.2 <= booked["price"] <= 5
    assert await yard.get(path, headers=owner) == await yard.get(path) == booked
    assert (await yard.api.get(path, headers=other)).status_code == 404

    async with yard.database.transaction() as db:
        allocated = await db.scalar(sa.select(sa.func.sum(tables.allocations.c.energy_kwh)))
        grid = tables.dual_prices.select().filter_by(resource="grid").order_by("slot")
        stored = [row.price for row in await db.execute(grid)]
    assert allocated == pytest.approx(11.4)  # with its taper
    shown = (await yard.get("/sites/yard/prices"))["grid_per_kwh"]
    assert stored == pytest.approx(shown[4:21], abs=1e-6)


@pytest.mark.parametrize(
    ("request_", "reason"),
    [
        ({"value": 0.5}, "price"),
        ({"kwh": 50, "for_h": 1}, "stay_too_short"),
        ({"in_h": -9}, "in_the_past"),
    ],
)
async def test_a_refusal_is_a_problem_document_with_its_reason(open_yard, request_, reason):
    yard = await open_yard()
    reply = await yard.book(await yard.driver("d"), **request_)
    assert (reply.status_code, reply.json()["reason"]) == (409, reason)
    assert reply.headers["content-type"] == "application/problem+json"


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({"energy_kwh": -1}, "energy_kwh"),
        ({"arrival": "2030-05-01T09:00:00"}, "timezone"),
        ({"departure": "2030-04-01T00:00:00Z"}, "after arrival"),
        ({"departure": "9999-12-31T23:59:59-12:00"}, "year"),
        ({"offers": [{"site_id": "nowhere", "value": 1}]}, "nowhere"),
        ({"offers": []}, "offers"),
        ({"offer": {"preferred_chargers": ["Z"]}}, "no charger 'Z'"),
        ({"colour": "red"}, "colour"),
    ],
)
async def test_a_bad_request_names_its_fault(open_yard, body, named):
    yard = await open_yard()
    reply = await yard.book(await yard.driver("d"), **body)
    assert (reply.status_code, named in reply.json()["detail"]) == (422, True), reply.text


async def test_only_a_driver_books(open_yard):
    yard = await open_yard()
    assert (await yard.book({})).status_code == 403
    assert (await yard.book(bearer("made-up"))).status_code == 401


async def test_the_site_that_leaves_most_value_wins(open_yard):
    yard = await open_yard(site(), site("X", id="annex"))
    driver = await yard.driver("d")
    for values, winner in (((20, 30), "annex"), ((30, 20), "yard"), ((30, 0), "yard")):
        offers = [
            {"site_id": s, "value": v} for s, v in zip(("yard", "annex"), values, strict=True)
        ]
        assert (await yard.book(driver, kwh=2, offers=offers)).json()["site_id"] == winner


async def test_simultaneous_requests_never_overbook(open_yard, database_url):
    yard = await open_yard(site(SHARED), database_url=database_url)
    drivers = [await yard.driver(f"d{index}") for index in range(10)]
    replies = await asyncio.gather(*(yard.book(d, kwh=1, value=1e6) for d in drivers * 20))
    assert Counter(reply.status_code for reply in replies) == {201: 3, 409: 197}
    await yard.restart()
    driver = drivers[0]
    assert len((await yard.get("/reservations"))["items"]) == 3
    assert (await yard.book(driver, kwh=1, value=1e6)).json()["reason"] == "no_cable"


async def test_a_cable_with_a_walk_in_is_not_promised(open_yard):
    yard = await open_yard()
    await (await yard.lot()).plug("A", Car(30), "WALK-IN")
    driver = await yard.driver("d")
    assert (await yard.book(driver)).json()["charger_id"] == "B"
    assert (await yard.book(driver)).json()["reason"] == "no_cable"


@pytest.mark.parametrize("policy", ["mpc", "fair-share"])
async def test_promises_on_a_shared_charger_are_kept_before_a_walk_in(open_yard, policy):
    yard = await open_yard(site(SHARED, control={"policy": policy}))
    lot = await yard.lot(validate=False)
    early, late, walk_in = Car(50), Car(50), Car(50)
    for name, kwh, for_h in (("early", 3, 0.5), ("late", 3.2, 1)):
        (await yard.book(await yard.driver(name), kwh=kwh, for_h=for_h)).raise_for_status()
    await until(lambda: lot.chargers["M"].free_cables == [3])
    for car, tag, cable in ((walk_in, "OTHER", 3), (late, "LATE", 2), (early, "EARLY", 1)):
        await lot.plug("M", car, tag, cable)
    await asyncio.sleep(5)
    assert [lot.chargers["M"].limit_a(cable) > 0 for cable in (1, 2, 3)] == [True, False, False]
    await asyncio.sleep(900)
    await yard.restart()
    await asyncio.sleep(890)
    assert early.delivered_kwh >= 3
    await asyncio.sleep(1800)
    assert late.delivered_kwh >= 3.2
    assert not lot.meter.overloads


async def test_a_booking_made_after_plugging_in_counts_from_then(open_yard):
    yard = await open_yard(site("A"))
    driver, lot = await yard.driver("d"), await yard.lot(validate=False)
    await lot.plug("A", Car(50), "D")
    await asyncio.sleep(1200)
    booked = (await yard.book(driver, kwh=5)).json()
    await yard.restart()
    (car,) = yard.parts.planner.parked.values()
    assert car.owed(yard.clock.now()).energy_kwh == pytest.approx(5, abs=0.1)
    view = await yard.get(f"/reservations/{booked['id']}")
    assert (view["status"], view["delivered_kwh"] < 0.1) == ("active", True)


async def test_a_booking_that_cannot_be_stored_is_not_made(open_yard):
    yard = await open_yard(site("A"))
    driver = await yard.driver("d")
    await yard.get("/sites", headers=driver)
    yard.database.cut = True
    assert (await yard.book(driver)).status_code == 503
    yard.database.cut = False

    async def admitted():
        return (await yard.book(driver)).status_code == 201

    await until(admitted, every_s=1)
