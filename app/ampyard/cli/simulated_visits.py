"""The cars that `ampyard simulate` plays, moved to the present."""

from dataclasses import replace

from ampyard.model.sessions import Session
from ampyard_sim import Visit


def recorded_visits(stays: list[Session], now: float) -> list[Visit]:
    """Returns a visit for each stay, moved to start now unless the stays are about the present."""
    if not stays:
        return []
    is_current = stays[0].arrival < now + 3600 and max(stay.departure for stay in stays) > now
    shift = 0.0 if is_current else now + 1 - stays[0].arrival
    return [visit_of(stay, (stay.driver_id or stay.session_id)[:20], shift) for stay in stays]


def visit_of(stay: Session, tag: str, shift_s: float = 0.0) -> Visit:
    """Returns the stay as the visit of a simulated car that has the limits of its own."""
    return Visit(
        arrival=stay.arrival + shift_s,
        departure=stay.departure + shift_s,
        energy_kwh=stay.energy_kwh,
        tag=tag,
        charger_id=stay.charger_id,
        max_a=stay.car_max_a or Visit.max_a,
        phases=stay.car_phases or Visit.phases,
        max_kw=stay.car_max_kw or Visit.max_kw,
    )


def from_busy_morning(visits: list[Visit], now: float) -> list[Visit]:
    """Moves visits so that now is amid the first busy morning, and there is something to see."""

    def company(visit: Visit) -> int:
        return sum(abs(other.arrival - visit.arrival) < 3600 for other in first_week)

    first_week = [visit for visit in visits if visit.arrival < visits[0].arrival + 7 * 86_400][:500]
    shift = now - max(first_week, key=company).arrival if visits else 0
    return [replace(v, arrival=v.arrival + shift, departure=v.departure + shift) for v in visits]
