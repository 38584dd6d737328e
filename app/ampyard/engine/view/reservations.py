"""How a site's reservations stand, and what a quote must allow for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from types import MappingProxyType

from ampyard.engine.parts import Parts
from ampyard.model.chargers.charger import Cable
from ampyard.model.reservation import Conflict, Reservation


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

    def owed_kwh(self) -> dict[str, float]:
        """Returns what is left of each promise."""
        return self._parts.planner.owed_kwh()

    def is_plugged_in(self, reservation: Reservation) -> bool:
        return self._parts.promises.serving(reservation) is not None

    def was_used(self, reservation_id: str) -> bool:
        return bool(self._parts.records.served.get(reservation_id))

    def car_waiting_at(self, reservation: Reservation) -> Cable | None:
        """Returns where its driver has a car that could take its promise."""
        car = self._parts.promises.waiting(reservation, self._now)
        return car.place if car else None

    def chargers_in_use_by(self, driver_id: str) -> tuple[str, ...]:
        """Returns the chargers at which a driver has a car without a reservation."""
        own = (r for r in self._parts.records.open_at.values() if r.driver_id == driver_id)
        return tuple(record.charger_id for record in own if not record.reservation_id)

    def cables_taken(
        self, driver_id: str, instead_of: str | None, counted: Collection[Cable]
    ) -> dict[str, list[float]]:
        """Returns, by charger, until when each unbooked cable is likely closed to this driver."""
        return self._parts.cables.taken(driver_id, self._now, instead_of, counted)

    def all_cables_are_out(self) -> bool:
        count = sum(charger.cables for charger in self._parts.site.chargers)
        return len(self._parts.cables.outages(self._now)) == count

    def conflicts(self) -> dict[str, Conflict]:
        """Returns, by reservation, what stands between it and its cable."""
        return self._parts.conflicts.found(self._now) if self.holding else {}

    def advanced(self) -> list[Reservation]:
        """Returns each reservation whose status is to change, as it is to be stored."""
        return list(self._parts.progress.advanced(self._now))

    def risks_changed(self, unmended: Mapping[str, str]) -> list[Reservation]:
        """Returns each whose `at_risk` is to change, given the conflicts that stay."""
        return list(self._parts.progress.risks_changed(unmended, self._now))
