"""Charging sessions, their meter samples, and stops that match no session."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa
from pydantic import TypeAdapter

from ampyard.model.receipt import Receipt, ReceiptTerms
from ampyard.model.register import Register
from ampyard.store.database import Db, columns_of, insert_new, upsert
from ampyard.store.tables import orphan_stops, reservations, samples, sessions

MAX_RUNS = 1000
JOINED = "joined:"
"""Begins the start key of a session whose own start never came."""

Row = dict[str, Any]
Unit = Literal["Wh", "W", "A"]
_TERMS = TypeAdapter(ReceiptTerms)
_SEQUENCE = "pg_get_serial_sequence('sessions', 'id')"


class Implausible(NamedTuple):
    """A reading that was left out of the session's energy and the site's peaks."""

    at: float
    value: float
    unit: Unit


class Correction(NamedTuple):
    """A change that an operator made to a session."""

    at: float
    by: str
    action: Literal["close", "correct"]
    reason: str
    old_kwh: float
    new_kwh: float


@dataclass(slots=True, kw_only=True)
class Record:
    """A session. Times ending in `stamp` are as the charger's own clock gave them."""

    id: int = 0
    site_id: str
    charger_id: str
    cable: int | None
    ref: str | None
    """The charger's transaction id, where the charger chose it. Otherwise that is `id`."""
    tag: str | None
    verdict: str
    driver_id: str | None
    reservation_id: str | None = None
    unpromised_wh: float = 0.0
    """What it had drawn before its reservation was made, which does not count toward that."""
    start_key: str
    started_at: float
    start_stamp: float | None
    start_received_at: float
    stop_key: str | None = None
    """None until the charger's own stop has come, even if the session is known to be over."""
    ended_at: float | None = None
    stop_stamp: float | None = None
    stop_received_at: float | None = None
    stop_reason: str | None = None
    metered_at: float
    peak_kw: float = 0.0
    """The most that the car was seen to draw."""
    full_kw: float = 0.0
    """What it would take if it were not held back, as far as that shows."""
    filled: bool = False
    stated_departure: float | None = None
    stated_kwh: float | None = None
    charge_now: bool = False
    register: Register
    seq_nos: list[list[int]] = field(default_factory=list)
    """The sequence numbers seen, as runs from first to last."""
    terms: ReceiptTerms | None = None
    implausible: tuple[Implausible, ...] = ()
    corrections: tuple[Correction, ...] = ()

    @property
    def receipt(self) -> Receipt | None:
        if self.terms is None or self.ended_at is None:
            return None
        return self.terms.receipt(self.energy_kwh, self.unpromised_wh / 1000)

    @property
    def transaction_id(self) -> str:
        """What its charger calls it. Empty for a joined session that it has not yet named."""
        return self.ref or ("" if self.joined else str(self.id))

    @property
    def joined(self) -> bool:
        """It was already running when it became known, so it began before `started_at`."""
        return self.start_key.startswith(JOINED)

    @property
    def energy_kwh(self) -> float:
        """What is billed: an operator's figure if there is one, or else the meter's."""
        return self.corrections[-1].new_kwh if self.corrected else self.register.energy_wh / 1000

    def forget_reasons(self) -> None:
        """Blanks what operators wrote, which may name its driver."""
        self.corrections = tuple(each._replace(reason="") for each in self.corrections)

    @property
    def corrected(self) -> bool:
        return bool(self.corrections) and self.corrections[-1].action == "correct"

    def note(self, seq_no: int) -> bool:
        """False if that sequence number has been seen before."""
        if self.seq_nos and seq_no == self.seq_nos[-1][1] + 1:
            self.seq_nos = [*self.seq_nos[:-1], [self.seq_nos[-1][0], seq_no]]
            return True
        if any(first <= seq_no <= last for first, last in self.seq_nos):
            return False
        runs: list[list[int]] = []
        for first, last in sorted([*self.seq_nos, [seq_no, seq_no]]):
            if runs and (first == runs[-1][1] + 1 or len(runs) >= MAX_RUNS):
                runs[-1][1] = last
            else:
                runs.append([first, last])
        self.seq_nos = runs
        return True

    def row(self) -> Row:
        row = columns_of(self) | self._register_columns()
        row["terms"] = self.terms and _TERMS.dump_python(self.terms, mode="json")
        row["implausible"] = [each._asdict() for each in self.implausible] or None
        row["corrections"] = [each._asdict() for each in self.corrections] or None
        return row

    def metered_row(self) -> Row:
        """Enough, if `unmetered` is as it was stored. No index has these columns."""
        row = {name: getattr(self, name) for name in _METERED}
        return {**row, **self._register_columns(), "session_id": self.id}

    def unmetered(self) -> object:
        """All that a meter message leaves alone."""
        return _UNMETERED(self)

    def _register_columns(self) -> Row:
        register = columns_of(self.register)
        register["bases_wh"] = list(self.register.bases_wh)
        if self.corrected:  # the register then keeps the meter's own count
            return {"energy_wh": self.energy_kwh * 1000, "register": register}
        return {"energy_wh": register.pop("energy_wh"), "register": register}


