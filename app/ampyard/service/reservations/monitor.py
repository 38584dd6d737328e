"""Sees one site's reservations through: arrivals, no-shows, and whatever gets in their way."""

import contextlib
import logging
import math

from ampyard.model.events.site import CarMatched
from ampyard.model.reservation import Conflict, Reservation
from ampyard.model.slots import SLOT_S
from ampyard.service.clock import wait_for
from ampyard.service.reservations import moving
from ampyard.service.reservations.holds import Holds
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.unit_of_work import UnitOfWork
from ampyard.service.runtime import SiteRuntime
from ampyard.store.database import StoreError

TICK_S = 30.0
COALESCE_S = 0.5
RETRY_MOVE_S = 120.0
NOWHERE = ", and no other charger has room"

log = logging.getLogger(__name__)


class ReservationMonitor:
    """Stores what the controller finds of each reservation, and asks the market for moves."""

    def __init__(self, live: SiteRuntime, booking_lock: BookingLock, holds: Holds) -> None:
        self._live, self._booking_lock, self._holds = live, booking_lock, holds
        self._unmoved: dict[str, tuple[str, float, str]] = {}
        """By reservation: the cause, when to try again, and what its driver is told meanwhile."""

    async def run(self) -> None:
        live = self._live
        while True:
            rest_s = TICK_S
            try:
                with contextlib.suppress(StoreError):
                    await self._review()
                    rest_s = TICK_S if live.reservations else SLOT_S
                self._holds.review(live.clock.now())
            except Exception:
                log.exception("reservations could not be reviewed", extra={"site": live.site.id})
            await live.clock.sleep(COALESCE_S)
            await wait_for(live.review_due, live.clock.real_s(rest_s))

    async def catch_up(self) -> None:
        """Stores any change of status now, so that a car that has just plugged in is shown."""
        if self._live.view().reservations.advanced():
            async with self._booking_lock.held():
                await self._store_progress()

    async def _review(self) -> None:
        live, tried = self._live, set[str]()
        async with self._booking_lock.held():
            await self._store_progress()
        while True:  # the lock is taken for each move, so that drivers need not wait for them all
            async with self._booking_lock.held():
                found = live.view().reservations.conflicts()
                key = next((k for k in found if k not in tried and self._is_due(k, found[k])), None)
                if key is None:
                    await self._store_risks(found)
                    return
                tried.add(key)
                await self._mend(live.reservations[key], found[key])

    async def _store_progress(self) -> None:
        work = UnitOfWork(self._live)
        for reservation in self._live.view().reservations.advanced():
            work.note(reservation)
        if work.changed:
            await self._live.journal.flush()  # the sessions that a status tells of come first
        await self._booking_lock.commit(work)

    def _is_due(self, key: str, conflict: Conflict) -> bool:
        cause, retry_at, _ = self._unmoved.get(key, ("", -math.inf, ""))
        return cause != conflict.cause or self._live.clock.now() >= retry_at

    async def _mend(self, reservation: Reservation, conflict: Conflict) -> None:
        live, name = self._live, reservation.charger_id
        if conflict.car_at and conflict.car_at.charger_id == name:
            live.handle(
                CarMatched(reservation.id, conflict.car_at)
            )  # it is early, or has replugged
            return
        if conflict.stuck:
            other = await moving.room_elsewhere(live, reservation)
            then = f"; plug in at {other} and the promise follows" if other else NOWHERE
        elif work := await moving.move(live, reservation, conflict):
            await self._booking_lock.commit(work)
            return
        else:
            then = (
                f", where the promise does not fit; move it to {name}"
                if conflict.car_at
                else NOWHERE
            )
        retry_at = live.clock.now() + RETRY_MOVE_S
        self._unmoved[reservation.id] = conflict.cause, retry_at, f"{conflict.cause}{then}."

    async def _store_risks(self, found: dict[str, Conflict]) -> None:
        self._unmoved = {key: entry for key, entry in self._unmoved.items() if key in found}
        work, notices = UnitOfWork(self._live), {k: each[2] for k, each in self._unmoved.items()}
        for reservation in self._live.view().reservations.risks_changed(notices):
            work.note(reservation)
        await self._booking_lock.commit(work)
