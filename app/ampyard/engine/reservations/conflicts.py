"""Finds what stands between each reservation and its cable."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.planner import Planner
from ampyard.engine.reservations.cables import Cables, Outage
from ampyard.engine.reservations.promises import Promises
from ampyard.engine.sessions.records import Records
from ampyard.model.chargers.charger import Cable
from ampyard.model.reservation import Conflict, Reservation

NEAR_S = 1800.0
"""How long before a stay a car on its cable counts as being in the way."""


@dataclass(frozen=True, slots=True)
class Conflicts:
    """Most conflicts take a quote from the market to mend, and so are left to the caller."""

    _planner: Planner
    _records: Records
    _promises: Promises
    _cables: Cables

    def mend(self, now: float) -> dict[str, Conflict]:
        """Matches each car that is at its own charger, and returns the other conflicts."""
        found = self._found(now)
        for key, conflict in list(found.items()):
            reservation = self._promises.reservations[key]
            if conflict.car_at and conflict.car_at.charger_id == reservation.charger_id:
                self._promises.match(reservation, conflict.car_at, now)
                del found[key]
        return found

    def _found(self, now: float) -> dict[str, Conflict]:
        out, found, called = self._cables.outages(now), {}, self._planner.site.called
        due: dict[str, list[Reservation]] = defaultdict(list)
        for reservation in sorted(self._promises.book.near.values(), key=lambda r: r.booked_from):
            key, name = reservation.id, reservation.charger_id
            if (
                now >= reservation.departure
                or self._records.delivered_kwh(key) >= reservation.energy_kwh
            ):
                continue
            car = self._promises.serving(reservation)
            if car and (car.place not in out or car.full):
                continue
            other = self._promises.waiting(reservation, now)
            if (
                other
                and other.place not in out
                and not self._is_for_another(other, reservation, now)
            ):
                found[key] = Conflict(
                    f"The car is plugged in at {called(other.charger.id)}", car_at=other.place
                )
            elif car:
                found[key] = Conflict(
                    f"Charger {called(name)} {out[car.place].cause}", "charger_fault", stuck=True
                )
            elif name not in self._planner.site.charger:
                found[key] = Conflict(f"Charger {name} has been removed", "charger_fault")
            else:
                due[name].append(reservation)
        for name, waiting in due.items():
            found |= self._without_a_cable(name, waiting, out, now)
        return found

    def _is_for_another(self, car: Parked, reservation: Reservation, now: float) -> bool:
        """Tells whether a car is for its driver's reservation at that charger, or a nearer one."""

        def claim(of: Reservation) -> tuple[bool, float, str]:
            return of.charger_id != car.charger.id, of.booked_from, of.id

        return any(
            claim(other) < claim(reservation)
            and self._promises.waiting(other, now) is car
            and not self._promises.serving(other)
            for other in self._promises.book.by_driver[reservation.driver_id].values()
        )

    def _without_a_cable(
        self, name: str, due: list[Reservation], out: Mapping[Cable, Outage], now: float
    ) -> Iterator[tuple[str, Conflict]]:
        """Yields the stays that find no cable at a charger. Earlier ones have the first call."""
        places, placed = self._planner.site.charger[name].all_cables, list[Reservation]()
        called = self._planner.site.called(name)
        for reservation in due:
            start, causes, in_use = max(reservation.booked_from, now), [], 0
            for place in places:
                record = self._records.open_at.get(place)
                promise = self._planner.parked[str(record.id)].promise if record else None
                if place in out and start < out[place].until:
                    causes.append(Conflict(f"Charger {called} {out[place].cause}", "charger_fault"))
                elif promise and now < promise.departure and promise.arrival <= start:
                    in_use += start < promise.departure
                elif record and start <= now + NEAR_S and reservation.status == "admitted":
                    own = record.driver_id == reservation.driver_id
                    whose = "An earlier session of this driver" if own else "Another car"
                    causes.append(
                        Conflict(
                            f"{whose} is on the cable at {called}", None if own else "no_cable"
                        )
                    )
            in_use += sum(other.departure > start for other in placed)
            if causes and len(causes) + in_use >= len(places):
                yield reservation.id, causes[0]
            else:
                placed.append(reservation)