_METERED = ("metered_at", "peak_kw", "full_kw", "seq_nos", "register")
_UNMETERED = attrgetter(*(each.name for each in fields(Record) if each.name not in _METERED))
_SAVE_METERED = sessions.update().where(sessions.c.id == sa.bindparam("session_id"))


@dataclass(frozen=True, slots=True, kw_only=True)
class Filter:
    start: float | None = None
    end: float | None = None
    charger_id: str | None = None
    driver_id: str | None = None
    state: Literal["open", "ended"] | None = None


async def add(db: Db, record: Record) -> int:
    await add_all(db, [record])
    return record.id


async def add_all(db: Db, records: Sequence[Record]) -> None:
    """Gives each its id."""
    if rows := [record.row() for record in records]:
        for row in rows:
            del row["id"]
        c = sessions.c
        added = await db.execute(sessions.insert().returning(c.charger_id, c.start_key, c.id), rows)
        ids = {(charger_id, key): session_id for charger_id, key, session_id in added}
        for record in records:
            record.id = ids[record.charger_id, record.start_key]


async def save(
    db: Db, rows: Sequence[Row], metered_rows: Sequence[Row], sample_rows: Sequence[Row]
) -> None:
    await upsert(db, sessions, rows)
    if metered_rows:
        await db.execute(_SAVE_METERED, metered_rows)
    if sample_rows:
        await db.execute(samples.insert(), sample_rows)


async def may_have_begun(db: Db, starts: Sequence[tuple[str, str, str | None]]) -> set[str]:
    """Of these chargers, start keys and refs: the chargers that may have such a session stored."""
    chargers, keys, refs = zip(*starts, strict=True)
    c = sessions.c
    among = sa.select(c.charger_id).where(c.charger_id.in_(chargers))
    query = among.where(c.start_key.in_(keys)).union(among.where(c.ref.in_({*refs})))
    return set(await db.scalars(query))


async def find(db: Db, charger_id: str, **columns: object) -> Record | None:
    """The charger's latest session that has these values."""
    query = sessions.select().filter_by(charger_id=charger_id, **columns)
    found = await _records(db, query.order_by(sessions.c.id.desc()).limit(1))
    return found[0] if found else None


async def by_id(db: Db, session_id: int) -> Record | None:
    return next(iter(await _records(db, sessions.select().filter_by(id=session_id))), None)


async def still_open(db: Db, site_id: str) -> list[Record]:
    query = sessions.select().filter_by(site_id=site_id, ended_at=None)
    return await _records(db, query.order_by(sessions.c.id))


async def under_reservations(db: Db, site_id: str) -> list[Record]:
    """The ended sessions of the site's current reservations."""
    current = sa.select(reservations.c.id).filter_by(site_id=site_id, released_at=None)
    chosen = sessions.c.reservation_id.in_(current), sessions.c.ended_at.is_not(None)
    return await _records(db, sessions.select().where(*chosen))


async def latest_ended(db: Db, site_id: str, limit: int) -> list[Record]:
    query = sessions.select().where(sessions.c.site_id == site_id, sessions.c.ended_at.is_not(None))
    return (await _records(db, query.order_by(sessions.c.ended_at.desc()).limit(limit)))[::-1]


async def page(
    db: Db, site_id: str, chosen: Filter, *, before: int | None, limit: int
) -> list[Record]:
    """The latest to start first. Each filter has an index in this order, so age costs nothing."""
    c, query = sessions.c, sessions.select().filter_by(site_id=site_id)
    if chosen.charger_id is not None:
        query = query.filter_by(charger_id=chosen.charger_id)
    if chosen.driver_id is not None:
        query = query.filter_by(driver_id=chosen.driver_id)
    if chosen.state:
        query = query.where(
            c.ended_at.is_(None) if chosen.state == "open" else c.ended_at.is_not(None)
        )
    if chosen.state == "open":  # only so does PostgreSQL see that their index is in order
        query = query.order_by(c.ended_at.desc())
    if chosen.start is not None:
        query = query.where(c.started_at >= chosen.start)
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
        row["terms"] = row["terms"] and _TERMS.validate_python(row["terms"])
        records.append(Record(**row))
    return records
