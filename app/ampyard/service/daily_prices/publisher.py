"""Posts one site's daily prices, and learns from each day once it is over.

The database is the only record of what is posted and learned. Memory holds a copy to show.
"""

import asyncio
import contextlib
import logging
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np

from ampyard.market.offers import Refusal
from ampyard.model.alarm import Alarm
from ampyard.model.errors import InputError
from ampyard.model.events.site import PricesPosted
from ampyard.model.programme import Programme
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, SLOT_S, slots_between
from ampyard.service.clock import wait_for
from ampyard.service.daily_prices.days import edges_of, learn_from
from ampyard.service.daily_prices.load import LoadRecord, customers_kw
from ampyard.service.feature import Feature, GaugeValue
from ampyard.service.runtime import SiteRuntime
from ampyard.store import daily_prices
from ampyard.store.daily_prices import PostedDay
from ampyard.store.database import StoreError

if TYPE_CHECKING:
    from ampyard.market.daily_prices.learner import Learner

MAX_AHEAD_DAYS = 7
RECENT_DAYS = 2 * (MAX_AHEAD_DAYS + 1)
STORE_EVERY_S = 15.0
ABSURD = 20
"""A target of so many times the highest limit is a slip, and posted prices are for good."""

log = logging.getLogger(__name__)


