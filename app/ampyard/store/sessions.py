"""Charging sessions, their meter samples, and stops that match no session."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from operator import attrgetter
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import TypeAdapter

from ampyard.model.rate import Rate
from ampyard.model.records.idle import IdleSpan
from ampyard.model.records.receipt import ReceiptTerms
from ampyard.model.records.record import CableSample, Correction, Implausible, Record
from ampyard.model.records.register import Register
from ampyard.model.records.signed import SignedCheck
from ampyard.store import signed
from ampyard.store.bulk import BulkStatement, Moments, json_text
from ampyard.store.database import Db, columns_of, insert_new, upsert
from ampyard.store.tables import orphan_stops, reservations, samples, sessions

Row = dict[str, Any]
TERMS, _RATE = TypeAdapter(ReceiptTerms), TypeAdapter(Rate)
_SEQUENCE = "pg_get_serial_sequence('sessions', 'id')"


_PRICED = ("priced_kwh", "priced_cost")
_METERED = ("metered_at", "peak_kw", "full_kw", "seq_nos", "register", *_PRICED)
_UNMETERED = attrgetter(*(each.name for each in fields(Record) if each.name not in _METERED))
_REGISTER_FIELDS = [each.name for each in fields(Register)]
_REGISTER_VALUES = attrgetter(*_REGISTER_FIELDS)
_METERED_COLUMNS = ("energy_wh", "metered_at", "peak_kw", "full_kw", "register", "seq_nos")
_SAVE_METERED = BulkStatement(
    sessions.update().where(sessions.c.id == sa.bindparam("session_id")),
    [*_METERED_COLUMNS, *_PRICED, "session_id"],
)
_ADD_SAMPLES = BulkStatement(
    samples.insert().inline(), [c.name for c in samples.c if c.name != "id"]
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Filter:
    start: float | None = None
    end: float | None = None
    charger_id: str | None = None
    driver_id: str | None = None
    reservation_id: str | None = None
    state: Literal["open", "ended"] | None = None


def row_of(record: Record) -> Row:
    """Returns all of a session's columns."""
    row = columns_of(record)
    row["energy_wh"], row["register"] = _energy_and_register(record)
    row["terms"] = record.terms and TERMS.dump_python(record.terms, mode="json")
    row["implausible"] = [each._asdict() for each in record.implausible] or None
    row["corrections"] = [each._asdict() for each in record.corrections] or None
    row["idle"] = [each._asdict() for each in record.idle] or None
    row["rate"] = record.rate and _rate_text(record.rate)
    row["listed"] = None
    row["signed_check"] = record.signed_check and record.signed_check._asdict()
    return row


@lru_cache(maxsize=256)
def _rate_text(rate: Rate) -> str:
    return _RATE.dump_json(rate, exclude_defaults=True).decode()


@lru_cache(maxsize=256)
def _rate(text: str) -> Rate:
    """Reads a stored rate. Many sessions share one, whose rules are slow to read."""
    return _RATE.validate_json(text)


def metered_row_of(record: Record) -> Row:
    """Returns the columns that a meter message changes. No index has them."""
    energy_wh, register = _energy_and_register(record)
    return {
        "energy_wh": energy_wh,
        "metered_at": record.metered_at,
        "peak_kw": record.peak_kw,
        "full_kw": record.full_kw,
        "register": json_text(register),
        "seq_nos": json_text(record.seq_nos),
        "priced_kwh": record.priced_kwh,
        "priced_cost": record.priced_cost,
        "session_id": record.id,
    }


def unmetered(record: Record) -> object:
    """Returns all of a session that a meter message leaves alone."""
    return _UNMETERED(record)


def _energy_and_register(record: Record) -> tuple[float, Row]:
    register = dict(zip(_REGISTER_FIELDS, _REGISTER_VALUES(record.register), strict=True))
    register["bases_wh"] = list(record.register.bases_wh)
    if record.corrected:  # the register then keeps the meter's own count
        return record.energy_kwh * 1000, register
    return register.pop("energy_wh"), register


def _metered_values(row: Row, moments: Moments) -> tuple[Any, ...]:
    energy_wh, metered_at, *others = row.values()
    return energy_wh, moments[metered_at], *others


