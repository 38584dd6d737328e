import asyncio

import sqlalchemy as sa

from ampyard.service.cluster import relay
from ampyard.store import tables
from tests.api.instances.conftest import NORTH, SOUTH, leave, peers_of
from tests.support.yard import site, until


def offers(north=100, south=100):
    return [{"site_id": "north", "value": north}, {"site_id": "south", "value": south}]


async def post(yard, driver, body, key="one"):
    return await yard.api.post(
        "/reservations", json=body, headers=driver | {"Idempotency-Key": key}
    )


async def stored(yard):
    return [(r["site_id"], r["driver_id"]) for r in (await yard.get("/reservations"))["items"]]


async def test_the_best_offer_wins_at_either_instance_and_can_be_changed_there(pair):
    north, south = pair
    ada = await north.driver("ada")
    for hour, (yard, values, best) in enumerate(
        [(north, (50, 90), "south"), (south, (90, 50), "north"), (north, (90, 50), "north")]
    ):
        body = yard.request(in_h=5 * hour + 1, offers=offers(*values))
        quote = (await yard.api.post("/quotes", json=body, headers=ada)).json()
        reply = await yard.api.post("/reservations", json=body, headers=ada)
        assert (quote["site_id"], quote["price"]) == (best, reply.json()["price"])
        assert reply.json()["site_id"] == best
    path = reply.headers["Location"].removeprefix("/api/v1")
    assert await north.get("/reservations") == await south.get("/reservations")
    assert (await south.api.patch(path, json={"energy_kwh": 5}, headers=ada)).json()[
        "energy_kwh"
    ] == 5
    assert (await south.api.get(path, headers=await north.driver("bo"))).status_code == 404
    assert (await south.api.delete(path, headers=ada)).json()["status"] == "cancelled"
    assert len(north.live.reservations) == 1


async def test_the_last_cables_go_to_one_driver_each(pair):
    north, south = pair
    drivers = [await north.driver(f"d{n}") for n in range(8)]
    replies = await asyncio.gather(
        *(pair[n % 2].book(driver, in_h=1, offers=offers()) for n, driver in enumerate(drivers))
    )
    assert sorted(reply.status_code for reply in replies) == [201] * 2 + [409] * 6
    assert sorted(name for name, _ in await stored(south)) == ["north", "south"]
    refusal = next(reply.json() for reply in replies if reply.status_code == 409)
    assert [(r["site_id"], r["reason"]) for r in refusal["refusals"]] == [
        ("north", "no_cable"),
        ("south", "no_cable"),
    ]
    assert {other["site_id"] for other in refusal["alternatives"]} == {"north", "south"}
    async with north.database.transaction() as db:
        seen = list(await db.scalars(sa.select(tables.requests.c.site_id)))
    assert seen.count("north") == 8, "the first choice learns of every driver, once"


async def test_one_key_books_once_through_both_instances_at_once(pair):
    north, south = pair
    ada = await north.driver("ada")
    for day in range(3):
        body, key = north.request(in_h=1 + 5 * day, offers=offers()), f"key-{day}"
        replies = await asyncio.gather(*(post(yard, ada, body, key) for yard in pair * 2))
        assert [reply.status_code for reply in replies] == [201] * 4
        assert len({reply.json()["id"] for reply in replies}) == 1
    assert len(await stored(south)) == len(north.live.reservations | south.live.reservations) == 3
    assert (await post(south, ada, body | {"energy_kwh": 3}, key)).status_code == 422


async def test_a_booking_in_doubt_goes_nowhere_else_and_its_retry_outlives_a_takeover(
    pair, start, monkeypatch
):
    north, south = pair
    ada, body = await north.driver("ada"), north.request(in_h=1, offers=offers(100, 50))
    send = peers_of(north).relay.send

    async def until_booked(instance_id, message):
        if not north.live.reservations:
            await send(instance_id, message)

    with monkeypatch.context() as patch:
        patch.setattr(relay, "SILENCE_S", 1.5)
        patch.setattr(peers_of(north).relay, "send", until_booked)
        reply = await post(south, ada, body)
    assert (reply.status_code, reply.json()["in_doubt"]) == (503, True)
    (booked,) = north.live.reservations
    await leave(north)
    assert (await post(south, ada, body)).json()["in_doubt"]
    heir = await start(NORTH)
    await until(lambda: "north" in heir.service.sites and len(peers_of(heir).site_ids()) == 2)
    assert [(await post(yard, ada, body)).json()["id"] for yard in (south, heir)] == [booked] * 2
    assert await stored(south) == [("north", "ada")]


async def test_a_site_without_an_owner_is_passed_over_but_refuses_nobody(pair):
    north, south = pair
    ada, bo = await north.driver("ada"), await north.driver("bo")
    await leave(north)
    assert (await south.book(ada, in_h=1, offers=offers(100, 50))).json()["site_id"] == "south"
    reply = await south.book(bo, in_h=1, offers=offers())
    assert (reply.status_code, reply.json()["in_doubt"]) == (503, False)


async def test_a_drivers_limit_counts_bookings_made_anywhere(start):
    north = await start(site("N1", "N2", id="north", admission={"max_open_per_driver": 1}))
    south = await start(SOUTH)
    await until(lambda: len(peers_of(south).site_ids()) == 2)
    ada, only = await north.driver("ada"), offers()[:1]
    replies = await asyncio.gather(*(y.book(ada, in_h=1, offers=only) for y in (north, south)))
    assert {reply.json().get("reason") for reply in replies} == {None, "too_many_open"}
    wrong = [{"site_id": "north", "preferred_chargers": ["S1"]}]
    assert (await south.book(ada, offers=wrong)).status_code == 422
