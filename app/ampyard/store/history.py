"""A site's past by quarter hour. Nothing here reads meter samples, which need not be kept."""

import asyncio
from collections import defaultdict
from typing import Any

import numpy as np
import sqlalchemy as sa

from ampyard.engine.bill import Metered, Stay
from ampyard.model.month import Month
from ampyard.model.site import Site
from ampyard.model.slots import Floats
from ampyard.store.database import Db
from ampyard.store.tables import observations, peaks, quarter_hours, series, sessions


async def metered(db: Db, site: Site, slots: range) -> Metered:
    async def column(value: sa.Column[Any], otherwise: Floats | float = 0, **only: str) -> Floats:
        slot = value.table.c.slot
        query = sa.select(slot, value).filter_by(site_id=site.id, **only)
        values = np.zeros(len(slots)) + otherwise
        for number, each in await db.execute(query.where(slot >= slots.start, slot < slots.stop)):
            values[number - slots.start] = each
        return values

    tariff, by_name = site.tariff, defaultdict[str, dict[Month, float]](dict)
    if not all(rule.is_plain for rule in tariff.peak_rules):
        for row in await db.execute(peaks.select().filter_by(site_id=site.id)):
            by_name[row.hours][Month.at(row.month, site.timezone)] = row.peak_kw
    pushed = await column(series.c.mid, np.nan, name="price")
    return Metered(
        slots,
        await column(quarter_hours.c.energy_kwh),
        await column(observations.c.hours),
        await column(observations.c.load_kwh),
        await column(observations.c.solar_kwh),
        np.where(np.isnan(pushed), tariff.prices(site.timezone, slots), pushed),
        await column(series.c.mid, tariff.export_per_kwh, name="export_price"),
        await column(quarter_hours.c.battery_kwh),
        by_name,
        ~np.isnan(pushed),
    )


async def stays_between(db: Db, site_id: str, start: float, end: float) -> list[Stay]:
    """Returns the stays that overlap a span."""
    c = sessions.c
    full_kw = sa.case((c.full_kw > c.peak_kw, c.full_kw), else_=c.peak_kw)
    kwh = c.energy_wh / 1000
    own = sa.select(c.charger_id, c.started_at, c.ended_at, kwh, full_kw, c.car_phases)
    own = own.where(c.site_id == site_id, c.started_at < end)
    rows = await db.execute(
        own.where(c.ended_at > start).union_all(own.where(c.ended_at.is_(None)))
    )
    return await asyncio.to_thread(lambda: [Stay(*row) for row in rows])