def _sample_values(sample: CableSample, moments: Moments) -> tuple[Any, ...]:
    reading, stamp = sample.reading, sample.reading.stamp
    l1_a, l2_a, l3_a = (*reading.currents_a, None, None, None)[:3]
    return (
        sample.charger_id,
        sample.cable,
        sample.session_id,
        moments[stamp.at],
        moments[stamp.charger_at],
        moments[stamp.received_at],
        reading.energy_wh,
        reading.power_w,
        l1_a,
        l2_a,
        l3_a,
        *signed.columns(reading.signed),
    )


async def add(db: Db, record: Record) -> int:
    await add_all(db, [record])
    return record.id


async def add_all(db: Db, records: Sequence[Record]) -> None:
    """Stores new sessions, and gives each its id."""
    if rows := [row_of(record) for record in records]:
        for row in rows:
            del row["id"]
        c = sessions.c
        added = await db.execute(sessions.insert().returning(c.charger_id, c.start_key, c.id), rows)
        ids = {(charger_id, key): session_id for charger_id, key, session_id in added}
        for record in records:
            record.id = ids[record.charger_id, record.start_key]


async def save(
    db: Db, rows: Sequence[Row], metered_rows: Sequence[Row], taken: Sequence[CableSample]
) -> None:
    """Writes whole sessions, rows from `metered_row_of`, and samples."""
    await upsert(db, sessions, rows)
    moments = Moments(db)
    await _SAVE_METERED.run(db, [_metered_values(row, moments) for row in metered_rows])
    await _ADD_SAMPLES.run(db, [_sample_values(sample, moments) for sample in taken])


async def may_have_begun(db: Db, starts: Sequence[tuple[str, str, str | None]]) -> set[str]:
    """Returns the chargers that may have stored one of these (charger, start key, ref) starts."""
    chargers, keys, refs = zip(*starts, strict=True)
    c = sessions.c
    among = sa.select(c.charger_id).where(c.charger_id.in_(chargers))
    query = among.where(c.start_key.in_(keys)).union(among.where(c.ref.in_({*refs})))
    return set(await db.scalars(query))


async def find(db: Db, charger_id: str, **columns: object) -> Record | None:
    """Returns the charger's latest session that has these values."""
    query = sessions.select().filter_by(charger_id=charger_id, **columns)
    found = await _records(db, query.order_by(sessions.c.id.desc()).limit(1))
    return found[0] if found else None


async def by_id(db: Db, session_id: int) -> Record | None:
    return next(iter(await _records(db, sessions.select().filter_by(id=session_id))), None)


async def still_open(db: Db, site_id: str) -> list[Record]:
    query = sessions.select().filter_by(site_id=site_id, ended_at=None)
    return await _records(db, query.order_by(sessions.c.id))


async def open_of(db: Db, driver_id: str) -> list[Record]:
    query = sessions.select().filter_by(driver_id=driver_id, ended_at=None)
    return await _records(db, query.order_by(sessions.c.id))


async def under_reservations(db: Db, site_id: str) -> list[Record]:
    """Returns the ended sessions of the site's current reservations."""
    current = sa.select(reservations.c.id).filter_by(site_id=site_id, released_at=None)
    chosen = sessions.c.reservation_id.in_(current), sessions.c.ended_at.is_not(None)
    return await _records(db, sessions.select().where(*chosen))


async def take_unlisted(db: Db, site_id: str, limit: int) -> list[Record]:
    """Returns some ended sessions that have changed since they were last taken.

    A change that is being stored meanwhile is left for the next call.
    """
    c = sessions.c
    query = sessions.select().filter_by(site_id=site_id, listed=None)
    query = query.where(c.ended_at.is_not(None)).order_by(c.id).limit(limit)
    records = await _records(db, query.with_for_update(skip_locked=True))
    await db.execute(sessions.update().where(c.id.in_([r.id for r in records])).values(listed=True))
    return records


async def latest_ended(db: Db, site_id: str, limit: int) -> list[Record]:
    query = sessions.select().where(sessions.c.site_id == site_id, sessions.c.ended_at.is_not(None))
    return (await _records(db, query.order_by(sessions.c.ended_at.desc()).limit(limit)))[::-1]


async def of_reservations(db: Db, ids: Collection[str]) -> dict[str | None, list[Record]]:
    """Returns the sessions of each of these reservations."""
    found = defaultdict(list)
    for record in await _records(db, sessions.select().where(sessions.c.reservation_id.in_(ids))):
        found[record.reservation_id].append(record)
    return found


