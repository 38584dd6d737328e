"""Prices and forecasts that are pushed to a site, and what it expects and plans from them."""

from datetime import datetime
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from ampyard.api.context import TheSite, operators_only, staff_only
from ampyard.api.fields import Body, PeriodView, Time, moment, period_views
from ampyard.api.problems import Problem
from ampyard.api.sites.peak_guard import PeakGuardView, peak_guard_view
from ampyard.engine.bill import demand_rates
from ampyard.forecast.outlook import Series, SeriesName
from ampyard.model.slots import SLOT_S, SLOTS_PER_DAY, slot_of
from ampyard.service.pushed_series import push_series

MAX_DAYS = 35
"""How far from now a series may reach, either way."""
NEVER_NEGATIVE = {"solar": "solar power", "arrivals": "the cars' energy"}

Values = Annotated[
    list[Annotated[float, Field(ge=-1e6, le=1e6)]],
    Field(min_length=1, max_length=MAX_DAYS * SLOTS_PER_DAY),
]

router = APIRouter(prefix="/sites/{site}", tags=["outlook"], dependencies=staff_only)


class NewSeries(Body):
    start: Time = Field(description="On a quarter hour.")
    step_minutes: int = Field(15, ge=15, le=1440, multiple_of=15)
    values: Values = Field(description="Per kWh for a price; otherwise mean kW.")
    low: Values | None = Field(None, description="The 10th percentile. By default, `values`.")
    high: Values | None = Field(None, description="The 90th percentile. By default, `values`.")


class SeriesView(BaseModel):
    start: datetime
    step_minutes: int = 15
    values: list[float | None] = Field(description="Null where nothing was pushed.")
    low: list[float | None]
    high: list[float | None]


class SlotView(BaseModel):
    start: datetime
    per_kwh: float
    export_per_kwh: float
    demand_per_kw: float
    load_kw: float
    solar_kw: float
    other_kw: float = Field(description="The building's load less solar. Negative is export.")
    other_low_kw: float
    other_high_kw: float
    cap_kw: float | None = Field(description="The lowest cap on the whole site.")
    chargers_cap_kw: float | None = Field(description="The lowest cap on the chargers alone.")


class OutlookView(BaseModel):
    currency: str
    items: list[SlotView]


class SitePlan(BaseModel):
    peak_kw: float | None = Field(description="What the site is held to now, for a demand charge.")
    periods: list[PeriodView] = Field(description="Power into the cars that are parked now.")
    until: datetime | None = Field(
        description="How far `periods` reach. Beyond that, and with no car, nothing is planned."
    )
    battery: list[PeriodView] = Field(description="Power into the battery, negative out of it.")
    peak_guard: PeakGuardView | None = Field(description="Null unless the site has it on.")


@router.put("/series/{name}", dependencies=operators_only)
async def put_series(live: TheSite, name: SeriesName, body: NewSeries) -> SeriesView:
    """Replaces the quarter hours that it covers, and leaves the others."""
    await push_series(live, name, _by_slot(name, body, live.clock.now()))
    return await read_series(live, name)


@router.get("/series/{name}")
async def read_series(live: TheSite, name: SeriesName) -> SeriesView:
    """What was pushed, from the present quarter hour on."""
    pushed, present = live.view().plans.series(name), slot_of(live.clock.now())
    ahead = [slot for slot in pushed if slot >= present]
    slots = range(min(ahead, default=present), max(ahead, default=0) + 1)
    low, mid, high = (
        [pushed[slot][i] if slot in pushed else None for slot in slots] for i in range(3)
    )
    start = moment(slots.start * SLOT_S, live.site.timezone)
    return SeriesView(start=start, values=mid, low=low, high=high)


@router.get("/outlook")
async def read_outlook(
    live: TheSite, hours: Annotated[int, Query(ge=1, le=168)] = 24
) -> OutlookView:
    """What plans are made against, by quarter hour."""
    site, now = live.site, live.clock.now()
    slots = range(slot_of(now), slot_of(now) + 4 * hours)
    outlook = live.view().plans.outlook()
    ahead = outlook.over(site, slots, now)
    load_kw, solar_kw = outlook.load_kw(slots).mid, outlook.solar_kw(site, slots, now).mid
    demand_per_kw = demand_rates(site, slots)
    low, mid, high = np.round(ahead.other_kw, 3)
    items = [
        SlotView(
            start=moment(slot * SLOT_S, site.timezone),
            per_kwh=ahead.per_kwh[i],
            export_per_kwh=ahead.export_per_kwh[i],
            demand_per_kw=demand_per_kw[i],
            load_kw=round(load_kw[i], 3),
            solar_kw=round(solar_kw[i], 3),
            other_kw=mid[i],
            other_low_kw=low[i],
            other_high_kw=high[i],
            cap_kw=ahead.cap_kw[i] if np.isfinite(ahead.cap_kw[i]) else None,
            chargers_cap_kw=kw if np.isfinite(kw := ahead.chargers_cap_kw[i]) else None,
        )
        for i, slot in enumerate(slots)
    ]
    return OutlookView(currency=site.currency, items=items)


@router.get("/plan")
async def read_plan(live: TheSite) -> SitePlan:
    plan, zone = live.view().plans.latest(), live.site.timezone
    return SitePlan(
        peak_kw=plan.peak_kw,
        periods=period_views(plan.cars, zone),
        until=moment(plan.cars[-1].end, zone) if plan.cars else None,
        battery=period_views(plan.battery, zone),
        peak_guard=peak_guard_view(live),
    )


def _by_slot(name: SeriesName, body: NewSeries, now: float) -> Series:
    first, off_s = divmod(body.start.timestamp(), SLOT_S)
    if off_s:
        raise Problem(422, "start: must be on a quarter hour")
    each, low, high = body.step_minutes // 15, body.low or body.values, body.high or body.values
    slots = range(int(first), int(first) + each * len(body.values))
    if max(slot_of(now) - slots.start, slots[-1] - slot_of(now)) > MAX_DAYS * SLOTS_PER_DAY:
        raise Problem(422, f"values: must all lie within {MAX_DAYS} days of now")
    if not len(low) == len(high) == len(body.values):
        raise Problem(422, "low, high: must each be as long as values")
    bands = list(zip(low, body.values, high, strict=True))
    for index, (least, value, most) in enumerate(bands):
        if not least <= value <= most:
            raise Problem(422, f"values.{index}: must lie between low and high")
        if least < 0 and (what := NEVER_NEGATIVE.get(name.removesuffix("_intraday"))):
            raise Problem(422, f"values.{index}: {what}, and its low, cannot be negative")
    return {slot: bands[(slot - slots.start) // each] for slot in slots}
