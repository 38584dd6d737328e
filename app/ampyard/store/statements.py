"""The lines of drivers' statements, and the closing of months.

A line has no month until its month is closed. From then on only an erasure changes it, by taking
its driver's name away.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import sqlalchemy as sa

from ampyard.model.month import Month
from ampyard.model.statement import Figures, Line, Statement, Tax, tax_in
from ampyard.store.database import Db, columns_of
from ampyard.store.tables import closings, drivers, reservations, statement_lines

_c = statement_lines.c
_LINES = sa.select(
    *(column for column in _c if column.name not in ("month", "name", "erased_with"))
)


class Closing(NamedTuple):
    """The closing of a month, and with it of each earlier month that was still open."""

    month: str
    closed_at: float
    closed_by: str
    issuer: str
    tax_name: str


class Span(NamedTuple):
    """Which of a site's lines make up a month."""

    site_id: str
    month: Month
    closing: Closing | None
    start: float | None
    """None for the first open month, which also takes whatever came too late for a closed one."""
    end: float

    @property
    def condition(self) -> sa.ColumnElement[bool]:
        own = _c.site_id == self.site_id
        if self.closing:
            return own & (_c.month == str(self.month))
        own &= _c.month.is_(None) & (_c.at < self.end)
        return own if self.start is None else own & (_c.at >= self.start)


class Chosen(NamedTuple):
    """A choice among a month's lines."""

    driver_id: str | None = None
    no_driver: bool = False
    doubtful: bool = False

    @property
    def conditions(self) -> list[sa.ColumnElement[bool]]:
        wanted = (
            (self.driver_id is not None, _c.driver_id == self.driver_id),
            (self.no_driver, _c.driver_id.is_(None)),
            (self.doubtful, _c.doubt.is_not(None)),
        )
        return [condition for is_wanted, condition in wanted if is_wanted]


async def all_closings(db: Db, site_id: str) -> list[Closing]:
    """Returns a site's closings, the earliest first."""
    query = sa.select(*(closings.c[name] for name in Closing._fields)).filter_by(site_id=site_id)
    return [Closing(*row) for row in await db.execute(query.order_by(closings.c.month))]


async def close(db: Db, spans: Sequence[Span], site_id: str, closing: Closing) -> None:
    """Gives the lines of these open months their month, and records the closing."""
    name = sa.select(drivers.c.name).where(drivers.c.id == _c.driver_id).scalar_subquery()
    for span in spans:
        own = statement_lines.update().where(span.condition)
        await db.execute(own.values(month=str(span.month), name=name))
    await db.execute(closings.insert().values(site_id=site_id, **closing._asdict()))


async def next_closed_month(db: Db, site_id: str, after: str) -> str | None:
    """Returns the next closed month that has a line."""
    query = sa.select(_c.month).filter_by(site_id=site_id).where(_c.month > after)
    month: str | None = await db.scalar(query.order_by(_c.month).limit(1))
    return month


async def next_open_at(db: Db, site_id: str, since: float | None) -> float | None:
    """Returns the time of the next line that is in no closed month."""
    query = sa.select(_c.at).filter_by(site_id=site_id, month=None)
    query = query if since is None else query.where(_c.at >= since)
    at: float | None = await db.scalar(query.order_by(_c.at).limit(1))
    return at


async def closed_lines(db: Db, session_ids: Collection[int]) -> dict[int | None, list[Line]]:
    """Returns each of these sessions' lines in closed months."""
    by_session = defaultdict(list)
    for line in await _lines(
        db, _LINES.where(_c.session_id.in_(session_ids), _c.month.is_not(None))
    ):
        by_session[line.session_id].append(line)
    return by_session


async def replace_open(db: Db, session_ids: Collection[int], lines: Sequence[Line]) -> None:
    """Puts new lines in place of those that these sessions have in open months."""
    theirs = _c.session_id.in_(session_ids), _c.month.is_(None)
    await db.execute(statement_lines.delete().where(*theirs))
    if lines:
        await db.execute(statement_lines.insert(), [_row(line) for line in lines])


async def add(db: Db, line: Line) -> int:
    added = await db.execute(statement_lines.insert().values(_row(line)).returning(_c.id))
    return int(added.scalar_one())


async def remove_adjustment(db: Db, span: Span, line_id: int) -> bool:
    query = statement_lines.delete().filter_by(id=line_id, kind="adjustment", month=None)
    return (await db.execute(query.where(span.condition))).rowcount > 0


