"""Says why a promise is at risk, in a code for the operator and a sentence for the driver."""

from dataclasses import replace

from ampyard.model.reservation import SITES_CAUSES, Cause, Reservation, falls_short
from ampyard.model.standing import Standing

_WHY: dict[Cause | None, str] = {
    "late": "The car is late",
    "slow_car": "The car charges more slowly than it was booked for",
    "left_early": "The car has been unplugged",
    None: "The site has too little room",
}


def with_risk(
    standing: Standing, conflict: tuple[Cause | None, str] | None, now: float
) -> Reservation:
    """Returns the reservation with its `at_risk` and `cause` as they now are."""
    old, (cause, risk) = standing.reservation, conflict or _shortfall(standing)
    never_came = not (standing.plugged_at or standing.delivered_kwh)
    if old.cause in SITES_CAUSES and old.booked_from <= now and never_came and not conflict:
        cause = old.cause  # its driver may have come, and been turned away
    if (cause, risk) == (old.cause, old.at_risk):
        return old
    # A driver who was kept from their cable has the whole grace period anew.
    kept_waiting = old.at_risk and old.cause != "late" and standing.fault != "late"
    return replace(
        old, cause=cause, at_risk=risk, changed_at=now if kept_waiting else old.changed_at
    )


def _shortfall(standing: Standing) -> tuple[Cause | None, str | None]:
    booked, fault = standing.reservation, standing.fault
    if booked.expected_kwh is None or fault == "car_idle":
        return None, None
    if not falls_short(
        sure_kwh := max(booked.expected_kwh, standing.delivered_kwh), booked.energy_kwh
    ):
        return None, None
    amounts = f"Expect {sure_kwh:.1f} of the {booked.energy_kwh:.1f} kWh."
    return (
        fault or "no_room",
        f"{_WHY[fault]}, so the energy can no longer all be delivered. {amounts}",
    )
