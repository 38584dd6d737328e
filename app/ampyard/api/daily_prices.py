"""The operator sets a day's target, and everyone reads the prices that are posted for it."""

import contextlib
import re
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import BaseModel, Field

from ampyard.api.context import Anyone, TheSite, operators_only, staff_only
from ampyard.api.fields import Body, Limit, moment, next_page, rounded
from ampyard.api.problems import Problem, refused
from ampyard.market.offers import Refusal
from ampyard.service.access import Caller
from ampyard.service.daily_prices import publisher_at
from ampyard.service.runtime import SiteRuntime
from ampyard.store import daily_prices
from ampyard.store.daily_prices import Outcome, PostedDay

if TYPE_CHECKING:
    from ampyard.service.daily_prices.publisher import PricePublisher

DAYS_AHEAD = {"today": 0, "tomorrow": 1}

router = APIRouter(prefix="/sites/{site}/daily-prices", tags=["daily prices"])

Day = Annotated[str, Path(description="A date such as 2030-05-02, `today` or `tomorrow`.")]


class Target(Body):
    target_kw: list[Annotated[float, Field(ge=-1e6, le=1e6)]] = Field(
        min_length=1,
        max_length=96,
        description="The mean power wanted at the grid meter in each period. Export is negative.",
    )


class PricedPeriod(BaseModel):
    start: datetime
    end: datetime
    per_kwh: float


class DayPrices(BaseModel):
    """What every token may see."""

    site_id: str
    day: date
    currency: str
    posted_at: datetime
    periods: list[PricedPeriod]


class DayInFull(DayPrices):
    """For operators and viewers. Each list has a figure for each period."""

    safe: bool = Field(description="False if no prices were safe, and these are the safest.")
    risk: float = Field(description="At most this is the chance that a limit is broken.")
    target_kw: list[float]
    expected_kw: list[float]
    load_kw: list[float | None] | None = Field(
        description="Once the day is over: as metered, less the battery, or null if missing."
    )
    outcome: Outcome | None = Field(description="Once the day is over: whether it taught anything.")


class Days(BaseModel):
    items: list[DayInFull | DayPrices]
    next: str | None = Field(description="The path of the next page, if there is one.")


class Belief(BaseModel):
    id: str
    probability: float


class Posterior(BaseModel):
    site_id: str
    periods: list[str] = Field(description="The programme's, for which a target has its figures.")
    days_learned: int
    last_day: date | None = Field(description="The latest of those days.")
    sensitivities: list[Belief]


@router.get("")
async def list_daily_prices(
    *,
    live: TheSite,
    caller: Anyone,
    request: Request,
    limit: Limit = 100,
    before: Annotated[date | None, Query(description="Only earlier days.")] = None,
) -> Days:
    """The latest day first."""
    _publisher(live)
    last = before.isoformat() if before else None
    async with live.database.transaction() as db:
        found = await daily_prices.page(db, live.site.id, last, limit + 1)
    items = [_shown(live, posted, caller) for posted in found[:limit]]
    more = len(found) > limit
    return Days(items=items, next=next_page(request, before=items[-1].day) if more else None)


@router.get("/posterior", dependencies=staff_only)
async def read_posterior(live: TheSite) -> Posterior:
    """How likely each of the programme's sensitivities is, after the days learned so far."""
    chances, count, last = await (publisher := _publisher(live)).posterior()
    return Posterior(
        site_id=live.site.id,
        periods=list(publisher.programme.periods),
        days_learned=count,
        last_day=date.fromisoformat(last) if last else None,
        sensitivities=[Belief(id=name, probability=chance) for name, chance in chances.items()],
    )


@router.get("/{day}")
async def read_daily_prices(day: Day, live: TheSite, caller: Anyone) -> DayInFull | DayPrices:
    wanted = _date(live, day)
    async with live.database.transaction() as db:
        posted = await daily_prices.find(db, live.site.id, wanted.isoformat())
    if posted is None:
        raise Problem(404, f"No prices are posted for {wanted}.")
    return _shown(live, posted, caller)


@router.put(
    "/{day}",
    status_code=201,
    dependencies=operators_only,
    responses={200: {"model": DayInFull, "description": "Posted before, for the same target"}},
)
async def post_daily_prices(day: Day, body: Target, live: TheSite, response: Response) -> DayInFull:
    """Posts the day's prices, for good. The same target again is answered with the same prices."""
    if isinstance(
        outcome := await _publisher(live).post(_date(live, day), body.target_kw), Refusal
    ):
        raise refused(outcome)
    posted, is_new = outcome
    response.status_code = 201 if is_new else 200
    return _in_full(live, posted)


def day_prices(live: SiteRuntime, posted: PostedDay) -> DayPrices:
    zone = live.site.timezone
    return DayPrices(
        site_id=posted.site_id,
        day=date.fromisoformat(posted.day),
        currency=posted.currency,
        posted_at=moment(posted.posted_at, zone),
        periods=[
            PricedPeriod(start=moment(start, zone), end=moment(end, zone), per_kwh=price)
            for (start, end), price in zip(pairwise(posted.edges), posted.per_kwh, strict=True)
        ],
    )


def _in_full(live: SiteRuntime, posted: PostedDay) -> DayInFull:
    load_kw = posted.load_kw
    return DayInFull(
        **dict(day_prices(live, posted)),
        safe=posted.safe,
        risk=posted.risk,
        target_kw=list(posted.target_kw),
        expected_kw=rounded(posted.expected_kw, 3),
        load_kw=[kw and round(kw, 3) for kw in load_kw] if load_kw else None,
        outcome=posted.outcome,
    )


def _shown(live: SiteRuntime, posted: PostedDay, caller: Caller) -> DayInFull | DayPrices:
    return _in_full(live, posted) if caller.is_staff else day_prices(live, posted)


def _publisher(live: SiteRuntime) -> "PricePublisher":
    if (publisher := publisher_at(live)) is None:
        raise Problem(404, "This site posts no daily prices: its file has no `daily_prices`.")
    return publisher


def _date(live: SiteRuntime, text: str) -> date:
    today = _publisher(live).today()
    if text in DAYS_AHEAD:
        return today + timedelta(DAYS_AHEAD[text])
    with contextlib.suppress(ValueError):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return date.fromisoformat(text)
    raise Problem(422, "day: expected a date such as 2030-05-02, `today` or `tomorrow`")
