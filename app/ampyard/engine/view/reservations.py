"""How a site's reservations stand, and what a quote must allow for."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from ampyard.engine.parts import Parts
from ampyard.forecast.cars import usual_car
from ampyard.model.car import CarProfile
from ampyard.model.reservation import Reservation
from ampyard.model.standing import Snapshot, Standing


@dataclass(frozen=True, slots=True)
class ReservationsView:
    """Reads a site's reservations."""

    _parts: Parts
    _now: float

    @property
    def holding(self) -> Mapping[str, Reservation]:
        """Those that still hold something."""
        return MappingProxyType(self._parts.promises.reservations)

    @property
    def schedules(self) -> Mapping[str, Mapping[int, float]]:
        """By reservation, its kWh in each slot, as stored."""
        return MappingProxyType(self._parts.promises.schedules)

    def delivered_kwh(self, reservation_id: str) -> float:
        return self._parts.records.delivered_kwh(reservation_id)

    @property
    def near(self) -> Mapping[str, Reservation]:
        """Those that begin within a day or so."""
        return MappingProxyType(self._parts.promises.book.near)

    @property
    def any_at_risk(self) -> bool:
        return bool(self._parts.promises.book.at_risk)

    def of_driver(self, driver_id: str) -> list[Reservation]:
        return list(self._parts.promises.book.by_driver.get(driver_id, {}).values())

    def snapshot(self) -> Snapshot:
        """Returns all that a quote or a review must allow for."""
        return self._parts.standings.snapshot(self._now)

    def standing(self, reservation: Reservation) -> Standing:
        return self._parts.standings.of(reservation, self._now)

    def usual_car(self, driver_id: str | None) -> CarProfile:
        """Returns the car to expect of a driver, by what the site has seen of theirs and of all."""
        return usual_car(self._parts.planner.history, driver_id)

    def is_plugged_in(self, reservation: Reservation) -> bool:
        return self._parts.promises.serving(reservation) is not None

    def chargers_in_use_by(self, driver_id: str) -> tuple[str, ...]:
        """Returns the chargers at which a driver has a car without a reservation."""
        own = (r for r in self._parts.records.open_at.values() if r.driver_id == driver_id)
        return tuple(record.charger_id for record in own if not record.reservation_id)

    def all_cables_are_out(self) -> bool:
        count = sum(charger.cables for charger in self._parts.site.chargers)
        return len(self._parts.cables.outages(self._now)) == count

    def advanced(self) -> list[Reservation]:
        """Returns each reservation whose status is to change, as it is to be stored."""
        return list(self._parts.progress.advanced(self._now))

    def given_up(self, reservation: Reservation) -> Reservation:
        """Returns a reservation as it is to be stored once it has been cancelled."""
        return self._parts.progress.given_up(reservation, self._now)

    def unheard(self) -> set[str]:
        """Returns the chargers with a promise at risk whose cables' state is not known."""
        names = {each.charger_id for each in self._parts.promises.book.at_risk.values()}
        return {name for name in names if not self._parts.cables.is_heard(name, self._now)}
