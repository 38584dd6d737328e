import asyncio

import sqlalchemy as sa

from ampyard.model.slots import DAY_S, iso, slot_of
from ampyard.service.clock import LoopClock
from ampyard.service.site.thinning import FIRST_AFTER_S
from ampyard.store import tables, thinning
from tests.support.peer import sample
from tests.support.yard import START, site

SIGNED = sample("OCMF|blob", format="SignedData")


async def stored(yard, *columns):
    async with yard.database.transaction() as db:
        return [tuple(row) for row in await db.execute(sa.select(*columns).order_by(*columns))]


async def days_later(yard, days):
    await yard.sessions()
    await yard.kill()
    yard.clock = LoopClock(yard.clock.now() + days * DAY_S)
    await yard.start()
    await asyncio.sleep(FIRST_AFTER_S + 60)


async def test_old_samples_go_but_the_signed_and_each_sessions_ends_stay(
    open_yard, database_url, monkeypatch
):
    monkeypatch.setattr(thinning, "ROWS_AT_ONCE", 2)
    monkeypatch.setattr(thinning, "SESSIONS_AT_ONCE", 1)
    sites = site(retention={"samples_days": 2}), site("Z", id="annex")
    yard = await open_yard(*sites, database_url=database_url)
    for name, stops in [("A", True), ("A", True), ("B", False), ("Z", True)]:
        peer = await yard.peer(name)
        await peer.meter(sample(0), cable=0)
        transaction = await peer.start(tag=f"T{yard.clock.now():.0f}")
        for wh in range(1, 9):
            await asyncio.sleep(1)
            await peer.meter(sample(wh), *[SIGNED] * (wh == 4), transactionId=transaction)
        if stops:
            await peer.stop(transaction, 1000)
        await peer.close()
    await asyncio.sleep(2)
    c = tables.samples.c
    sessions, every = await yard.sessions(), await stored(yard, c.id, c.charger_id, c.register_wh)
    assert len(every) == 4 * 9

    await days_later(yard, 1.9)
    assert await stored(yard, c.id, c.charger_id, c.register_wh) == every
    await days_later(yard, 0.2)
    kept = [row for row in every if row[1] == "Z" or row[2] in (1, 4, 8)]
    assert await stored(yard, c.id, c.charger_id, c.register_wh) == kept
    assert await yard.sessions() == sessions


async def test_workings_go_and_what_can_be_asked_for_stays(open_yard, database_url, monkeypatch):
    monkeypatch.setattr(thinning, "KEPT_REQUESTS", 2)
    monkeypatch.setattr(thinning, "KEPT_ACTIONS", 2)
    monkeypatch.setattr(thinning, "CAPS_KEPT_S", DAY_S)
    yard = await open_yard(database_url=database_url)
    ann, _ = await yard.driver("ann"), await yard.peer()
    promises = [await yard.reserve(ann, kwh=2, in_h=hours) for hours in (1, 6, 11)]
    await yard.api.delete(promises[0])
    for _ in range(3):
        await yard.api.post("/chargers/A/actions", json={"action": "read-profiles"})
        await asyncio.sleep(1)
    await yard.api.post("/sites/yard/caps", json={"max_kw": 5, "end": iso(START + 3600)})
    async with yard.database.transaction() as db:
        band = {"site_id": "yard", "slot": slot_of(START), "low": 1, "mid": 1, "high": 1}
        await db.execute(tables.series.insert(), [band | {"name": n} for n in ("price", "solar")])
    actions = await yard.get("/chargers/A/actions?limit=2")
    prices = [q["per_kwh"] for q in (await yard.get("/sites/yard/history"))["items"]]
    workings = tables.allocations.c.slot, tables.dual_prices.c.slot, tables.caps.c.id
    assert all([await stored(yard, column) for column in workings])
    assert len(await stored(yard, tables.actions.c.id)) == 3

    await days_later(yard, 1)
    current = await yard.reserve(ann, kwh=2, in_h=1)
    await days_later(yard, 15)  # in which the last one is missed, but too lately to be forgotten
    assert {*await stored(yard, tables.allocations.c.reservation_id)} == {(current.split("/")[-1],)}
    assert [await stored(yard, column) for column in workings[1:]] == [[], []]
    assert await stored(yard, tables.requests.c.id) == [(3,), (4,)]
    assert await stored(yard, tables.series.c.name) == [("price",)]
    assert await yard.get("/chargers/A/actions") == actions
    past = await yard.get("/sites/yard/history?day=2030-05-01")
    assert [q["per_kwh"] for q in past["items"]] == prices
    assert len((await yard.get("/reservations"))["items"]) == 4


async def test_a_reduction_and_its_power_are_kept_for_two_years_after_its_end(open_yard):
    yard = await open_yard(site(retention={"samples_days": 1}))
    cap = (await yard.api.post("/sites/yard/caps", json={"max_kw": 5})).json()
    await asyncio.sleep(20)
    await days_later(yard, 900)
    await yard.api.delete(f"/sites/yard/caps/{cap['id']}")
    await days_later(yard, 732)
    assert len((await yard.get("/sites/yard/reductions"))["items"]) == 1
    assert (await stored(yard, tables.capped_power.c.start))[0][0] < START + 10
    await days_later(yard, 70)
    assert await stored(yard, tables.caps.c.id) == []
    assert await stored(yard, tables.capped_power.c.start) == []
