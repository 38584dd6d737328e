"""Keeps a site's `price` series up to date with its day-ahead feed.

Each request is stored before it is made. So only the site's owner can make one, and a restart,
a reload or a takeover goes on with the same back-off.
"""

import hashlib
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from weakref import WeakKeyDictionary

from ampyard.forecast.outlook import Series
from ampyard.model.alarm import Alarm
from ampyard.model.bidding_zones import ONE_DAY, market_day, market_slots, market_time
from ampyard.model.options.price_feed import PriceFeed
from ampyard.model.slots import slot_of
from ampyard.service.clock import LoopClock
from ampyard.service.feature import Feature, GaugeValue
from ampyard.service.price_feed import schedule
from ampyard.service.price_feed.fetching import LONGEST_THROTTLED_S, FetchFailed, fetch, read_token
from ampyard.service.price_feed.sources import SOURCES
from ampyard.service.pushed_series import push_series
from ampyard.service.runtime import TIMER_SLACK_S, SiteRuntime
from ampyard.store import price_feeds
from ampyard.store.database import StoreError
from ampyard.store.price_feeds import FeedState

STORE_AGAIN_S = 60.0

log = logging.getLogger(__name__)
_next_turns: WeakKeyDictionary[LoopClock, dict[str, float]] = WeakKeyDictionary()
"""By source, when any site of the service with this clock may next ask it."""


