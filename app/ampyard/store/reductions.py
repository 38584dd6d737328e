"""The record of reductions: each cap that came into force, and the power drawn under it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import sqlalchemy as sa

from ampyard.model.slots import HOUR_S
from ampyard.store.database import Db, upsert
from ampyard.store.tables import capped_power, caps


class Minute(NamedTuple):
    """The power through a minute, or through the part of one in which the same caps held."""

    start: float
    seconds: float
    chargers_kw: float
    chargers_max_kw: float
    committed_kw: float
    """The most that the chargers' profiles allowed."""
    surplus_kw: float
    battery_kw: float | None
    grid_kw: float | None
    """These three are means. The last two are None unless they were known throughout."""
    all_cars_heard: bool


class Span(NamedTuple):
    """Chooses the reductions at a site that were in force between two times."""

    site_id: str
    start: float | None
    end: float


async def save(db: Db, site_id: str, minutes: Iterable[Minute]) -> None:
    await upsert(db, capped_power, [each._asdict() | {"site_id": site_id} for each in minutes])


async def page(db: Db, span: Span, before: str | None, limit: int) -> list[dict[str, Any]]:
    """Returns rows of `caps` with their sums, the latest to begin first. `before` is an id."""
    c, power = caps.c, capped_power.c
    query = caps.select().filter_by(site_id=span.site_id).where(c.start <= span.end)
    query = query.where(c.end.is_(None) | (c.end > c.start))
    if span.start is not None:
        query = query.where(c.end.is_(None) | (c.end > span.start))
    if before is not None:
        last = caps.alias()
        began = sa.select(last.c.start).filter_by(id=before).scalar_subquery()
        query = query.where(sa.tuple_(c.start, c.id) < sa.tuple_(began, before))
    net_kw = power.chargers_kw - power.surplus_kw
    sums = sa.select(
        sa.func.coalesce(sa.func.sum(power.seconds), 0).label("recorded_s"),
        (sa.func.sum(power.chargers_kw * power.seconds) / HOUR_S).label("chargers_kwh"),
        sa.func.max(power.chargers_max_kw).label("chargers_max_kw"),
        sa.func.max(power.grid_kw).label("grid_max_kw"),
        sa.func.max(sa.case((net_kw > 0, net_kw), else_=0.0)).label("chargers_net_max_kw"),
    )
    found = []
    for row in (await db.execute(query.order_by(c.start.desc(), c.id.desc()).limit(limit))).all():
        summed = await db.execute(sums.where(*_during(span.site_id, row.start, row.end)))
        found.append(row._asdict() | summed.one()._asdict())
    return found


async def minutes(
    db: Db, site_id: str, start: float, end: float | None, skip_first: bool, limit: int
) -> list[Minute]:
    """Returns the minutes that began between two times, in order."""
    power = capped_power.c
    query = sa.select(*(power[name] for name in Minute._fields))
    query = query.where(*_during(site_id, start, end), *[power.start > start] * skip_first)
    return [Minute(*row) for row in await db.execute(query.order_by(power.start).limit(limit))]


def _during(site_id: str, start: float, end: float | None) -> list[sa.ColumnElement[bool]]:
    power = capped_power.c
    until = [] if end is None else [power.start < end]
    return [power.site_id == site_id, power.start >= start, *until]
