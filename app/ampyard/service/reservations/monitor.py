"""Sees one site's reservations through: arrivals, no-shows, and whatever gets in their way."""

import contextlib
import logging
import math
from dataclasses import replace

from ampyard.engine.alarms import falls_short
from ampyard.model.reservation import Reservation
from ampyard.model.slots import SLOT_S
from ampyard.service.clock import wait_for
from ampyard.service.reservations import cables, moving, promises
from ampyard.service.reservations.conflicts import Conflict, conflicts
from ampyard.service.reservations.holds import Holds
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.unit_of_work import UnitOfWork
from ampyard.service.site.runtime import LiveSite
from ampyard.store.database import StoreError

TICK_S = 30.0
COALESCE_S = 0.5
RETRY_MOVE_S = 120.0
NOWHERE = ", and no other charger has room"
SHORT = "The promised energy can no longer all be delivered by the departure."

log = logging.getLogger(__name__)


class ReservationMonitor:
    def __init__(self, live: LiveSite, booking_lock: BookingLock, holds: Holds) -> None:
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
            await wait_for(live.comings_and_goings, live.clock.real_s(rest_s))

    async def catch_up(self) -> None:
        """Before reservations are shown, so that a car that has just plugged in is seen."""
        now = self._live.clock.now()
        if any(self._progressed(r, now) != r for r in self._live.reservations.values()):
            async with self._booking_lock.held():
                await self._store_progress()

    async def _review(self) -> None:
        live, tried = self._live, set[str]()
        async with self._booking_lock.held():
            await self._store_progress()
        while True:  # a turn for each move, so that drivers need not wait for them all
            async with self._booking_lock.held():
                found = conflicts(live, live.clock.now())
                key = next((k for k in found if k not in tried and self._is_due(k, found[k])), None)
                if key is None:
                    await self._store_risks(found)
                    return
                tried.add(key)
                await self._mend(live.reservations[key], found[key])

    async def _store_progress(self) -> None:
        work, now = UnitOfWork(self._live), self._live.clock.now()
        for old in self._live.reservations.values():
            if (new := self._progressed(old, now)) != old:
                work.note(new)
        if work.changed:
            await self._live.journal.flush()  # the sessions that a status tells of come first
        await self._booking_lock.commit(work)

    def _progressed(self, old: Reservation, now: float) -> Reservation:
        live = self._live
        if promises.serving(live, old):
            return old if old.status == "active" else replace(old, status="active")
        if live.served.get(old.id):
            # What is still owed waits for the car, in case it was unplugged only for a moment.
            kept = old.id not in live.engine.booked and old.charger_id in live.site.charger
            if kept or now >= old.departure:
                return replace(old, status="completed", at_risk=None, released_at=now)
            return replace(old, status="admitted") if old.status == "active" else old
        if now >= old.departure or self._is_no_show(old, now):
            return replace(old, status="missed", at_risk=None, released_at=now)
        return old

    def _is_no_show(self, reservation: Reservation, now: float) -> bool:
        """Never while the site is at fault, or while a car could have come unseen."""
        live = self._live
        since = max(reservation.booked_from, reservation.changed_at)
        return (
            now >= since + live.site.admission.no_show_after_s
            and reservation.at_risk is None
            and cables.is_heard(live, reservation.charger_id, now)
            and not promises.waiting(live, reservation, now)
        )

    def _is_due(self, key: str, conflict: Conflict) -> bool:
        cause, retry_at, _ = self._unmoved.get(key, ("", -math.inf, ""))
        return cause != conflict.cause or self._live.clock.now() >= retry_at

    async def _mend(self, reservation: Reservation, conflict: Conflict) -> None:
        live, name = self._live, reservation.charger_id
        if (
            conflict.car and conflict.car.charger.id == name
        ):  # it came very early, or changed cables
            promises.hand_to_engine(live, reservation, conflict.car)
            live.comings_and_goings.set()
            return
        if conflict.stuck:
            other = await moving.room_elsewhere(live, reservation)
            then = f"; plug in at {other} and the promise follows" if other else NOWHERE
        elif work := await moving.move(live, reservation, conflict):
            await self._booking_lock.commit(work)
            return
        else:
            then = (
                f", where the promise does not fit; move it to {name}" if conflict.car else NOWHERE
            )
        retry_at = live.clock.now() + RETRY_MOVE_S
        self._unmoved[reservation.id] = conflict.cause, retry_at, f"{conflict.cause}{then}."

    async def _store_risks(self, found: dict[str, Conflict]) -> None:
        live, work, now = self._live, UnitOfWork(self._live), self._live.clock.now()
        self._unmoved = {key: entry for key, entry in self._unmoved.items() if key in found}
        for key, old in live.reservations.items():
            risk = self._unmoved[key][2] if key in self._unmoved else self._shortfall(old, now)
            unknown = not cables.is_heard(live, old.charger_id, now) and old.at_risk != SHORT
            if risk != old.at_risk and (risk or not unknown):
                work.note(replace(old, at_risk=risk))
        await self._booking_lock.commit(work)

    def _shortfall(self, reservation: Reservation, now: float) -> str | None:
        live = self._live
        if car := promises.serving(live, reservation):
            promise, start = None if car.full else car.owed(now), now
        else:  # as if its driver were on time
            promise, start = live.engine.booked.get(reservation.id), reservation.booked_from
        return SHORT if promise and falls_short(live.guard, live.supply, promise, start) else None
