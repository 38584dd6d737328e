"""The things at a site that the stream tells of, each with the view that the REST API gives."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import BaseModel

from ampyard.api.daily_prices import day_prices
from ampyard.api.events.hub import EVERYONE, Key
from ampyard.api.reservations import booking as reservations
from ampyard.api.sessions.detail import session_detail
from ampyard.api.shared_battery.bodies import booking_view
from ampyard.api.sites.state import alarm_view, charger_view, shown_status, site_state
from ampyard.control.leases.state import CableState
from ampyard.engine.reasons import Reasons
from ampyard.model.record import Record
from ampyard.model.reservation import Reservation
from ampyard.service.site.runtime import LiveSite
from ampyard.store.battery_bookings import BatteryBooking

if TYPE_CHECKING:
    from ampyard.service.shared_battery.bookings import BatteryBookings

DRIFTING: dict[str, Any] = {
    "site": {"now": True},
    "session": {"expected_finish": True, "plan": {0: {"start": True}}},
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

    def __init__(self, live: LiveSite) -> None:
        self._live = live

    def present(self) -> Iterator[Subject]:
        """The site may change between one and the next."""
        live = self._live
        yield Subject(("site",), None, object(), partial(site_state, live))
        for charger in live.site.chargers:
            yield self._charger(charger.id)
        charged: dict[str | None, tuple[int, float]] = {}
        for record in list(live.records.values()):
            if record.ended_at is None:
                charged[record.reservation_id] = record.id, record.energy_kwh
                yield self.session(record)
        for name in list(live.reservations):
            if reservation := live.reservations.get(name):
                yield self.reservation(reservation, charged.get(name))
        if holdings := live.holdings:
            yield from (self._booking(holdings, booking) for booking in holdings.open())
        for posted in live.publisher.standing() if live.publisher else ():
            view = partial(day_prices, live, posted)
            yield Subject(("daily_prices", posted.day), EVERYONE, posted.posted_at, view)
        for key, standing in list(live.notices.standing.items()):
            yield Subject(("alarm", *key), None, standing, partial(alarm_view, live, standing))

    def session(self, record: Record) -> Subject:
        live = self._live
        place = live.place(record.charger_id, record.cable)
        mark = (
            record.driver_id,
            record.energy_kwh,
            record.stated_departure,
            record.stated_kwh,
            place and self._cable_mark(live.guard.cable(place)),
        )

        def view() -> BaseModel:
            return session_detail(live, record, None if record.ended_at else self._reasons)

        return Subject(("session", str(record.id)), record.driver_id, mark, view)

    def reservation(self, reservation: Reservation, progress: object = None) -> Subject:
        view = partial(reservations.view, reservation, self._live)
        key = "reservation", reservation.id
        return Subject(key, reservation.driver_id, (reservation, progress), view)

    def _booking(self, holdings: "BatteryBookings", booking: BatteryBooking) -> Subject:
        def view() -> BaseModel:
            return booking_view(self._live, holdings.latest(booking))

        mark = booking.status(self._live.clock.now()), holdings.at_risk(booking)
        return Subject(("battery_booking", booking.id), booking.driver_id, mark, view)

    def _charger(self, charger_id: str) -> Subject:
        live = self._live
        cables = [self._cable_mark(cable) for cable in live.guard.chargers[charger_id].cables]
        foreign = live.guard.chargers[charger_id].foreign
        mark = charger_id in live.connections, live.nameplates.get(charger_id), foreign, cables
        key = "charger", charger_id
        return Subject(key, None, mark, lambda: charger_view(live, charger_id, self._reasons))

    def _cable_mark(self, cable: CableState) -> object:
        live, place = self._live, cable.place
        car, record = live.guard.car_at(cable), live.open_at.get(place)
        sample = live.metering.samples.get(place)
        return (
            live.guard.chargers[place.charger_id].ready,
            shown_status(live, place),
            bool(cable.watch.excess_a),
            sample and sample.kw,
            record and (record.id, record.reservation_id, record.energy_kwh, record.charge_now),
            car and (car.offered_a, car.wanted_a, car.full, car.allowed),
        )

    @cached_property
    def _reasons(self) -> Reasons:
        return Reasons(self._live.guard, self._live.supply, self._live.clock.now())
