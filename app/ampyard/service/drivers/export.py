"""One driver's data as a JSON document, read a page at a time so that control never waits."""

import json
from collections.abc import AsyncIterator

from ampyard.model.slots import iso
from ampyard.store import personal, sessions, stretches
from ampyard.store.database import Database
from ampyard.store.sessions import Row

AT_ONCE = 500


async def export(database: Database, driver_id: str) -> AsyncIterator[str]:
    async with database.transaction() as db:
        details = await personal.details(db, driver_id)
        tables = ["reservations", "dispatches"]
        for table in ("battery_bookings", "statement_lines", "notices", "push_subscriptions"):
            tables += [table] * len(await personal.page(db, table, None, 1, driver_id=driver_id))
    yield _json({**details, "driver": next(iter(details["driver"]), None)}).removesuffix("}")
    for table in tables:
        yield f',"{table}":'
        async for text in _array(_pages(database, table, driver_id=driver_id)):
            yield text
    yield ',"sessions":['
    comma = ""
    async for rows in _pages(database, "sessions", driver_id=driver_id):
        for row in rows:
            async with database.transaction() as db:
                record = await sessions.by_id(db, row["id"])
                offered = await stretches.of_session(db, row["id"])
            row["stretches"] = [
                each._asdict() | {"start": iso(each.start), "end": iso(each.end)}
                for each in offered
            ]
            row["receipt"] = record.receipt._asdict() if record and record.receipt else None
            for name in ("implausible", "corrections"):
                row[name] = [each | {"at": iso(each["at"])} for each in row[name] or ()]
            spans = record.idle if record else ()
            row["idle"] = [{"start": iso(each.start), "end": iso(each.end)} for each in spans]
            yield f'{comma}{_json(row).removesuffix("}")},"samples":'
            async for text in _array(_pages(database, "samples", session_id=row["id"])):
                yield text
            yield "}"
            comma = ","
    yield "]}"


async def _pages(database: Database, table: str, **columns: object) -> AsyncIterator[list[Row]]:
    after = None
    while True:
        async with database.transaction() as db:
            rows = await personal.page(db, table, after, AT_ONCE, **columns)
        if rows:
            after = rows[-1]["id"]
            yield rows
        if len(rows) < AT_ONCE:
            return


async def _array(pages: AsyncIterator[list[Row]]) -> AsyncIterator[str]:
    yield "["
    comma = ""
    async for rows in pages:
        yield comma + _json(rows)[1:-1]
        comma = ","
    yield "]"


def _json(value: object) -> str:
    """Exact figures are written as strings, as everywhere in the API."""
    return json.dumps(value, separators=(",", ":"), default=str)
