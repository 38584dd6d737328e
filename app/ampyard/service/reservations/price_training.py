"""Lets a site's prices learn from its past requests, without holding up a booking."""

import asyncio
import contextlib
import logging

from ampyard.model.site import Site
from ampyard.model.slots import SLOT_S, slot_of
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.unit_of_work import UnitOfWork
from ampyard.service.runtime import SiteRuntime
from ampyard.store.database import StoreError

log = logging.getLogger(__name__)


def forgotten_before(site: Site, now: float) -> float:
    """Returns the time before which a stay no longer counts in prices, nor keeps its cable."""
    return slot_of(now) * SLOT_S - site.admission.departure_buffer_s


async def keep_learning(live: SiteRuntime, booking_lock: BookingLock) -> None:
    """Trains the prices at the start, and at each quarter hour."""
    while True:
        try:
            with contextlib.suppress(StoreError):
                await _learn(live, booking_lock)
        except Exception:
            log.exception("prices could not be learned", extra={"site": live.site.id})
        await live.clock.sleep(SLOT_S - live.clock.now() % SLOT_S + 0.01)


async def _learn(live: SiteRuntime, booking_lock: BookingLock) -> None:
    async with booking_lock.held(live):
        now = live.clock.now()
        live.market = market = live.market.copy()
        market.forget(forgotten_before(live.site, now))
    training = await asyncio.to_thread(market.price_training, now)
    if training is None:
        return
    learned = await asyncio.to_thread(training)
    async with booking_lock.held(live):
        work = UnitOfWork(live)
        work.draft.own_market().learn(learned)
        await booking_lock.commit(work)
    log.info("prices learned", extra={"site": live.site.id})
