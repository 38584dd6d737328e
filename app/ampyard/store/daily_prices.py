"""Each day's posted prices, the load that the meter saw, and what has been learned from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sa

from ampyard.store.database import Db, columns_of, upsert
from ampyard.store.tables import daily_prices, metered_loads, posteriors

Outcome = Literal["learned", "missing", "unexplained", "posted_late", "periods_changed"]
Loads = Mapping[int, tuple[float, float]]
"""By slot, the hours that readings covered, and the kWh in those hours."""


@dataclass(frozen=True, slots=True, kw_only=True)
class PostedDay:
    site_id: str
    day: str
    """The local date, in ISO 8601."""
    periods: Sequence[str]
    """As the programme had them."""
    edges: Sequence[float]
    """When each period starts, and the last one ends."""
    per_kwh: Sequence[float]
    currency: str
    target_kw: Sequence[float]
    expected_kw: Sequence[float]
    safe: bool
    risk: float
    posted_at: float
    load_kw: Sequence[float | None] | None = None
    outcome: Outcome | None = None
    """None until the day is over and its load has been read."""

    @property
    def end(self) -> float:
        return self.edges[-1]


async def add(db: Db, posted: PostedDay) -> None:
    await db.execute(daily_prices.insert(), columns_of(posted))


async def find(db: Db, site_id: str, day: str) -> PostedDay | None:
    found = await _read(db, daily_prices.select().filter_by(site_id=site_id, day=day))
    return next(iter(found), None)


async def unsettled(db: Db, site_id: str) -> list[PostedDay]:
    """Returns the posted days that are not yet settled, oldest first."""
    query = daily_prices.select().filter_by(site_id=site_id, outcome=None)
    return await _read(db, query.order_by(daily_prices.c.day))


async def page(db: Db, site_id: str, before: str | None, limit: int) -> list[PostedDay]:
    """Returns a page of posted days, the latest first."""
    day, query = daily_prices.c.day, daily_prices.select().filter_by(site_id=site_id)
    if before:
        query = query.where(day < before)
    return await _read(db, query.order_by(day.desc()).limit(limit))


async def settle(db: Db, settled: PostedDay, posterior: Mapping[str, float]) -> bool:
    """Stores a day's outcome, or changes nothing and returns False if it already has one."""
    row = daily_prices.update().filter_by(site_id=settled.site_id, day=settled.day, outcome=None)
    done = await db.execute(row.values(load_kw=settled.load_kw, outcome=settled.outcome))
    if done.rowcount and settled.outcome == "learned":
        await upsert(db, posteriors, [{"site_id": settled.site_id, "probabilities": posterior}])
    return done.rowcount > 0


async def posterior(db: Db, site_id: str) -> dict[str, float]:
    """Returns the probability of each sensitivity, which is empty until a day has been learned."""
    return await db.scalar(sa.select(posteriors.c.probabilities).filter_by(site_id=site_id)) or {}


async def days_learned(db: Db, site_id: str) -> tuple[int, str | None]:
    """Returns how many days have been learned from, and the latest of them."""
    query = sa.select(sa.func.count(), sa.func.max(daily_prices.c.day))
    learned = daily_prices.c.site_id == site_id, daily_prices.c.outcome == "learned"
    count, last = (await db.execute(query.where(*learned))).one()
    return count, last


async def save_loads(db: Db, site_id: str, loads: Loads) -> None:
    rows = [
        {"site_id": site_id, "slot": slot, "hours": hours, "energy_kwh": kwh}
        for slot, (hours, kwh) in loads.items()
    ]
    await upsert(db, metered_loads, rows)


async def loads(db: Db, site_id: str, slots: range) -> Loads:
    within = metered_loads.c.slot.between(slots.start, slots.stop - 1)
    rows = await db.execute(metered_loads.select().filter_by(site_id=site_id).where(within))
    return {row.slot: (row.hours, row.energy_kwh) for row in rows}


async def _read(db: Db, query: sa.Select[Any]) -> list[PostedDay]:
    return [PostedDay(**row) for row in (await db.execute(query)).mappings()]
