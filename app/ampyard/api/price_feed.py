"""The state of a site's day-ahead price feed."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from ampyard.api.fields import maybe_moment
from ampyard.model.options.price_feed import SourceName
from ampyard.model.slots import slot_of
from ampyard.service.price_feed import follower_at
from ampyard.service.runtime import SiteRuntime


class PriceFeedView(BaseModel):
    source: SourceName
    zone: str
    status: Literal["waiting", "ok", "late", "failed"] = Field(
        description="`waiting` is before the first answer, and `failed` outranks `late`."
    )
    per_kwh: float = Field(description="What the site pays now: fetched, pushed or the tariff's.")
    market_eur_per_mwh: float | None = Field(description="The market's price now, if it is known.")
    known_until: datetime | None = Field(description="Null if the feed has no price for now.")
    last_success_at: datetime | None
    last_error: str | None = Field(description="It is kept after a later success.")
    last_error_at: datetime | None
    next_request_at: datetime | None = Field(description="Null while a request is due.")
    credit: str = Field(description="Whom to name wherever the prices are shown.")
    licence: str | None = Field(description="The terms of use, if the service's reply states them.")


def price_feed_view(live: SiteRuntime) -> PriceFeedView | None:
    if not (follower := follower_at(live)):
        return None
    state, now, zone = follower.state, live.clock.now(), live.site.timezone
    paid = live.view().plans.outlook().per_kwh(live.site, range(slot_of(now), slot_of(now) + 1))
    status: Literal["waiting", "ok", "late", "failed"] = "ok" if state.succeeded_at else "waiting"
    if state.is_failing or follower.late_days(now):
        status = "failed" if state.is_failing else "late"
    next_at = follower.next_request_at(now)
    return PriceFeedView(
        source=follower.feed.source,
        zone=follower.feed.zone,
        status=status,
        per_kwh=paid[0],
        market_eur_per_mwh=follower.eur_per_mwh(now),
        known_until=maybe_moment(follower.known_until(now), zone),
        last_success_at=maybe_moment(state.succeeded_at, zone),
        last_error=state.error,
        last_error_at=maybe_moment(state.failed_at, zone),
        next_request_at=maybe_moment(next_at if next_at > now else None, zone),
        credit=follower.source.credit,
        licence=state.licence,
    )
