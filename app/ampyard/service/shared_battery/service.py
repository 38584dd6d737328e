"""Books and cancels a shared battery, under the lock of reservations: both need circuits."""

import asyncio
import logging
import uuid
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Literal, NamedTuple

from ampyard.market.offers import Refusal
from ampyard.market.shared_battery import Schedule, horizon, simple_schedules
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.service import Retry
from ampyard.service.runtime import SiteRuntime
from ampyard.service.shared_battery import bookings_at
from ampyard.service.shared_battery.bookings import BatteryBookings, schedule_of
from ampyard.store import battery_bookings
from ampyard.store.battery_bookings import BatteryBooking
from ampyard.store.database import Db
from ampyard.store.decisions import repeated

MAX_OPEN_PER_MEMBER = 100
MAX_OPEN = 5000

log = logging.getLogger(__name__)


class Simple(NamedTuple):
    """Store so much in one window, and return it in another."""

    energy_kwh: float
    store: tuple[float, float]
    back: tuple[float, float]
    source: Literal["grid", "solar"]


async def book(
    booking_lock: BookingLock,
    live: SiteRuntime,
    driver_id: str,
    asked: Sequence[Schedule] | Simple,
    retry: Retry | None = None,
) -> BatteryBooking | Refusal:
    """At a site that shares its battery."""
    booked = bookings_at(live)
    assert booked
    async with booking_lock.held(live):
        if retry and (found := await _earlier(live, driver_id, retry)):
            return found
        outcome = _over_limit(booked, driver_id) or await _decide(live, driver_id, asked)
        if isinstance(outcome, BatteryBooking):
            if retry:
                outcome = replace(outcome, idempotency_key=retry.key, request_digest=retry.digest)
            await booking_lock.commit(_BookingWork(live, booked, outcome))
    label = outcome.reason if isinstance(outcome, Refusal) else "admitted"
    live.metrics.battery_bookings.labels(live.site.id, label).inc()
    return outcome


async def cancel(
    booking_lock: BookingLock, live: SiteRuntime, booking: BatteryBooking
) -> BatteryBooking | Refusal:
    """One that has ended, or is cancelled, stays as it is."""
    async with booking_lock.held(live):
        async with live.database.transaction() as db:
            booking = await battery_bookings.find(db, id=booking.id) or booking
        booked, now = bookings_at(live), live.clock.now()
        if booked is None or booking.status(now) in ("completed", "cancelled"):
            return booking
        refund: Decimal | Refusal = booking.price
        if booked.market:
            room = booked.room(horizon(now))
            refund = booked.market.refund(schedule_of(booking), booking.price, now, room)
        if isinstance(refund, Refusal):
            return refund
        cancelled = replace(booking, cancelled_at=now, refund=refund)
        await booking_lock.commit(_BookingWork(live, booked, cancelled))
        return cancelled


async def _earlier(live: SiteRuntime, driver_id: str, retry: Retry) -> BatteryBooking | None:
    async with live.database.transaction() as db:
        found = await battery_bookings.find(db, driver_id=driver_id, idempotency_key=retry.key)
    return repeated(found, retry.digest)


def _over_limit(booked: BatteryBookings, driver_id: str) -> Refusal | None:
    bookings = booked.open()
    if sum(booking.driver_id == driver_id for booking in bookings) >= MAX_OPEN_PER_MEMBER:
        whose = f"{MAX_OPEN_PER_MEMBER} a member"
    elif len(bookings) >= MAX_OPEN:
        whose = f"{MAX_OPEN} a site"
    else:
        return None
    return Refusal("too_many_open", f"Open battery bookings are limited to {whose}.")


async def _decide(
    live: SiteRuntime, driver_id: str, asked: Sequence[Schedule] | Simple
) -> BatteryBooking | Refusal:
    booked, site, now = bookings_at(live), live.site, live.clock.now()
    assert booked and booked.market
    booked.forget_the_old(now)
    schedules: Sequence[Schedule] | Refusal
    if isinstance(asked, Simple):
        per_kwh = live.view().plans.outlook().per_kwh(site, horizon(now))
        schedules = simple_schedules(site, *asked[:3], now, asked.source, per_kwh)
    else:
        schedules = asked
    if isinstance(schedules, Refusal):
        return schedules
    room = booked.room(horizon(now))
    award = await asyncio.to_thread(booked.market.quote, schedules, now, room)
    if isinstance(award, Refusal):
        return award
    return BatteryBooking(
        id=str(uuid.uuid4()),
        site_id=site.id,
        driver_id=driver_id,
        start=award.schedule.start,
        end=award.schedule.end,
        kw=list(award.schedule.kw),
        value=award.schedule.value,
        price=award.price,
        currency=site.currency,
        created_at=now,
    )


class _BookingWork:
    """A new booking, or a cancelled one. Nothing of it shows until `apply`."""

    is_empty = False

    def __init__(self, live: SiteRuntime, booked: BatteryBookings, booking: BatteryBooking) -> None:
        self.live, self._booked, self._booking = live, booked, booking

    async def write(self, db: Db) -> None:
        await battery_bookings.save(db, self._booking)
        self._booked.trade(self._booking)
        try:
            await self._write_prices(db)
        finally:
            self._booked.trade(self._booking, undo=True)

    async def unwrite(self, db: Db) -> None:
        if self._booking.cancelled_at is None:
            await battery_bookings.remove(db, self._booking.id)
        else:
            await battery_bookings.save(db, replace(self._booking, cancelled_at=None, refund=None))
        await self._write_prices(db)

    def apply(self) -> None:
        self._booked.trade(booking := self._booking)
        self._booked.note(booking)
        status = booking.status(self.live.clock.now())
        fields = {"site": booking.site_id, "booking": booking.id, "status": status}
        log.info("battery booking stored", extra=fields)

    async def _write_prices(self, db: Db) -> None:
        if market := self._booked.market:
            slots = schedule_of(self._booking).slots
            prices = market.prices(slots, self.live.clock.now())
            await battery_bookings.save_prices(db, self._booking.site_id, slots, prices)
