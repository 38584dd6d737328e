"""Works out how each promise stands, and whether its driver has kept their side."""

from dataclasses import dataclass

from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.planner import Planner
from ampyard.engine.reservations.cables import Cables
from ampyard.engine.reservations.promises import Promises
from ampyard.engine.sessions.records import Records
from ampyard.model.car import CarProfile
from ampyard.model.reservation import EARLY_S, SITES_CAUSES, Cause, Reservation
from ampyard.model.standing import Snapshot, Standing

ON_TIME_S = 60.0
"""It takes this long to plug in, and for the charger to say so."""
AS_BOOKED = 0.97
"""A car that takes this share of what it was booked for is no slower."""
LONGER_TAPER_KWH = 0.2


@dataclass(frozen=True, slots=True)
class Standings:
    """Reads the state of the site's promises into values that never change."""

    _planner: Planner
    _records: Records
    _promises: Promises
    _cables: Cables

    def snapshot(self, now: float) -> Snapshot:
        book, owed_kwh = self._promises.book, self._planner.owed_kwh(now)
        begun = {
            key: self.of(each, now)
            for key, each in book.near.items()
            if each.booked_from <= now + EARLY_S or key in self._records.served
        }
        return Snapshot(
            now=now,
            caps=tuple(self._planner.caps.values()),
            reservations=book.all.copy(),
            begun=begun,
            owed_kwh={key: owed_kwh.get(key, 0.0) for key in begun},
            watched=[*begun, *book.at_risk.keys() & book.near.keys()],
            closed=self._cables.closed(now),
        )

    def of(self, reservation: Reservation, now: float) -> Standing:
        car, waiting = self._promises.serving(reservation), self._promises.waiting(reservation, now)
        seen = car.as_seen(car.promise) if car and car.promise else reservation.car
        return Standing(
            reservation=reservation,
            car=seen,
            delivered_kwh=self._records.delivered_kwh(reservation.id),
            plugged_at=car.place if car else None,
            waiting_at=waiting.place if waiting else None,
            fault=self._fault(reservation, car, seen, now),
            is_waiting=bool(car and car.delivered_kwh and not car.offered_a),
        )

    def _fault(
        self, reservation: Reservation, car: Parked | None, seen: CarProfile, now: float
    ) -> Cause | None:
        records = self._records.served.get(reservation.id, {}).values()
        if car and not car.intake.own_a:
            return "car_idle"
        if car and _is_slower(car, seen):
            return "slow_car"
        if records and not car:
            return "left_early"
        came_at = min((record.started_at for record in records), default=now)
        is_excused = reservation.cause in SITES_CAUSES or any(each.joined for each in records)
        return "late" if came_at > reservation.booked_from + ON_TIME_S and not is_excused else None


def _is_slower(car: Parked, seen: CarProfile) -> bool:
    if car.promise is None or not (left_kwh := car.unkept_kwh()):
        return False
    own_a, booked_a = (
        each.amps_at(car.charger, car.kw_per_a) * each.phase_share(car.charger)
        for each in (seen, car.promise.car)
    )
    allowed_kwh = car.taper_left_kwh(car.promise) + LONGER_TAPER_KWH
    return own_a < AS_BOOKED * booked_a or seen.taper_kwh(left_kwh) > allowed_kwh