class PricePublisher(Feature):
    """Posts a site's prices, tells its controller of them, and records the load they meet."""

    def __init__(self, live: SiteRuntime, programme: Programme) -> None:
        self._live, self._site_id, self.programme = live, live.site.id, programme
        self._meter = next(circuit.meter for circuit in live.site.circuits if not circuit.parent)
        self._stale_s = self._meter.stale_s if self._meter else 0.0
        live.metrics.daily_prices_days.labels(live.site.id, "learned")
        self._learner: Learner | None = None
        self._lock, self._wake_up = asyncio.Lock(), asyncio.Event()
        self._unsettled: list[PostedDay] = []
        self._recent: dict[str, PostedDay] = {}
        """By day, for as far back as a receipt looks."""
        self._recall_due = False
        self.load = LoadRecord({})

    async def recall(self) -> None:
        now = self._live.clock.now()
        recent = slots_between(now - DAY_S, now + SLOT_S)
        async with self._live.database.transaction() as db:
            self.load = LoadRecord(await daily_prices.loads(db, self._site_id, recent))
            self._unsettled = await daily_prices.unsettled(db, self._site_id)
            self._remember(await daily_prices.page(db, self._site_id, None, RECENT_DAYS))

    def today(self) -> date:
        return datetime.fromtimestamp(self._live.clock.now(), self._live.site.timezone).date()

    def standing(self) -> list[PostedDay]:
        """Today's prices, and those of later days."""
        return [posted for posted in self._unsettled if posted.end > self._live.clock.now()]

    def go_on_from(self, earlier: Self) -> None:
        self.load = earlier.load

    def check_change(self, site: Site) -> None:
        if not site.daily_prices and (posted := self.standing()):
            cause = f"prices are posted up to {posted[-1].day}, so it cannot be removed before then"
            raise InputError(f"site {site.id}: daily_prices: {cause}")

    def gauges(self, now: float) -> Iterator[GaugeValue]:
        yield "daily_prices_posted_days", len(standing := self.standing())
        if standing and (period := bisect_right(standing[0].edges, now) - 1) >= 0:
            yield "daily_price_per_kwh", standing[0].per_kwh[period]
            yield "daily_target_kw", standing[0].target_kw[period]

    def alarms(self, now: float) -> Iterator[Alarm]:
        for posted in self.standing():
            if not posted.safe:
                message = (
                    f"No prices were safe for {posted.day}, so the safest are posted. The chance "
                    f"that they break a limit of the feeder is up to {posted.risk:.1%}."
                )
                yield Alarm("no_safe_price", posted.day, message)

    def grid_read(self, kw: float, at: float) -> None:
        if meter := self._meter:
            self.load.read(customers_kw(self._live.view().supply, meter, kw), at, meter.stale_s)
            self._wake_up.set()

    async def post(self, day: date, target_kw: Sequence[float]) -> tuple[PostedDay, bool] | Refusal:
        """The day's prices, and whether they are new."""
        async with self._lock:
            await self._catch_up()  # so that every day that is over has had its say
            async with self._live.database.transaction() as db:
                posted = await daily_prices.find(db, self._site_id, day.isoformat())
                posterior = await daily_prices.posterior(db, self._site_id)
            if posted and list(posted.target_kw) != list(target_kw):
                detail = f"The prices for {day} are posted, for another target, and do not change."
                return Refusal("already_posted", detail)
            if posted:
                return posted, False
            if refusal := self._out_of_reach(day):
                return refusal
            posted = await self._price(day, target_kw, posterior)
            self._recall_due = True  # a commit that fails may have gone through
            self._wake_up.set()
            async with self._live.database.transaction() as db:
                await daily_prices.add(db, posted)
            self._show([*self._unsettled, posted])
        log.info("daily prices posted", extra=self._fields(posted) | {"safe": posted.safe})
        return posted, True

    async def posterior(self) -> tuple[dict[str, float], int, str | None]:
        """With the number of days learned, and the latest of them."""
        async with self._lock:
            await self._catch_up()
            async with self._live.database.transaction() as db:
                stored = await daily_prices.posterior(db, self._site_id)
                count, last = await daily_prices.days_learned(db, self._site_id)
            return (await self._learning()).posterior(stored), count, last

    async def run(self) -> None:
        clock = self._live.clock
        while True:
            try:
                with contextlib.suppress(StoreError):
                    async with self._lock:
                        await self._catch_up()
            except Exception:
                log.exception("daily prices could not be learned", extra={"site": self._site_id})
                await clock.sleep(SLOT_S)
            await clock.sleep(STORE_EVERY_S)
            due = [self._settles_at(posted) - clock.now() for posted in self._unsettled]
            if not self._recall_due:
                await wait_for(self._wake_up, clock.real_s(min([DAY_S, *due])))

    async def _catch_up(self) -> None:
        live, began = self._live, self._live.clock.now()
        unsaved = {slot: self.load.slots[slot] for slot in self.load.changed}
        if unsaved or self._recall_due:
            async with live.database.transaction() as db:
                await daily_prices.save_loads(db, self._site_id, unsaved)
                if self._recall_due:
                    self._show(await daily_prices.unsettled(db, self._site_id))
            self.load.stored(unsaved, live.clock.now())
        while self._unsettled and self._settles_at(self._unsettled[0]) <= began:
            await self._settle(self._unsettled[0])

    async def _settle(self, posted: PostedDay) -> None:
        live, slots = self._live, slots_between(posted.edges[0], posted.end)
        async with live.database.transaction() as db:
            loads = await daily_prices.loads(db, self._site_id, slots)
            before = await daily_prices.posterior(db, self._site_id)
        settled, after = await asyncio.to_thread(
            learn_from, await self._learning(), before, posted, loads
        )
        async with live.database.transaction() as db:
            is_new = await daily_prices.settle(db, settled, after)
        self._show(self._unsettled[1:])
        if is_new:
            live.metrics.daily_prices_days.labels(self._site_id, settled.outcome).inc()
            log.info("day settled", extra=self._fields(posted) | {"outcome": settled.outcome})

    def _settles_at(self, posted: PostedDay) -> float:
        """The day's last reading counts only once the next has come."""
        return posted.end + self._stale_s

    def _show(self, unsettled: list[PostedDay]) -> None:
        self._unsettled = sorted(unsettled, key=lambda posted: posted.day)
        self._remember(unsettled)
        self._recall_due = False
        self._live.review_feature_alarms()

    def _remember(self, days: list[PostedDay]) -> None:
        known = self._recent | {posted.day: posted for posted in days}
        self._recent = {day: known[day] for day in sorted(known)[-RECENT_DAYS:]}
        per_kwh = {
            slot: price
            for posted in self._recent.values()
            for (start, end), price in zip(pairwise(posted.edges), posted.per_kwh, strict=True)
            for slot in slots_between(start, end)
        }
        self._live.handle(PricesPosted(per_kwh))

    def _out_of_reach(self, day: date) -> Refusal | None:
        if day < self.today():
            return Refusal("in_the_past", f"{day} is over.")
        if (day - self.today()).days > MAX_AHEAD_DAYS:
            return Refusal("too_far_ahead", f"Prices are posted up to {MAX_AHEAD_DAYS} days ahead.")
        return None

    async def _price(
        self, day: date, target_kw: Sequence[float], posterior: dict[str, float]
    ) -> PostedDay:
        site, periods = self._live.site, self.programme.periods
        if len(target_kw) != len(periods):
            wanted = f"{len(periods)} figures, one for each of {', '.join(periods)}"
            raise InputError(f"target_kw: expected {wanted}")
        supply, lines = self._live.view().supply, self.programme.feeder.lines
        limit_kw = max(supply.limit_kw, *(line.max_kva for line in lines))
        if (most_kw := max(map(abs, target_kw))) > ABSURD * limit_kw:
            cause = f"{most_kw:g} is far beyond the {limit_kw:g} kW that can flow; is it in watts?"
            raise InputError(f"target_kw: {cause}")
        learner, rng = await self._learning(), np.random.default_rng()
        posting = await asyncio.to_thread(learner.post, posterior, target_kw, rng)
        return PostedDay(
            site_id=site.id,
            day=day.isoformat(),
            periods=periods,
            edges=edges_of(self.programme, day, site.timezone),
            per_kwh=posting.prices,
            currency=site.currency,
            target_kw=target_kw,
            expected_kw=posting.expected_kw,
            safe=posting.safe,
            risk=posting.risk,
            posted_at=self._live.clock.now(),
        )

    async def _learning(self) -> "Learner":
        """Made on first use, since its tables can take seconds, and a takeover must not wait."""
        self._learner = self._learner or await asyncio.to_thread(_learner_of, self.programme)
        return self._learner

    def _fields(self, posted: PostedDay) -> dict[str, object]:
        return {"site": self._site_id, "day": posted.day}


def _learner_of(programme: Programme) -> "Learner":
    from ampyard.market.daily_prices.learner import Learner

    return Learner(programme)
