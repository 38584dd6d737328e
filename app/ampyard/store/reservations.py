"""Reservations, the resources allocated to them, and the dual prices that they left behind."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from ampyard.market.offers import Prices
from ampyard.model.reservation import Reservation
from ampyard.store.database import Db, columns_of, upsert
from ampyard.store.decisions import newest_first
from ampyard.store.tables import allocations, dual_prices, reservations, sessions


async def save(
    db: Db, changed: Sequence[Reservation], schedules: Mapping[str, Mapping[int, float]]
) -> None:
    """Stores reservations and schedules. A schedule replaces the whole of the one before."""
    await upsert(db, reservations, [columns_of(reservation) for reservation in changed])
    if schedules:
        await db.execute(allocations.delete().where(allocations.c.reservation_id.in_(schedules)))
    rows = [
        {"reservation_id": key, "slot": slot, "energy_kwh": kwh}
        for key, schedule in schedules.items()
        for slot, kwh in schedule.items()
    ]
    await upsert(db, allocations, rows)


async def remove(db: Db, ids: Collection[str]) -> None:
    await db.execute(allocations.delete().where(allocations.c.reservation_id.in_(ids)))
    await db.execute(reservations.delete().where(reservations.c.id.in_(ids)))


async def save_prices(db: Db, site_id: str, slots: range, prices: Prices) -> None:
    series = [
        ("grid", "", prices.grid_per_kwh),
        *(("cable", charger, values) for charger, values in prices.cable_per_slot.items()),
        *(("energy", charger, values) for charger, values in prices.energy_per_kwh.items()),
    ]
    rows = [
        {"site_id": site_id, "resource": name, "charger_id": charger, "slot": slot, "price": price}
        for name, charger, values in series
        for slot, price in zip(slots, values.tolist(), strict=True)
    ]
    await upsert(db, dual_prices, rows)


async def find(db: Db, **columns: str) -> Reservation | None:
    row = (await db.execute(reservations.select().filter_by(**columns))).mappings().first()
    return Reservation(**row) if row else None


async def with_ids(db: Db, ids: Collection[str]) -> list[Reservation]:
    rows = await db.execute(reservations.select().where(reservations.c.id.in_(ids)))
    return [Reservation(**row) for row in rows.mappings()]


def matching(
    columns: Mapping[str, str],
    start: float | None,
    end: float | None,
    site_ids: Collection[str] | None,
) -> sa.Select[Any]:
    """Returns the query for the reservations with these values whose stays overlap the span."""
    c, query = reservations.c, reservations.select().filter_by(**columns)
    if site_ids is not None:
        query = query.where(c.site_id.in_(site_ids))
    if start is not None:
        query = query.where(c.departure > start)
    return query if end is None else query.where(c.arrival < end)


async def page(
    db: Db,
    columns: Mapping[str, str],
    *,
    start: float | None,
    end: float | None,
    before: Reservation | None,
    limit: int,
    site_ids: Collection[str] | None = None,
) -> list[Reservation]:
    """Returns a page of the matching reservations whose stays overlap the span, newest first."""
    query = matching(columns, start, end, site_ids)
    rows = await db.execute(newest_first(query, before).limit(limit))
    return [Reservation(**row) for row in rows.mappings()]


async def holding(db: Db, site_id: str, since: float) -> list[tuple[Reservation, dict[int, float]]]:
    """Returns each reservation that is current or was completed since then, with its schedule."""
    c = reservations.c
    just_left = sa.and_(c.released_at > since, c.status == "completed")
    chosen = sa.and_(c.site_id == site_id, sa.or_(c.released_at.is_(None), just_left))
    schedules: dict[str, dict[int, float]] = defaultdict(dict)
    for row in await db.execute(sa.select(allocations).join(reservations).where(chosen)):
        schedules[row.reservation_id][row.slot] = row.energy_kwh
    rows = await db.execute(reservations.select().where(chosen).order_by(c.created_at))
    return [(Reservation(**row), schedules[row["id"]]) for row in rows.mappings()]


async def no_shows(db: Db, site_id: str, driver_id: str, since: float) -> int:
    c = reservations.c
    own = c.driver_id == driver_id, c.site_id == site_id, c.released_at > since
    return await db.scalar(sa.select(sa.func.count()).where(*own, c.outcome == "missed")) or 0


async def parked_elsewhere(db: Db, site_id: str, driver_ids: Collection[str]) -> dict[str, str]:
    """Returns the other site at which each of these drivers has a car with no reservation."""
    c = sessions.c
    query = sa.select(c.driver_id, c.site_id).where(
        c.driver_id.in_(driver_ids),
        c.ended_at.is_(None),
        c.reservation_id.is_(None),
        c.site_id != site_id,
    )
    return {row.driver_id: row.site_id for row in await db.execute(query)}
