"""What a site's price feed has fetched, and when it may ask again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from ampyard.store.database import Db, columns_of, upsert
from ampyard.store.tables import price_feeds


@dataclass(frozen=True, slots=True, kw_only=True)
class FeedState:
    site_id: str
    market: str
    """A digest of the source, zone and address that `days` came from."""
    terms: str
    """A digest of the fees, tax and exchange rate that were last put on them."""
    days: Mapping[date, Sequence[float]] = field(default_factory=dict)
    """The latest market days, each with its EUR per MWh by quarter hour."""
    licence: str | None = None
    tries: int = 0
    """How many requests have been made since the feed was last up to date."""
    not_before: float | None = None
    succeeded_at: float | None = None
    failed_at: float | None = None
    error: str | None = None
    """Why the latest failure happened. It is kept after a success."""

    @property
    def is_failing(self) -> bool:
        return self.failed_at is not None and self.failed_at > (self.succeeded_at or 0)


async def save(db: Db, state: FeedState) -> None:
    days = {day.isoformat(): prices for day, prices in state.days.items()}
    await upsert(db, price_feeds, [{**columns_of(state), "days": days}])


async def load(db: Db, site_id: str) -> FeedState | None:
    found = await db.execute(price_feeds.select().filter_by(site_id=site_id))
    if (row := found.mappings().first()) is None:
        return None
    days = {date.fromisoformat(day): prices for day, prices in row["days"].items()}
    return FeedState(**{**row, "days": days})
