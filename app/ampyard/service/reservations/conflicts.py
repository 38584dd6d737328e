"""What stands between each reservation and its cable."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ampyard.engine.sessions.parked import Parked
from ampyard.model.charger import Cable
from ampyard.model.reservation import Reservation
from ampyard.service.reservations import promises
from ampyard.service.reservations.cables import Outage, outages
from ampyard.service.site.runtime import LiveSite

NEAR_S = 1800.0
"""How long before a stay a car on its cable counts as being in the way."""


class Conflict(NamedTuple):
    cause: str
    """The first half of a sentence."""
    car: Parked | None = None
    """The driver's car, where it is plugged in at another charger."""
    stuck: bool = False
    """The car is on the cable that has failed, so only its driver can mend this."""


def conflicts(live: LiveSite, now: float) -> dict[str, Conflict]:
    out, found = outages(live, now), {}
    due: dict[str, list[Reservation]] = defaultdict(list)
    for reservation in sorted(live.reservations.values(), key=lambda r: r.booked_from):
        key, name = reservation.id, reservation.charger_id
        if now >= reservation.departure or live.delivered_kwh(key) >= reservation.energy_kwh:
            continue
        car = promises.serving(live, reservation)
        if car and (car.place not in out or car.full):
            continue
        other = promises.waiting(live, reservation, now)
        if other and other.place not in out and not _is_for_another(live, other, reservation, now):
            found[key] = Conflict(f"The car is plugged in at {other.charger.id}", other)
        elif car:
            found[key] = Conflict(f"Charger {name} {out[car.place].cause}", stuck=True)
        elif name not in live.site.charger:
            found[key] = Conflict(f"Charger {name} has been removed")
        else:
            due[name].append(reservation)
    for name, waiting in due.items():
        found |= _without_a_cable(live, name, waiting, out, now)
    return found


def _is_for_another(live: LiveSite, car: Parked, reservation: Reservation, now: float) -> bool:
    """A driver with several reservations means the one booked there, or else the nearest."""

    def claim(of: Reservation) -> tuple[bool, float, str]:
        return of.charger_id != car.charger.id, of.booked_from, of.id

    return any(
        claim(other) < claim(reservation)
        and promises.waiting(live, other, now) is car
        and not promises.serving(live, other)
        for other in live.reservations.values()
        if other.driver_id == reservation.driver_id
    )


def _without_a_cable(
    live: LiveSite, name: str, due: list[Reservation], out: Mapping[Cable, Outage], now: float
) -> Iterator[tuple[str, Conflict]]:
    """Earlier stays have the first call on the cables that are left."""
    places, placed = live.site.charger[name].all_cables, list[Reservation]()
    for reservation in due:
        start, causes, in_use = max(reservation.booked_from, now), [], 0
        for place in places:
            record = live.open_at.get(place)
            promise = live.engine.parked[str(record.id)].promise if record else None
            if place in out and start < out[place].until:
                causes.append(f"Charger {name} {out[place].cause}")
            elif promise and now < promise.departure and promise.arrival <= start:
                in_use += start < promise.departure
            elif record and start <= now + NEAR_S and reservation.status == "admitted":
                own = record.driver_id == reservation.driver_id
                whose = "An earlier session of this driver" if own else "Another car"
                causes.append(f"{whose} is on the cable at {name}")
        in_use += sum(other.departure > start for other in placed)
        if causes and len(causes) + in_use >= len(places):
            yield reservation.id, Conflict(causes[0])
        else:
            placed.append(reservation)
