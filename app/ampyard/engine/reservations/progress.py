"""Decides how far each reservation has got, and how it has ended."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from ampyard.engine.planning.planner import Planner
from ampyard.engine.reservations.cables import Cables
from ampyard.engine.reservations.promises import Promises
from ampyard.engine.reservations.standings import Standings
from ampyard.engine.sessions.records import Records
from ampyard.model.alarm import Alarm
from ampyard.model.reservation import SITES_CAUSES, Cause, Outcome, Reservation, falls_short

LAST_SAMPLE_S = 60.0
"""The outcome for a car that stays on waits this long for its meter."""
FULL_AFTER_SHARE = 0.5
"""A car that stops with less than this of its promise may be asleep, and not full."""


@dataclass(frozen=True, slots=True)
class Progress:
    """It proposes changed reservations. They hold once they come back as stored."""

    _planner: Planner
    _records: Records
    _promises: Promises
    _cables: Cables
    _standings: Standings

    def advanced(self, now: float) -> Iterator[Reservation]:
        """Yields each reservation whose status or outcome is to change."""
        for old in self._promises.book.near.values():
            if (new := self._advanced(old, now)) is not old:
                yield new

    def given_up(self, old: Reservation, now: float) -> Reservation:
        """Returns a reservation as it is once it has been cancelled."""
        if self._records.served.get(old.id):
            return replace(self._judged(old, now), status="completed", released_at=now)
        return replace(
            _ended(old, "cancelled", None, 0.0, now), status="cancelled", released_at=now
        )

    def alarms(self, now: float) -> Iterator[Alarm]:
        """Yields the alarms. A driver who is merely not there is no matter for the operator."""
        book = self._promises.book
        for key, reservation in book.at_risk.items():
            if reservation.status == "active" or reservation.cause not in ("late", "left_early"):
                yield Alarm("promise_at_risk", key, reservation.at_risk or "")
        for car in self._planner.parked.values():
            booked = book.all.get(car.promise.id) if car.promise else None
            if booked and self._overstays(booked, now):
                where = f"The car at cable {car.cable} of {car.charger.id}"
                yield Alarm(
                    "overstay",
                    booked.id,
                    f"{where} was booked until {self._clock(booked)}.",
                )

    def _advanced(self, old: Reservation, now: float) -> Reservation:
        planner = self._planner
        if self._promises.serving(old):
            return self._while_plugged_in(old, now)
        if self._records.served.get(old.id):
            # What is still owed waits for the car, in case it was unplugged only for a moment.
            kept = old.id not in planner.booked and old.charger_id in planner.site.charger
            if kept or now >= old.departure:
                return self.given_up(old, now)
            return (
                replace(old, status="admitted", changed_at=now) if old.status == "active" else old
            )
        if now < old.departure and not self._is_no_show(old, now):
            return old
        if old.cause in SITES_CAUSES:
            new = _ended(old, "short", old.cause, old.energy_kwh, now)
        else:
            new = _ended(old, "missed", "no_show", old.energy_kwh, now)
        return replace(new, status="missed", released_at=now)

    def _while_plugged_in(self, old: Reservation, now: float) -> Reservation:
        new = old if old.status == "active" else replace(old, status="active", changed_at=now)
        if new.outcome is None and now >= old.departure + LAST_SAMPLE_S:
            new = self._judged(new, now)
        if self._overstays(old, now):
            notice = f"This stay was booked until {self._clock(old)}. Please move the car."
            new = new if new.notice == notice else replace(new, notice=notice)
        return new

    def _judged(self, old: Reservation, now: float) -> Reservation:
        """Gives a reservation whose car has come its outcome, unless it has one."""
        if old.outcome:
            return replace(old, at_risk=None)
        standing, records = self._standings.of(old, now), self._records.served[old.id]
        last, had_kwh = records[max(records)], standing.delivered_kwh
        is_idle = last.filled or standing.fault == "car_idle"
        if not falls_short(had_kwh, old.energy_kwh) or (
            is_idle and had_kwh >= FULL_AFTER_SHARE * old.energy_kwh
        ):
            return _ended(old, "kept", None, 0.0, now)
        stayed = (last.ended_at or now) >= old.departure - LAST_SAMPLE_S
        cause: Cause | None = "car_idle" if is_idle else old.cause
        if cause is None and standing.fault != "left_early":
            cause = standing.fault
        cause = cause or ("no_room" if stayed else "left_early")
        return _ended(old, "short", cause, old.energy_kwh - had_kwh, now)

    def _is_no_show(self, reservation: Reservation, now: float) -> bool:
        """Tells a no-show, but never while the site is at fault or a car could be there unseen."""
        since = max(reservation.booked_from, reservation.changed_at)
        return (
            now >= since + self._planner.site.admission.no_show_after_s
            and (reservation.at_risk is None or reservation.cause == "late")
            and self._cables.is_heard(reservation.charger_id, now)
            and not self._promises.waiting(reservation, now)
        )

    def _overstays(self, reservation: Reservation, now: float) -> bool:
        return now >= reservation.departure + self._planner.site.admission.overstay_after_s

    def _clock(self, reservation: Reservation) -> str:
        return f"{datetime.fromtimestamp(reservation.departure, self._planner.site.timezone):%H:%M}"


def _ended(
    old: Reservation, outcome: Outcome, cause: Cause | None, lacking_kwh: float, now: float
) -> Reservation:
    return replace(
        old,
        outcome=outcome,
        cause=cause,
        lacking_kwh=round(lacking_kwh, 3),
        at_risk=None,
        expected_kwh=None,
        changed_at=now,
    )
