"""Which market days a feed should hold at a given time, and when it asks for them."""

from collections.abc import Collection
from datetime import date, datetime

from apscheduler.triggers.cron import CronTrigger

from ampyard.model.bidding_zones import MARKET_ZONE, ONE_DAY, market_day, market_time

PUBLISHED_HOUR, LATE_HOUR = 13, 15
"""On the market's clock, when tomorrow's prices are first asked for, and when they are late."""
FIRST_WAIT_S = 300.0
CATCH_UP_DAYS = 7

_REVIEWS = CronTrigger(hour=f"0,{PUBLISHED_HOUR},{LATE_HOUR}", timezone=MARKET_ZONE)


def next_review(now: float) -> float:
    """Returns when the days that are due or late next change."""
    after = datetime.fromtimestamp(int(now) + 1, MARKET_ZONE)
    return float(_REVIEWS.get_next_fire_time(None, after).timestamp())


def missing(held: Collection[date], now: float, hour: int = PUBLISHED_HOUR) -> list[date]:
    """Returns today if it is not held, and tomorrow too from this hour on."""
    today = market_day(now)
    due = [today, today + ONE_DAY] if now >= market_time(today, hour) else [today]
    return [day for day in due if day not in held]


def days_to_ask(held: Collection[date], now: float) -> list[date]:
    """Returns the days that are due, after those that an outage has left without prices."""
    today, last = market_day(now), missing((), now)[-1]
    first = min(max(held) + ONE_DAY, today) if held else today
    first = max(first, today - CATCH_UP_DAYS * ONE_DAY)
    return [first + n * ONE_DAY for n in range((last - first).days + 1)]


def wait_s(tries: int, longest_s: float) -> float:
    """Returns the rest after so many requests in a row that have left a day missing."""
    return min(FIRST_WAIT_S * 2.0 ** min(tries - 1, 10), longest_s)
