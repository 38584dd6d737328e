"""The rate that a driver would pay at a site, before they charge."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from ampyard.api.context import Anyone, TheSite
from ampyard.api.fields import Name, moment
from ampyard.api.problems import Problem
from ampyard.model.rate import unit_price
from ampyard.model.records.receipt import cents, exact
from ampyard.model.slots import DAY_S, SLOT_S, slots_between
from ampyard.model.tariff import Rule
from ampyard.service.runtime import SiteRuntime
from ampyard.store import drivers

router = APIRouter(prefix="/sites/{site}", tags=["statements"])


class PricePeriod(BaseModel):
    start: datetime
    end: datetime
    per_kwh: Decimal


class Hours(BaseModel):
    months: str
    days: str
    hours: str


class RateView(BaseModel):
    """Every amount includes tax."""

    currency: str
    group: str | None
    per_kwh: Decimal = Field(description="Now.")
    periods: list[PricePeriod] = Field(description="The prices of the next 24 hours.")
    by_the_hour: bool = Field(
        description="Each kWh costs the price of its own hour, and not the stay's mean."
    )
    per_session: Decimal
    per_no_show: Decimal
    idle_per_hour: Decimal
    idle_grace_s: float
    max_idle_fee: Decimal | None
    idle_free: list[Hours]
    tax_percent: float
    chargers: list[str] = Field(description="The only ones that may be used, unless it is empty.")
    times: list[Hours] = Field(description="When a session may begin, unless it is empty.")


@router.get("/rate")
async def read_rate(
    live: TheSite,
    caller: Anyone,
    group: Annotated[Name | None, Query(description="For staff. A driver gets their own.")] = None,
) -> RateView:
    """What a session that began now would pay, and any limits of its driver's group."""
    if caller.role == "driver":
        if group:
            raise Problem(403, "A driver sees only their own rate.")
        async with live.database.transaction() as db:
            group = await drivers.group_of(db, caller.name)
    elif group and not live.site.group(group):
        raise Problem(404, f"This site has no group {group!r} in billing.groups.")
    return rate_view(live, group)


def rate_view(live: SiteRuntime, group_id: str | None) -> RateView:
    sessions, now, zone = live.view().sessions, live.clock.now(), live.site.timezone
    rate, slots = sessions.rate(group_id), slots_between(now, now + DAY_S)
    periods: list[PricePeriod] = []
    for slot, per_kwh in zip(slots, rate.per_kwh(slots, sessions.published).tolist(), strict=True):
        start, end = moment(slot * SLOT_S, zone), moment((slot + 1) * SLOT_S, zone)
        if periods and periods[-1].per_kwh == unit_price(per_kwh):
            periods[-1].end = end
        else:
            periods.append(PricePeriod(start=start, end=end, per_kwh=unit_price(per_kwh)))
    group = live.site.group(group_id)
    return RateView(
        currency=rate.currency,
        group=rate.group,
        per_kwh=periods[0].per_kwh,
        periods=periods,
        by_the_hour=rate.by_the_hour,
        per_session=cents(exact(rate.per_session)),
        per_no_show=cents(exact(rate.per_no_show)),
        idle_per_hour=exact(rate.idle_per_hour),
        idle_grace_s=rate.idle_grace_s,
        max_idle_fee=None if rate.max_idle_fee is None else cents(exact(rate.max_idle_fee)),
        idle_free=_hours(rate.idle_free),
        tax_percent=rate.tax_percent,
        chargers=list(group.chargers) if group else [],
        times=_hours(group.times) if group else [],
    )


def _hours(rules: tuple[Rule, ...]) -> list[Hours]:
    return [Hours(months=rule.months, days=rule.days, hours=rule.hours) for rule in rules]
