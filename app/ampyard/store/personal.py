"""Everything that is stored about one driver: to hand over, or to erase."""

import json
import uuid
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from ampyard.model.records.record import ERASED, JOINED
from ampyard.model.slots import iso
from ampyard.model.tag import fold
from ampyard.store import drivers as known
from ampyard.store import statements
from ampyard.store.battery_bookings import NOBODYS
from ampyard.store.database import Db
from ampyard.store.sessions import Row
from ampyard.store.tables import (
    Moment,
    alarms,
    allocations,
    back_office_tags,
    battery_bookings,
    deliveries,
    dispatches,
    drivers,
    imported_sessions,
    invitations,
    metadata,
    notices,
    one_time_tags,
    orphan_stops,
    push_queue,
    push_subscriptions,
    reservations,
    samples,
    sessions,
    sign_ins,
    tags,
    tokens,
)

_INTERNAL = {"digest", "request_digest", "folded", "start_key", "stop_key", "seq_nos"} | {
    "register",
    "terms",
    "rate",
    "priced_kwh",
    "priced_cost",
    "listed",
    "erased_with",
    "filled",
    "full_kw",
    "metered_at",
    "booked_from",
    "booked_kwh",
    "signed_due",
    "signed_parts",
    "mark",
    "p256dh",
    "auth",
}


class Names(NamedTuple):
    driver_id: str
    tags: Collection[str]
    """Folded: those that they hold, and those that they used which nobody else holds now."""


async def names_of(db: Db, driver_id: str) -> Names | None:
    """Returns a driver's id and tags, and locks them against new sessions and reservations."""
    if not await db.scalar(sa.select(drivers.c.id).filter_by(id=driver_id).with_for_update()):
        return None
    used = await db.scalars(sa.select(sessions.c.tag).filter_by(driver_id=driver_id).distinct())
    former = {fold(tag) for tag in used if tag}
    held = await db.scalars(sa.select(tags.c.folded).filter_by(driver_id=driver_id))
    return Names(driver_id, sorted({*held, *former - await known.known_among(db, former)}))


async def still_open(db: Db, names: Names) -> tuple[list[int], list[str]]:
    """Returns the ids of a driver's open sessions, and of their current reservations."""
    charging = sa.select(sessions.c.id).where(await _sessions_of(db, names))
    booked = sa.select(reservations.c.id).filter_by(driver_id=names.driver_id, released_at=None)
    return (
        list(await db.scalars(charging.filter_by(ended_at=None).order_by(sessions.c.id))),
        list(await db.scalars(booked.order_by(reservations.c.arrival))),
    )


async def erase(db: Db, names: Names) -> None:
    """Sessions, statement lines and battery bookings keep their figures, and become nobody's."""
    theirs = await _sessions_of(db, names)
    ids = sa.select(sessions.c.id).where(theirs)
    await _erase_deliveries(db, names.driver_id)
    # A signed value names the tag, and cannot be changed.
    signed = samples.c.session_id.in_(ids), samples.c.signed.is_not(None)
    await db.execute(samples.update().where(*signed).values(signed=None, signed_parts=None))
    c = sessions.c
    changed = sa.select(c.id, c.corrections).where(theirs, c.corrections.is_not(None))
    for session_id, corrections in (await db.execute(changed)).all():  # a reason may name them
        blanked = [each | {"reason": ""} for each in corrections]
        await db.execute(sessions.update().filter_by(id=session_id).values(corrections=blanked))
    erased_key = ERASED + sa.cast(c.id, sa.Text)
    await db.execute(
        sessions.update()
        .where(theirs)
        .values(driver_id=None, tag=None, reservation_id=None)
        .values(start_key=sa.case((c.start_key.startswith(JOINED), c.start_key), else_=erased_key))
    )
    shown = orphan_stops.c.tag.in_(await _spellings(db, orphan_stops.c.tag, names))
    await db.execute(orphan_stops.update().where(shown).values(tag=None))
    earlier = await _imported_of(db, names)
    await db.execute(imported_sessions.update().where(earlier).values(driver_id=None))
    await db.execute(battery_bookings.update().filter_by(driver_id=names.driver_id).values(NOBODYS))

    booked = sa.select(reservations.c.id).filter_by(driver_id=names.driver_id)
    issued = sa.select(tokens.c.id).filter_by(role="driver", name=names.driver_id)
    for column, values in (
        (allocations.c.reservation_id, booked),
        (alarms.c.subject, booked),
        (push_queue.c.notice_id, sa.select(notices.c.id).filter_by(driver_id=names.driver_id)),
        (sign_ins.c.token_id, issued),
        (invitations.c.token_id, issued),
    ):
        await db.execute(column.table.delete().where(column.in_(values)))
    await db.execute(tokens.delete().filter_by(role="driver", name=names.driver_id))
    await statements.add_no_shows(db, driver_id=names.driver_id)
    for table in (notices, push_subscriptions, dispatches, reservations, one_time_tags, tags):
        await db.execute(table.delete().filter_by(driver_id=names.driver_id))
    await statements.erase(db, names.driver_id)
    await db.execute(back_office_tags.delete().where(back_office_tags.c.folded.in_(names.tags)))
    await db.execute(drivers.delete().filter_by(id=names.driver_id))


