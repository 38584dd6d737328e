"""What members hold of a site's battery now, and what that is made known to."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from ampyard.market.shared_battery import Room, Schedule, SharedBattery, remembered_since
from ampyard.model.alarm import Alarm
from ampyard.model.events.site import BatteryBooked
from ampyard.model.net_schedule import NetSchedule
from ampyard.model.site import Site
from ampyard.model.slots import slot_of
from ampyard.service.feature import Feature, GaugeValue
from ampyard.service.runtime import SiteRuntime
from ampyard.service.shared_battery import risks
from ampyard.store import battery_bookings
from ampyard.store.battery_bookings import BatteryBooking

KEPT_CANCELLED = 1000


def schedule_of(booking: BatteryBooking) -> Schedule:
    return Schedule(booking.start, booking.kw, booking.value)


class BatteryBookings(Feature):
    """Holds a site's battery bookings. A restart rebuilds all of it from those stored."""

    def __init__(self, live: SiteRuntime, booked: Iterable[BatteryBooking]) -> None:
        self._live = live
        self._booked = {booking.id: booking for booking in booked}
        """Those that have ended stay while they have a say in prices."""
        self._cancelled: deque[BatteryBooking] = deque(maxlen=KEPT_CANCELLED)
        self._risks: dict[str, str] = {}
        self._risks_of: object = None
        site, schedules = live.site, map(schedule_of, self._booked.values())
        shared = site.battery and site.battery.shared
        self.market = SharedBattery.of(site, schedules) if shared else None
        """None if the site was started from a file that no longer shares the battery."""
        self._publish()

    @classmethod
    async def recall(cls, live: SiteRuntime) -> "BatteryBookings":
        since = remembered_since(live.clock.now())
        async with live.database.transaction() as db:
            booked = await battery_bookings.ending_after(db, since, site_id=live.site.id)
        live.metrics.battery_bookings.labels(live.site.id, "admitted")
        return cls(live, booked)

    def open(self) -> list[BatteryBooking]:
        now = self._live.clock.now()
        return [booking for booking in self._booked.values() if booking.end > now]

    def latest(self, booking: BatteryBooking) -> BatteryBooking:
        """As it is now, which may be cancelled."""
        cancelled = (each for each in reversed(self._cancelled) if each.id == booking.id)
        return self._booked.get(booking.id) or next(cancelled, booking)

    def room(self, slots: range) -> Room:
        live = self._live
        return Room(slots, *live.market.battery_room(slots, live.view().supply.caps))

    def trade(self, booking: BatteryBooking, undo: bool = False) -> None:
        """Enter a new booking in the market, or take a cancelled one out. Prices follow."""
        if self.market:
            enters = (booking.cancelled_at is None) != undo
            (self.market.book if enters else self.market.cancel)(schedule_of(booking))

    def note(self, booking: BatteryBooking) -> None:
        """Once it is stored."""
        if booking.cancelled_at is None:
            self._booked[booking.id] = booking
        else:
            del self._booked[booking.id]
            self._cancelled.append(booking)
        self._publish()

    def check_change(self, site: Site) -> None:
        risks.check_change(self._live.site, site, self.open(), self._live.clock.now())

    def _publish(self) -> None:
        """The battery follows the net schedule, and cars are not sold the room that it takes."""
        live, self._risks_of = self._live, None
        if self.market and live.site.battery:
            net = NetSchedule(live.site.battery, [(slot_of(b.start), b.kw) for b in self.open()])
            live.handle(BatteryBooked(net))
            live.market.book_battery(net)
        live.review_feature_alarms()

    def forget_the_old(self, now: float) -> None:
        since = remembered_since(now)
        for booking in [each for each in self._booked.values() if each.end <= since]:
            self.trade(self._booked.pop(booking.id), undo=True)

    def forget_driver(self, driver_id: str, tags: Collection[str]) -> None:
        """Makes a member's ended bookings nobody's. They still count in prices."""
        now = self._live.clock.now()
        for key, booking in self._booked.items():
            if booking.driver_id == driver_id and booking.end <= now:
                self._booked[key] = replace(booking, **battery_bookings.NOBODYS)
        others = [booking for booking in self._cancelled if booking.driver_id != driver_id]
        self._cancelled = deque(others, maxlen=KEPT_CANCELLED)

    def at_risk(self, booking: BatteryBooking) -> str | None:
        live, now = self._live, self._live.clock.now()
        if (status := booking.status(now)) == "active" and self.market:
            return self._misfits(now).get(booking.id) or live.view().supply.why_bookings_fail()
        return self._misfits(now).get(booking.id) if status in ("admitted", "active") else None

    def alarms(self, now: float) -> Iterator[Alarm]:
        """Yields one alarm for all bookings. The battery's own troubles have theirs."""
        if misfits := self._misfits(now):
            count, cause = len(misfits), next(iter(misfits.values()))
            message = f"Battery bookings that may not be kept: {count}. {cause}"
            yield Alarm("battery_booking_at_risk", "bookings", message)

    def gauges(self, now: float) -> Iterator[GaugeValue]:
        yield "battery_bookings_open", len(bookings := self.open())
        yield "battery_bookings_at_risk", sum(bool(self.at_risk(each)) for each in bookings)
        if (battery := self._live.view().supply.battery()) and battery.booked:
            yield "battery_booked_kw", battery.booked.kw_at(now)
            yield "battery_booked_kwh", battery.booked.held_kwh(now)

    def _misfits(self, now: float) -> dict[str, str]:
        if self._risks_of != (facts := (slot_of(now), self._live.view().supply.caps)):
            room = self.room if self.market else None
            self._risks, self._risks_of = (
                risks.misfits(self._live.site, self.open(), now, room),
                facts,
            )
        return self._risks