async def add_no_shows(db: Db, **columns: str) -> None:
    """Gives a line to each no-show with a fee, of one site or one driver, that has none."""
    c, nothing = reservations.c, sa.literal(0)
    values = {
        "site_id": c.site_id,
        "at": c.released_at,
        "kind": sa.literal("no_show"),
        "driver_id": c.driver_id,
        "reservation_id": c.id,
        "charger_id": c.charger_id,
        "started_at": c.arrival,
        "amount": c.no_show_fee,
        "currency": c.currency,
        "tax_percent": sa.func.coalesce(c.tax_percent, 0.0),
    } | dict.fromkeys(Figures._fields[:-1], nothing)
    unlisted = c.no_show_fee.is_not(None), ~sa.exists().where(_c.reservation_id == c.id)
    missed = sa.select(*values.values()).where(*unlisted, c.outcome == "missed")
    missed = missed.where(*(c[name] == value for name, value in columns.items()))
    await db.execute(statement_lines.insert().from_select(list(values), missed.with_for_update()))


async def erase(db: Db, driver_id: str) -> None:
    """Makes a driver's lines nobody's. Each month's stay together, so its tax is rounded alike."""
    firsts = sa.select(_c.month, sa.func.min(_c.id)).filter_by(driver_id=driver_id)
    nobodys = dict.fromkeys(("driver_id", "reservation_id", "note", "name"))
    for month, first in (await db.execute(firsts.group_by(_c.month))).all():
        theirs = statement_lines.update().filter_by(driver_id=driver_id, month=month)
        await db.execute(theirs.values(**nobodys, erased_with=first))


async def page(
    db: Db, span: Span, chosen: Chosen, after: tuple[float, int] | None, limit: int
) -> list[Line]:
    """Returns some of a month's lines in order of time, after the one with this time and id."""
    if after and span.start is not None and after[0] >= span.start:
        span = span._replace(start=None)  # or SQLite scans from the month's start for each page
    query = _LINES.where(span.condition, *chosen.conditions)
    if after:
        query = query.where(sa.tuple_(_c.at, _c.id) > after)
    return await _lines(db, query.order_by(_c.at, _c.id).limit(limit))


async def count(db: Db, span: Span, chosen: Chosen) -> int:
    query = sa.select(sa.func.count()).where(span.condition, *chosen.conditions)
    return int(await db.scalar(query) or 0)


async def statements(db: Db, span: Span, chosen: Chosen) -> list[Statement]:
    """Returns each driver's sums in order of id, and last those of the lines with no driver."""
    keys = _c.driver_id, _c.name, _c.currency, _c.tax_percent
    sessions = sa.func.count(sa.case((_c.kind == "session", 1))).label("sessions")
    sums = (sa.cast(sa.func.sum(_c[name]), _c[name].type).label(name) for name in Figures._fields)
    summed = sa.select(*keys, sessions, *sums).where(span.condition, *chosen.conditions)
    own = summed.group_by(*keys, _c.erased_with).subquery()
    shown = (own.c.name if span.closing else drivers.c.name).label("shown")
    named = sa.select(own, shown).outerjoin(drivers, drivers.c.id == own.c.driver_id)
    rows = sorted(
        await db.execute(named),
        key=lambda row: (row.driver_id is None, row.driver_id or "", row.currency, row.tax_percent),
    )
    found = []
    for key, parts in groupby(rows, lambda row: (row.driver_id, row.shown, row.currency)):
        figures, taxes, ended = Figures(), dict[float, Tax](), 0
        for row in parts:
            figures = figures.plus(Figures._make(getattr(row, name) for name in Figures._fields))
            tax, before = tax_in(row.amount, row.tax_percent), taxes.get(row.tax_percent)
            if before:
                tax = tax._replace(gross=before.gross + tax.gross, tax=before.tax + tax.tax)
            taxes[row.tax_percent], ended = tax, ended + row.sessions
        found.append(Statement(*key, ended, figures, list(taxes.values())))
    return found


def _row(line: Line) -> dict[str, Any]:
    row = columns_of(line) | line.figures._asdict()
    del row["id"], row["figures"]
    return row


async def _lines(db: Db, query: sa.Select[Any]) -> list[Line]:
    rows = map(dict, (await db.execute(query)).mappings())
    return [Line(figures=Figures._make(map(row.pop, Figures._fields)), **row) for row in rows]
