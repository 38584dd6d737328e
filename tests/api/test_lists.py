import asyncio
import csv
import io

import pytest
from sqlalchemy import event

from ampyard.model.slots import iso
from tests.support.yard import START, bearer


async def every(yard, path, **options):
    items = []
    while path:
        page = await yard.get(path.removeprefix("/api/v1"), **options)
        items, path = items + page["items"], page["next"]
    return items


async def test_sessions_are_filtered_alike_in_the_list_and_the_export(
    open_yard, database_url, monkeypatch
):
    monkeypatch.setattr("ampyard.api.sessions.csv_export.AT_ONCE", 2)
    yard = await open_yard(database_url=database_url)
    ann, peers = await yard.driver("ann"), [await yard.peer(name) for name in "AB"]
    await yard.driver('=1+1;"é"', "EVIL")
    for number, tag in enumerate(["ANN", "EVIL", "ANN", "ANN", "OTHER"]):
        transaction = await peers[number % 2].start(tag=tag, meter=1000 * number)
        await asyncio.sleep(100)
        if number < 4:
            await peers[number % 2].stop(transaction, 1000 * number + 500)

    async def exported(query, **options):
        reply = await yard.api.get(f"/sites/yard/sessions.csv?{query}", **options)
        return list(
            csv.DictReader(io.StringIO(reply.raise_for_status().content.decode("utf-8-sig")))
        )

    start, end = (iso(START + after_s).replace("+00:00", "Z") for after_s in (50, 350))
    for query, headers, ids in [
        ("", {}, [5, 4, 3, 2, 1]),
        ("", ann, [4, 3, 1]),
        ("charger_id=A", {}, [5, 3, 1]),
        ("driver_id=ann&charger_id=A", {}, [3, 1]),
        ("state=open", {}, [5]),
        ("state=ended&charger_id=A", {}, [3, 1]),
        (f"start={start}&end={end}", {}, [4, 3, 2]),
        ("driver_id=nobody", {}, []),
    ]:
        listed = await every(yard, f"/sites/yard/sessions?limit=2&{query}", headers=headers)
        assert [item["id"] for item in listed] == ids, query
        assert [int(row["id"]) for row in await exported(query, headers=headers)] == ids, query
    rows = await exported("")
    assert (rows[3]["driver_id"], rows[3]["price"], rows[0]["price"]) == ('\'=1+1;"é"', "0.10", "")
    assert (await yard.api.get("/sites/yard/sessions?driver_id=x", headers=ann)).status_code == 403


@pytest.mark.parametrize(
    ("query", "index"),
    [
        ("before=1", "(site_id=? AND started_at<?)"),
        ("start=2030-01-01T00:00:00Z", "(site_id=? AND started_at>?)"),
        ("charger_id=A", "(charger_id=? AND site_id=?)"),
        ("driver_id=ann", "(driver_id=? AND site_id=?)"),
        ("state=open", "(site_id=? AND ended_at=?)"),
        ("state=ended", "(site_id=?)"),
    ],
)
async def test_a_page_of_sessions_is_read_from_an_index_in_order(open_yard, query, index):
    yard, asked = await open_yard(), []
    await (await yard.peer()).start()
    async with yard.database.transaction() as db:
        event.listen(db.sync_engine, "before_cursor_execute", lambda *args: asked.append(args[2:4]))
    await yard.get(f"/sites/yard/sessions?{query}")
    statement, parameters = next(each for each in asked if "ORDER BY sessions" in each[0])
    async with yard.database.transaction() as db:
        plan = (await db.exec_driver_sql(f"EXPLAIN QUERY PLAN {statement}", parameters)).all()
    assert [step.detail[-len(index) :] for step in plan] == [index], plan


async def test_drivers_are_paged_and_searched(open_yard, database_url):
    yard = await open_yard(database_url=database_url)
    for name, tag in {"ann": "04A1B2C3D4E5F6", "b&b": "T2", "joanna": "T3", "x100%": "T4"}.items():
        await yard.driver(name, tag)
    made = await yard.api.post("/tokens", json={"role": "viewer", "name": "vi"})
    viewer = bearer(made.json()["token"])

    async def found(search, **options):
        return [d["id"] for d in await every(yard, f"/drivers?limit=1&search={search}", **options)]

    assert await found("") == ["ann", "b&b", "joanna", "x100%"]
    assert await found("ANN") == ["ann", "joanna"]
    assert (await found("%25"), await found("_")) == (["x100%"], [])
    assert (await found("a1b2"), await found("a1b2", headers=viewer)) == (["ann"], [])
    assert (await every(yard, "/drivers", headers=viewer))[0]["tags"][0]["tag"] == "…E5F6"
