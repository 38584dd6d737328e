"""What a webhook says of a session or a reservation. It never has the tag."""

from typing import Any
from zoneinfo import ZoneInfo

from ampyard.model.options.webhook import EventType
from ampyard.model.records.idle import IdleSpan
from ampyard.model.records.receipt import exact
from ampyard.model.records.record import Record
from ampyard.model.reservation import Reservation
from ampyard.model.slots import iso

Data = dict[str, Any]


def started(record: Record, zone: ZoneInfo) -> Data:
    return {
        "id": record.id,
        "charger_id": record.charger_id,
        "cable": record.cable,
        "driver_id": record.driver_id,
        "reservation_id": record.reservation_id,
        "authorization": record.verdict.lower(),
        "started_at": iso(record.started_at, zone),
    }


def idle(record: Record, span: IdleSpan, zone: ZoneInfo) -> Data:
    assert record.rate
    return started(record, zone) | {
        "idle_since": iso(round(span.start), zone),
        "fee_from": iso(round(span.fee_from), zone),
        "per_hour": str(exact(record.rate.idle_per_hour)),
        "currency": record.rate.currency,
    }


def ended(record: Record, zone: ZoneInfo) -> Data:
    receipt = record.receipt
    return started(record, zone) | {
        "ended_at": record.ended_at and iso(record.ended_at, zone),
        "energy_kwh": round(record.energy_kwh, 6),
        "stop_reason": record.stop_reason,
        "receipt": receipt and {key: str(value) for key, value in receipt._asdict().items()},
    }


def reservation_event(
    before: Reservation | None, after: Reservation, zone: ZoneInfo
) -> tuple[EventType, Data] | None:
    """Returns the event for a stored change, or None if a receiver would see no difference."""
    data = _reservation(after, zone)
    if before is None:
        return "reservation.booked", data
    if data == _reservation(before, zone):
        return None
    is_over = after.status not in ("admitted", "active")
    return "reservation.ended" if is_over else "reservation.changed", data


def _reservation(of: Reservation, zone: ZoneInfo) -> Data:
    return {
        "id": of.id,
        "driver_id": of.driver_id,
        "charger_id": of.charger_id,
        "cable": of.cable,
        "arrival": iso(of.arrival, zone),
        "departure": iso(of.departure, zone),
        "energy_kwh": of.energy_kwh,
        "price": float(of.price),
        "currency": of.currency,
        "status": of.status,
        "at_risk": of.at_risk,
        "notice": of.notice,
        "outcome": of.outcome,
        "lacking_kwh": of.lacking_kwh,
        "cause": of.cause if of.outcome or of.at_risk else None,
    }
