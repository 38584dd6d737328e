"""Finds what is worth a notice in the present state of a session or a reservation."""

from collections.abc import Iterator

from ampyard.engine.view.site import View
from ampyard.model.chargers.messages import Status
from ampyard.model.notice import Notice
from ampyard.model.records.record import Record
from ampyard.model.reservation import Reservation
from ampyard.service.notices.wording import Wording

LEAST_FULL_KWH = 0.1
FULL_AFTER_SHARE = 0.5
"""A car that stops with less than this of its need is more likely asleep than full."""

_RESTARTED, _FAULT = "The charger has restarted", "The charger has a fault"
_UNEXPECTED_STOPS = {
    "DeAuthorized": "Your tag was refused",
    "EmergencyStop": "The emergency stop was pressed",
    "PowerLoss": "The charger lost its power",
    "UnlockCommand": "The operator has unlocked the cable",
    "MasterPass": "The site's staff have stopped the charger",
    "Other": "The charger gave no reason",
    **dict.fromkeys(("HardReset", "SoftReset", "ImmediateReset", "Reboot"), _RESTARTED),
    **dict.fromkeys(("GroundFault", "OvercurrentFault", "PowerQuality"), _FAULT),
}
"""By OCPP's reason. The others are the doing of the driver or the car."""


def of_open_session(record: Record, view: View, say: Wording) -> Iterator[Notice]:
    """Yields what holds for a parked car. Any of it may pass in a moment."""
    if (place := say.site.place(record.charger_id, record.cable)) is None:
        return
    use, booked = (
        view.chargers.use(place),
        view.reservations.holding.get(record.reservation_id or ""),
    )
    needed_kwh = max(booked.energy_kwh if booked else 0, record.stated_kwh or 0)
    had_kwh = view.reservations.delivered_kwh(booked.id) if booked else record.energy_kwh
    if use.status == Status.FAULTED:
        yield say.stopped(record, _FAULT)
    elif use.full and had_kwh >= max(LEAST_FULL_KWH, FULL_AFTER_SHARE * needed_kwh):
        yield say.full(record)
    elif use.full:
        yield say.stopped(record, "The car is taking no power, so it may be full or asleep")
    elif needed_kwh and (car := view.sessions.charging(record.id)) and car.prospect.falls_short:
        by = record.stated_departure or (booked.departure if booked else None)
        if by and car.prospect.kwh is not None:
            yield say.short(record, car.prospect.kwh, needed_kwh, by)
    if record.rate and (span := view.sessions.idle(record.id)):
        yield say.idle(record, span, record.rate)


def of_ended_session(record: Record, by_operator: bool, say: Wording) -> Notice | None:
    if by_operator and record.stop_reason == "Remote":
        return say.stopped(record, "The operator has stopped it")
    why = _UNEXPECTED_STOPS.get(record.stop_reason or "")
    return say.stopped(record, why) if why else None


def of_reservation(booked: Reservation, say: Wording) -> Notice | None:
    """Returns the notice for a move or a lapse, neither of which needs time to settle."""
    if booked.status == "missed":
        return say.lapsed(booked)
    is_moved = booked.notice and " has moved from " in booked.notice and not booked.outcome
    return say.moved(booked) if is_moved else None
