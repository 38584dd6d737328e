"""A site's power and prices by quarter hour, for a day or another span."""

from datetime import date, datetime, time, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from ampyard.api.context import TheSite, staff_only
from ampyard.api.fields import Time, moment
from ampyard.api.problems import Problem
from ampyard.engine.bill import demand_rates
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_S, slots_between
from ampyard.store import history

MIN_ELAPSED_S = 60.0
"""Chargers report some seconds late, so a mean over less than this says little."""
MAX_DAYS = 32

router = APIRouter(prefix="/sites/{site}", tags=["bill"], dependencies=staff_only)


class DemandWindow(BaseModel):
    window: str
    per_kw: float


class QuarterHour(BaseModel):
    start: datetime
    cars_kw: float | None = Field(
        default=None, description="A mean, or the mean so far. Null if ahead."
    )
    load_kw: float | None = Field(default=None, description="Null if the grid meter was not heard.")
    solar_kw: float | None = None
    battery_kw: float | None = Field(default=None, description="Positive while it charged.")
    net_kw: float | None = None
    per_kwh: float
    export_per_kwh: float
    demand_per_kw: float = Field(description="The sum of the demand rates whose windows hold it.")


class History(BaseModel):
    day: date = Field(description="The day on which it begins.")
    currency: str
    limit_kw: float
    demand_windows: list[DemandWindow]
    items: list[QuarterHour]


@router.get("/history")
async def read_history(
    live: TheSite,
    day: Annotated[date | None, Query(description="By default, today.")] = None,
    start: Annotated[Time | None, Query(description="With `end`, in place of `day`.")] = None,
    end: Annotated[Time | None, Query(description=f"Within {MAX_DAYS} days of `start`.")] = None,
) -> History:
    """Each quarter hour that the span touches. A day has 92 or 100 when the clocks change."""
    site, zone, now = live.site, live.site.timezone, live.clock.now()
    if day and (start or end):
        raise Problem(422, "day: give it, or start and end, but not both")
    if start or end:
        slots = _slots_of_span(start, end)
    else:
        slots = _slots_of_day(day or moment(now, zone).date(), zone)
    await live.journal.flush()
    async with live.database.transaction() as db:
        metered = await history.metered(db, site, slots)
    items, cars_kwh = [], metered.cars_kwh
    demand_per_kw = demand_rates(site, slots)
    for i, slot in enumerate(slots):
        item = QuarterHour(
            start=moment(slot * SLOT_S, zone),
            per_kwh=metered.per_kwh[i],
            export_per_kwh=metered.export_per_kwh[i],
            demand_per_kw=demand_per_kw[i],
        )
        if (elapsed_s := min(now - slot * SLOT_S, SLOT_S)) >= MIN_ELAPSED_S:
            item.cars_kw = item.net_kw = round(cars_kwh.item(i) * HOUR_S / elapsed_s, 3)
            if site.battery or metered.battery_kwh[i]:
                item.battery_kw = round(metered.battery_kwh.item(i) * HOUR_S / elapsed_s, 3)
                item.net_kw = round(item.net_kw + item.battery_kw, 3)
            if hours := metered.metered_h.item(i):
                item.load_kw = round(metered.load_kwh.item(i) / hours, 3)
                item.solar_kw = round(metered.solar_kwh.item(i) / hours, 3)
                item.net_kw = round(item.net_kw + item.load_kw - item.solar_kw, 3)
        items.append(item)
    rules = site.tariff.charged_at(items[0].start.timestamp(), site.timezone)
    return History(
        day=items[0].start.date(),
        currency=site.currency,
        limit_kw=live.view().supply.limit_kw,
        demand_windows=[DemandWindow(window=r.window, per_kw=r.per_kw) for r in rules],
        items=items,
    )


def _slots_of_day(day: date, zone: ZoneInfo) -> range:
    if not 2000 <= day.year < 2100:
        raise Problem(422, "day: the year must be from 2000 to 2099")
    midnights = (datetime.combine(day + timedelta(n), time(), zone).timestamp() for n in (0, 1))
    return slots_between(*midnights)


def _slots_of_span(start: datetime | None, end: datetime | None) -> range:
    if not (start and end):
        raise Problem(422, "end: needed with start" if start else "start: needed with end")
    if not 0 < end.timestamp() - start.timestamp() <= MAX_DAYS * DAY_S:
        raise Problem(422, f"end: must be after start, and within {MAX_DAYS} days of it")
    return slots_between(start.timestamp(), end.timestamp())