async def details(db: Db, driver_id: str) -> dict[str, list[Row]]:
    """Returns what is stored of a driver beside reservations and sessions, without hashes."""
    held = await db.scalars(sa.select(tags.c.folded).filter_by(driver_id=driver_id))
    earlier = await _imported_of(db, Names(driver_id, list(held)))
    booked = sa.select(reservations.c.id).filter_by(driver_id=driver_id)
    queries = {
        "alarms": _shown(alarms).where(alarms.c.subject.in_(booked)),
        "driver": _shown(drivers).filter_by(id=driver_id),
        "tags": _shown(tags).filter_by(driver_id=driver_id),
        "one_time_tags": _shown(one_time_tags).filter_by(driver_id=driver_id),
        "tokens": _shown(tokens).filter_by(role="driver", name=driver_id),
        "imported_sessions": _shown(imported_sessions).where(earlier),
    }
    return {name: await _rows(db, query) for name, query in queries.items()}


async def page(db: Db, name: str, after: object, limit: int, **columns: object) -> list[Row]:
    """Returns a page of one table's rows, in order of id.

    It is a table of a driver's bookings, statement lines, notices, sessions or samples.
    """
    table = metadata.tables[name]
    query = _shown(table).filter_by(**columns).order_by(table.c.id).limit(limit)
    return await _rows(db, query if after is None else query.where(table.c.id > after))


def _shown(table: sa.Table) -> sa.Select[Any]:
    return sa.select(*(column for column in table.c if column.name not in _INTERNAL))


async def _rows(db: Db, query: sa.Select[Any]) -> list[Row]:
    """Returns a query's rows, with times as text."""
    times = {c.name for c in query.selected_columns if isinstance(c.type, Moment)}
    return [
        {name: iso(each) if each and name in times else each for name, each in row.items()}
        for row in (await db.execute(query)).mappings()
    ]


async def _sessions_of(db: Db, names: Names) -> sa.ColumnElement[bool]:
    """Returns the condition for a driver's sessions, even from before a tag was theirs."""
    c = sessions.c
    spellings = await _spellings(db, c.tag, names, c.driver_id.is_(None))
    return (c.driver_id == names.driver_id) | (c.driver_id.is_(None) & c.tag.in_(spellings))


async def _imported_of(db: Db, names: Names) -> sa.ColumnElement[bool]:
    """Returns the condition for a driver's imported sessions.

    An export names a driver by an id or a tag, and another driver's id goes before a tag.
    """
    name = imported_sessions.c.driver_id
    spellings = await _spellings(db, name, names, name.not_in(sa.select(drivers.c.id)))
    return name.in_([names.driver_id, *spellings])


async def _spellings(
    db: Db, column: sa.Column[Any], names: Names, *only: sa.ColumnElement[bool]
) -> Sequence[str]:
    """Returns each spelling of a driver's tags in a column, since SQL folds case only in ASCII."""
    found = await db.scalars(sa.select(column).where(column.is_not(None), *only).distinct())
    return [each for each in found if fold(each) in names.tags]


async def _erase_deliveries(db: Db, driver_id: str) -> None:
    """Takes a driver out of webhook deliveries, so that one that waits is sent without them.

    Each gets a new id, since its id was a hash of what it said. Those of a reservation go with it.
    """
    naming = deliveries.c.body.contains(f'"driver_id":{json.dumps(driver_id)}', autoescape=True)
    for row in (await db.execute(deliveries.select().where(naming))).all():
        body = json.loads(row.body)
        if body["data"].get("driver_id") != driver_id:  # SQLite's LIKE ignores case
            continue
        if row.type.startswith("reservation."):
            await db.execute(deliveries.delete().filter_by(id=row.id))
        else:
            body["data"] |= {"driver_id": None, "reservation_id": None}
            text, new_id = json.dumps(body, separators=(",", ":")), f"msg_{uuid.uuid4().hex}"
            await db.execute(deliveries.update().filter_by(id=row.id).values(body=text, id=new_id))
