"""Sees one site's reservations through: arrivals, no-shows, and whatever gets in their way."""

import asyncio
import contextlib
import logging
import math
from dataclasses import replace

from ampyard.market.reservations.review import Review
from ampyard.model.events.site import ConflictsSought
from ampyard.model.reservation import Reservation
from ampyard.model.slots import SLOT_S
from ampyard.service.reservations.holds import Holds
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.unit_of_work import UnitOfWork
from ampyard.service.runtime import SiteRuntime
from ampyard.store import reservations
from ampyard.store.database import StoreError

TICK_S = 30.0
"""How often holds are looked at. The controller says when a review is due."""
COALESCE_S = 0.5
ELSEWHERE_FROM_S = 1800.0
"""From this long before a stay, its driver's car at another site counts as astray."""

log = logging.getLogger(__name__)


class ReservationMonitor:
    """Stores what the controller finds of each reservation, and what the review makes of it."""

    def __init__(self, live: SiteRuntime, booking_lock: BookingLock, holds: Holds) -> None:
        self._live, self._booking_lock, self._holds = live, booking_lock, holds
        self._review = Review()
        self._looked_elsewhere_at = -math.inf
        live.on_reservation.append(self._changed)

    async def run(self) -> None:
        live = self._live
        is_due = True
        while True:
            try:
                with contextlib.suppress(StoreError):
                    while is_due:  # each pass takes the lock, so that drivers need not wait for all
                        is_due = await self._pass()
                    await self._look_elsewhere()
                self._holds.review(live.clock.now())
            except Exception:
                log.exception("reservations could not be reviewed", extra={"site": live.site.id})
            await live.clock.sleep(COALESCE_S)
            rest_s = TICK_S if is_due or live.view().reservations.near else SLOT_S
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(live.clock.real_s(rest_s)):
                    is_due = await live.review_due.wait()
                live.review_due.clear()

    async def catch_up(self) -> None:
        """Stores any change of status now, so that a car that has just plugged in is shown."""
        if self._live.view().reservations.advanced():
            async with self._booking_lock.held(self._live):
                await self._store_progress()

    async def _pass(self) -> bool:
        """Runs the review once, and tells whether it has more to do."""
        live = self._live
        async with self._booking_lock.held(live):
            await self._store_progress()
            if not live.reservations:
                return False
            conflicts, unheard = live.handle(ConflictsSought()), live.view().reservations.unheard()
            work = UnitOfWork(live)
            work.draft, review = await asyncio.to_thread(
                self._review.run, work.draft, conflicts, unheard
            )
            await self._booking_lock.commit(work)
            self._review = review
        return review.has_more

    def _changed(self, reservation: Reservation) -> None:
        """Lets promises at risk have any room that a change has freed."""
        if self._live.view().reservations.any_at_risk:
            self._review = self._review.recheck(reservation.booked_from, reservation.departure)

    async def _store_progress(self) -> None:
        if self._live.view().reservations.advanced():
            work = UnitOfWork(self._live)
            for reservation in self._live.view().reservations.advanced():
                work.draft.note(reservation)
            await self._live.journal.flush()  # the sessions that a status tells of come first
            await self._booking_lock.commit(work)

    async def _look_elsewhere(self) -> None:
        """Tells a driver who is due here that their car is at another site, whoever runs that."""
        live, now = self._live, self._live.clock.now()
        due = {
            each.id: each.driver_id
            for each in live.view().reservations.near.values()
            if each.status == "admitted" and each.booked_from <= now + ELSEWHERE_FROM_S
        }
        if not due or now < self._looked_elsewhere_at + TICK_S / 2:
            return
        self._looked_elsewhere_at = now
        async with live.database.transaction() as db:
            sites = await reservations.parked_elsewhere(db, live.site.id, {*due.values()})
        if not sites:
            return
        async with self._booking_lock.held(live):
            work = UnitOfWork(live)
            for key, driver_id in due.items():
                if (old := live.reservations.get(key)) and (other := sites.get(driver_id)):
                    notice = (
                        f"The car is plugged in at site {other}, where it has no reservation. "
                        f"This one is for charger {live.site.called(old.charger_id)} "
                        f"at site {live.site.name or old.site_id}."
                    )
                    if notice != old.notice:
                        work.draft.note(replace(old, notice=notice))
                        live.report("wrong_site", key, notice)
            await self._booking_lock.commit(work)
