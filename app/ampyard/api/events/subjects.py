"""The things at a site that the stream tells of, each with the view that the REST API gives."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import BaseModel

from ampyard.api.daily_prices import day_prices
from ampyard.api.events.hub import EVERYONE, Key
from ampyard.api.notices.listing import notice_view
from ampyard.api.reservations import booking as reservations
from ampyard.api.sessions.detail import session_detail
from ampyard.api.shared_battery.bodies import booking_view
from ampyard.api.sites.state import alarm_view, charger_view, site_state
from ampyard.model.notice import Notice
from ampyard.model.records.record import Record
from ampyard.model.reservation import Reservation
from ampyard.service.daily_prices import publisher_at
from ampyard.service.runtime import SiteRuntime
from ampyard.service.shared_battery import bookings_at
from ampyard.store.battery_bookings import BatteryBooking

if TYPE_CHECKING:
    from ampyard.service.shared_battery.bookings import BatteryBookings

DRIFTING: dict[str, Any] = {
    "site": {"now": True},
    "session": {
        "expected_finish": True,
        "expected_kwh": True,
        "plan": {0: {"start": True}},
        "so_far": {"idle_s", "walk_in_per_kwh", "walk_in_price", "price"},
    },
}
"""By type, the fields that move with the clock alone, and so are no news by themselves."""


class Subject(NamedTuple):
    key: Key
    """Its type comes first."""
    driver_id: str | None
    mark: object
    """Cheap facts. While they stay equal, the costly view has most likely not changed."""
    view: Callable[[], BaseModel]


class Subjects:
    """One look at one site."""

    def __init__(self, live: SiteRuntime) -> None:
        self._live, self._view = live, live.view()
        self._cap = self._view.supply.cap, self._view.supply.chargers_cap
        self._troubled = {subject for _, subject in self._view.alarms}
        """These two are in each session's mark, as they change its reason and nothing else."""
        self.charging: set[str | None] = set()
        """The reservations of the sessions that `present` has yielded."""

    def present(self) -> Iterator[Subject]:
        """Yields all but reservations. The site may change between one and the next."""
        live = self._live
        yield Subject(("site",), None, object(), partial(site_state, live))
        for charger in live.site.chargers:
            yield self._charger(charger.id)
        for session_id in self._view.sessions.open_ids():
            if (record := self._view.sessions.get(session_id)) and record.ended_at is None:
                self.charging.add(record.reservation_id)
                yield self.session(record)
        if booked := bookings_at(live):
            yield from (self._booking(booked, booking) for booking in booked.open())
        for posted in publisher.standing() if (publisher := publisher_at(live)) else ():
            view = partial(day_prices, live, posted)
            yield Subject(("daily_prices", posted.day), EVERYONE, posted.posted_at, view)
        for key, standing in self._view.alarms.items():
            yield Subject(("alarm", *key), None, standing, partial(alarm_view, live, standing))

    def session(self, record: Record) -> Subject:
        live = self._live
        place = live.site.place(record.charger_id, record.cable)
        mark = (
            record.driver_id,
            record.energy_kwh,
            record.stated_departure,
            record.stated_kwh,
            self._cap,
            record.charger_id in self._troubled,
            (span := self._view.sessions.idle(record.id)) and span.start,
            place and self._view.chargers.use(place),
        )

        def view() -> BaseModel:
            return session_detail(live, record, self._view)

        return Subject(("session", str(record.id)), record.driver_id, mark, view)

    def reservation(self, reservation: Reservation) -> Subject:
        view = partial(reservations.view, reservation, self._live)
        key = "reservation", reservation.id
        mark = reservation, self._view.reservations.delivered_kwh(reservation.id)
        return Subject(key, reservation.driver_id, mark, view)

    def notice(self, notice: Notice) -> Subject:
        view = partial(notice_view, notice, self._live.site.timezone)
        return Subject(("notice", notice.id), notice.driver_id, None, view)

    def _booking(self, booked: "BatteryBookings", booking: BatteryBooking) -> Subject:
        def view() -> BaseModel:
            return booking_view(self._live, booked.latest(booking))

        mark = booking.status(self._live.clock.now()), booked.at_risk(booking)
        return Subject(("battery_booking", booking.id), booking.driver_id, mark, view)

    def _charger(self, name: str) -> Subject:
        live, chargers = self._live, self._view.chargers
        facts, cables = chargers.facts(name), map(chargers.use, live.site.charger[name].all_cables)
        mark = name in live.connections, facts.nameplate, facts.foreign, list(cables)
        return Subject(("charger", name), None, mark, partial(charger_view, live, name, self._view))