def matching(site_id: str, chosen: Filter) -> sa.Select[Any]:
    """Returns the query for a site's sessions that pass a filter."""
    c, query = sessions.c, sessions.select().filter_by(site_id=site_id)
    for name in ("charger_id", "driver_id", "reservation_id"):
        if (value := getattr(chosen, name)) is not None:
            query = query.where(c[name] == value)
    if chosen.state:
        query = query.where(
            c.ended_at.is_(None) if chosen.state == "open" else c.ended_at.is_not(None)
        )
    if chosen.start is not None:
        query = query.where(c.started_at >= chosen.start)
    return query if chosen.end is None else query.where(c.started_at < chosen.end)


async def page(
    db: Db, site_id: str, chosen: Filter, *, before: int | None, limit: int
) -> list[Record]:
    """Returns a page of sessions, the latest first. Each filter has an index in that order."""
    c, query = sessions.c, matching(site_id, replace(chosen, end=None))
    if chosen.state == "open":  # only so does PostgreSQL see that their index is in order
        query = query.order_by(c.ended_at.desc())
    ends = [] if chosen.end is None else [(chosen.end, 0)]
    if before is not None:
        if (started_at := await db.scalar(sa.select(c.started_at).filter_by(id=before))) is None:
            return []
        ends.append((started_at, before))
    if ends:
        query = query.where(sa.tuple_(c.started_at, c.id) < min(ends))
    return await _records(db, query.order_by(c.started_at.desc(), c.id.desc()).limit(limit))


async def last_id(db: Db) -> int:
    """Returns the highest session id that this database has issued or skipped."""
    if db.dialect.name == "sqlite":
        query = "SELECT max(seq) FROM sqlite_sequence WHERE name = 'sessions'"
    else:
        query = f"SELECT pg_sequence_last_value({_SEQUENCE}::regclass)"
    return int(await db.scalar(sa.text(query)) or 0)


async def skip_ids(db: Db, last: int) -> None:
    """Makes the next session's id higher than this one."""
    if last <= await last_id(db):
        return
    if db.dialect.name == "sqlite":
        await db.execute(sa.text("DELETE FROM sqlite_sequence WHERE name = 'sessions'"))
        statement = "INSERT INTO sqlite_sequence (name, seq) VALUES ('sessions', :last)"
    else:
        statement = f"SELECT setval({_SEQUENCE}, :last)"
    await db.execute(sa.text(statement), {"last": last})


async def register_readings(db: Db, session_id: int) -> list[tuple[float, float]]:
    """Returns the time and the Wh of each of a session's energy samples, oldest first."""
    c = samples.c
    query = sa.select(c.at, c.register_wh).filter_by(session_id=session_id)
    rows = await db.execute(query.where(c.register_wh.is_not(None)).order_by(c.at, c.id))
    return [(at, wh) for at, wh in rows]


async def add_orphan(db: Db, row: Row) -> bool:
    return await insert_new(db, orphan_stops, row)


async def is_orphaned(db: Db, charger_id: str, ref: str | None, at: float) -> bool:
    """Tells whether an unmatched stop has ended that transaction, by about then or later."""
    query = sa.select(1).select_from(orphan_stops).filter_by(charger_id=charger_id, ref=ref)
    return bool(await db.scalar(query.where(orphan_stops.c.ended_at >= at).limit(1)))


async def orphans(db: Db, site_id: str, limit: int) -> list[Row]:
    query = orphan_stops.select().filter_by(site_id=site_id)
    rows = await db.execute(query.order_by(orphan_stops.c.received_at.desc()).limit(limit))
    return [dict(row) for row in rows.mappings()]


async def _records(db: Db, query: sa.Select[Any]) -> list[Record]:
    records = []
    for mapping in (await db.execute(query)).mappings():
        row = dict(mapping)
        row["register"] = Register(**{"energy_wh": row.pop("energy_wh"), **row["register"]})
        row["implausible"] = tuple(Implausible(**each) for each in row["implausible"] or ())
        row["corrections"] = tuple(Correction(**each) for each in row["corrections"] or ())
        row["terms"] = row["terms"] and TERMS.validate_python(row["terms"])
        row["idle"] = tuple(IdleSpan(**each) for each in row["idle"] or ())
        row["rate"] = row["rate"] and _rate(row["rate"])
        del row["listed"]
        row["signed_check"] = row["signed_check"] and SignedCheck(**row["signed_check"])
        records.append(Record(**row))
    return records
