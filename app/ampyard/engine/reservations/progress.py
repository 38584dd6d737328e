"""Decides how far each reservation has got, and whether its energy can still be delivered."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ampyard.engine.chargers.leases import Leases
from ampyard.engine.reservations.cables import Cables
from ampyard.engine.reservations.promises import Promises
from ampyard.engine.sessions.records import Records
from ampyard.model.alarm import Alarm
from ampyard.model.reservation import Reservation
from ampyard.model.sessions import Promise
from ampyard.model.slots import SLOT_H, hours_in_slots, slots_between

SHORT = "The promised energy can no longer all be delivered by the departure."


@dataclass(frozen=True, slots=True)
class Progress:
    """It proposes changed reservations. They hold once they come back as stored."""

    _leases: Leases
    _records: Records
    _promises: Promises
    _cables: Cables

    def advanced(self, now: float) -> Iterator[Reservation]:
        """Yields each reservation whose status is to change, with its new status."""
        for old in self._promises.reservations.values():
            if (new := self._advanced(old, now)) is not old:
                yield new

    def risks_changed(self, unmended: Mapping[str, str], now: float) -> Iterator[Reservation]:
        """Yields each reservation whose `at_risk` is to change. Some have a conflict that stays."""
        for key, old in self._promises.reservations.items():
            risk = unmended.get(key) or (SHORT if self._falls_short(old, now) else None)
            unknown = not self._cables.is_heard(old.charger_id, now) and old.at_risk != SHORT
            if risk != old.at_risk and (risk or not unknown):
                yield replace(old, at_risk=risk)

    def alarms(self, now: float) -> Iterator[Alarm]:
        """Yields an alarm for each promise at risk, even before that has been stored."""
        for car in self._leases.planner.parked.values():
            promise = None if car.full else car.owed(now)
            if promise and self._is_beyond_reach(promise, now):
                message = f"{promise.energy_kwh:.1f} kWh can no longer be delivered in time."
                yield Alarm("promise_at_risk", promise.id, message)
        for key, reservation in self._promises.reservations.items():
            if reservation.at_risk:
                yield Alarm("promise_at_risk", key, reservation.at_risk)

    def _advanced(self, old: Reservation, now: float) -> Reservation:
        planner = self._leases.planner
        if self._promises.serving(old):
            return old if old.status == "active" else replace(old, status="active")
        if self._records.served.get(old.id):
            # What is still owed waits for the car, in case it was unplugged only for a moment.
            kept = old.id not in planner.booked and old.charger_id in planner.site.charger
            if kept or now >= old.departure:
                return replace(old, status="completed", at_risk=None, released_at=now)
            return replace(old, status="admitted") if old.status == "active" else old
        if now >= old.departure or self._is_no_show(old, now):
            return replace(old, status="missed", at_risk=None, released_at=now)
        return old

    def _is_no_show(self, reservation: Reservation, now: float) -> bool:
        """Tells a no-show, but never while the site is at fault or a car could be there unseen."""
        since = max(reservation.booked_from, reservation.changed_at)
        return (
            now >= since + self._leases.planner.site.admission.no_show_after_s
            and reservation.at_risk is None
            and self._cables.is_heard(reservation.charger_id, now)
            and not self._promises.waiting(reservation, now)
        )

    def _falls_short(self, reservation: Reservation, now: float) -> bool:
        if car := self._promises.serving(reservation):
            promise, start = None if car.full else car.owed(now), now
        else:  # as if its driver were on time
            promise = self._leases.planner.booked.get(reservation.id)
            start = reservation.booked_from
        return promise is not None and self._is_beyond_reach(promise, start)

    def _is_beyond_reach(self, promise: Promise, start: float) -> bool:
        """Tells whether a car would fall short even with the site to itself, under the caps."""
        leases, site = self._leases, self._leases.planner.site
        slots, charger = slots_between(start, promise.departure), site.charger[promise.charger_id]
        cars = map(leases.car_at, leases.chargers[charger.id].cables)
        own = (car for car in cars if car and car.promise and car.promise.id == promise.id)
        phases = next((car.phases for car in own), None)
        kw = np.full(len(slots), charger.max_a * site.kw_per_a(charger, phases))
        for cap in leases.planner.caps.values():
            shares = hours_in_slots(cap.start, cap.end, slots) / SLOT_H
            kw -= np.maximum(kw - cap.max_kw, 0) * shares
        most_kwh = float(kw @ hours_in_slots(start, promise.departure, slots))
        return promise.energy_kwh > most_kwh * 1.01 + 0.05
