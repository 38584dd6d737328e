"""Lets a site's prices learn from its past requests, without holding up a booking."""

import asyncio
import contextlib
import logging

from ampyard.model.slots import SLOT_S, slot_of
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.unit_of_work import UnitOfWork
from ampyard.service.site.runtime import LiveSite
from ampyard.store.database import StoreError

log = logging.getLogger(__name__)


def forgotten_before(live: LiveSite, now: float) -> float:
    """A stay counts in the prices of its last slot, and keeps its cable through the buffer."""
    return slot_of(now) * SLOT_S - live.site.admission.departure_buffer_s


async def keep_learning(live: LiveSite, booking_lock: BookingLock) -> None:
    """At the start, and at each quarter hour."""
    while True:
        try:
            with contextlib.suppress(StoreError):
                await _learn(live, booking_lock)
        except Exception:
            log.exception("prices could not be learned", extra={"site": live.site.id})
        await live.clock.sleep(SLOT_S - live.clock.now() % SLOT_S + 0.01)


async def _learn(live: LiveSite, booking_lock: BookingLock) -> None:
    async with booking_lock.held():
        now = live.clock.now()
        live.market.forget(forgotten_before(live, now))
        live.served = {k: records for k, records in live.served.items() if k in live.reservations}
        homework = await asyncio.to_thread(live.market.homework, now)
    if homework is None:
        return
    learned = await asyncio.to_thread(homework)
    async with booking_lock.held():
        live.market.learn(learned)
        await booking_lock.commit(UnitOfWork(live))
    log.info("prices learned", extra={"site": live.site.id})