class FeedFollower(Feature):
    """Fetches the days that are due, and raises an alarm while it cannot."""

    def __init__(self, live: SiteRuntime, feed: PriceFeed) -> None:
        self._live, self.feed, self.source = live, feed, SOURCES[feed.source]
        self._token = read_token(live.site.id, feed)
        self._terms = _digest(feed.fees, feed.tax_percent, feed.exchange_rate, live.site.timezone)
        market = _digest(feed.source, feed.zone, feed.url)
        self.state = FeedState(site_id=live.site.id, market=market, terms=self._terms)
        self._catches_up = True
        """False after a bad reply, so that one bad day in the past cannot hold up today."""

    async def recall(self) -> None:
        """Takes up the stored state, and puts changed fees on the prices from now on."""
        live, now = self._live, self._live.clock.now()
        async with live.database.transaction() as db:
            stored = await price_feeds.load(db, live.site.id)
        if not stored:
            return
        # A request may have been stored while the host's clock was far ahead.
        not_before = min(stored.not_before or now, self._after(LONGEST_THROTTLED_S))
        same_market = stored.market == self.state.market
        self.state = replace(stored if same_market else self.state, not_before=not_before)
        if self.state.terms != self._terms:
            ahead = {s: band for s, band in self._priced(stored.days).items() if s >= slot_of(now)}
            await self._commit(replace(self.state, terms=self._terms), ahead)

    def known_until(self, now: float) -> float | None:
        """Returns the end of the prices that run on from now, or None if now has no price."""
        day = today = market_day(now)
        while day in self.state.days:
            day += ONE_DAY
        return market_time(day) if day > today else None

    def eur_per_mwh(self, now: float) -> float | None:
        prices = self.state.days.get(today := market_day(now))
        return prices[slot_of(now) - market_slots(today).start] if prices else None

    def late_days(self, now: float) -> list[date]:
        """Returns the days that are overdue. None is before the feed's first answer or failure."""
        was_tried = self.state.succeeded_at or self.state.failed_at
        return schedule.missing(self.state.days, now, schedule.LATE_HOUR) if was_tried else []

    def next_request_at(self, now: float) -> float:
        at = now
        while not schedule.missing(self.state.days, at):
            at = schedule.next_review(at)
        return max(at, self.state.not_before or at)

    def alarms(self, now: float) -> Iterator[Alarm]:
        site_id = self._live.site.id
        if self.state.is_failing:
            yield Alarm("price_feed_failed", site_id, f"{self.state.error} It will be asked again.")
        if late := self.late_days(now):
            days = " and ".join(map(str, late))
            message = f"{self.source.name} has given no prices for {days}. "
            yield Alarm("price_feed_late", site_id, message + self._instead(late, now))

    def _instead(self, days: Sequence[date], now: float) -> str:
        """Says what prices the rest of those days, which an earlier zone or a push may have."""
        held = self._live.view().plans.series("price")
        known = [slot in held for day in days for slot in market_slots(day) if slot >= slot_of(now)]
        if not any(known):
            return "The tariff stands in."
        earlier = "Prices that were pushed, or fetched for an earlier zone or source, still hold"
        return f"{earlier}." if all(known) else f"{earlier}, and the tariff stands in for the rest."

    def gauges(self, now: float) -> Iterator[GaugeValue]:
        source = self.feed.source
        yield "price_feed_up", not (self.state.is_failing or self.late_days(now)), source
        yield "price_feed_ahead_seconds", (self.known_until(now) or now) - now, source
        if self.state.succeeded_at:
            yield "price_feed_last_success_timestamp_seconds", self.state.succeeded_at, source

    async def run(self) -> None:
        live, clock = self._live, self._live.clock
        while True:
            try:
                if self.next_request_at(now := clock.now()) <= now:
                    await self._wait_for_turn()
                    await self._ask()
                now = clock.now()
                rest_s = min(self.next_request_at(now), schedule.next_review(now)) - now
            except StoreError:
                rest_s = STORE_AGAIN_S
            except Exception:
                log.exception("the price feed failed", extra={"site": live.site.id})
                rest_s = self.source.longest_wait_s
            live.review_feature_alarms()
            await clock.sleep(max(rest_s, 0) + TIMER_SLACK_S)

    async def _wait_for_turn(self) -> None:
        clock = self._live.clock
        turns = _next_turns.setdefault(clock, {})
        # More than one spacing ahead means that the clock has been stepped back.
        while clock.now() < turns.get(self.feed.source, 0) <= self._after(self.source.spacing_s):
            await clock.sleep(turns[self.feed.source] - clock.now() + TIMER_SLACK_S)
        turns[self.feed.source] = self._after(self.source.spacing_s)

    async def _ask(self) -> None:
        clock, tries = self._live.clock, self.state.tries + 1
        not_before = self._after(schedule.wait_s(tries, self.source.longest_wait_s))
        await self._commit(state := replace(self.state, tries=tries, not_before=not_before), {})
        days = schedule.days_to_ask(state.days if self._catches_up else (), clock.now())
        try:
            found = await fetch(self.feed, self._token, days)
        except FetchFailed as failure:
            self._catches_up = not failure.is_bad_reply
            not_before = max(not_before, self._after(failure.rest_s))
            state = replace(state, not_before=not_before, failed_at=clock.now(), error=str(failure))
            self.state = state  # the service's wish for a rest holds even if it cannot be stored
            await self._commit(state, {})
            return
        self._catches_up = True
        # A day that is known already is left alone, so that a price pushed over it stays.
        new = {day: prices for day, prices in found.days.items() if prices != state.days.get(day)}
        held = {day: prices for day, prices in state.days.items() if day >= days[0]} | found.days
        state = replace(state, days=held, licence=found.licence, succeeded_at=clock.now())
        if not schedule.missing(held, clock.now()):
            state = replace(state, tries=0, not_before=self._after(schedule.FIRST_WAIT_S))
        await self._commit(state, self._priced(new))
        if new:
            log.info("prices fetched", extra={"site": state.site_id, "days": list(map(str, new))})

    async def _commit(self, state: FeedState, prices: Series) -> None:
        await push_series(self._live, "price", prices, partial(price_feeds.save, state=state))
        self.state = state

    def _priced(self, days: Mapping[date, Sequence[float]]) -> Series:
        series: dict[int, tuple[float, float, float]] = {}
        for day, eur_per_mwh in days.items():
            slots = market_slots(day)
            paid = self.feed.per_kwh(eur_per_mwh, slots, self._live.site.timezone)
            series |= {slot: (each, each, each) for slot, each in zip(slots, paid, strict=True)}
        return series

    def _after(self, real_s: float) -> float:
        """Returns the time after so many real seconds, since a service's limits are in those."""
        return self._live.clock.now() + real_s * self._live.clock.speed


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()
