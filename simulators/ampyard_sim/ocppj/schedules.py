"""Charging schedules, to and from the wire."""

import math
from typing import Any

from ampyard_sim.ocppj.times import from_text
from ampyard_sim.profile import Period, Profile, Purpose
from ampyard_sim.station import Station

REPEATS_S = {"Daily": 86400, "Weekly": 7 * 86400}
MAX_OUTLOOK_S = 31 * 86400
UNSOUND = (KeyError, TypeError, ValueError)


def to_profile(
    station: Station,
    id: int,
    cable: int,
    purpose: Purpose,
    fields: dict[str, Any],
    schedule: dict[str, Any],
) -> Profile:
    """Builds a profile from a command's fields, or raises one of `UNSOUND`."""
    kind, per_a = fields["charging_profile_kind"], _per_a(station)[schedule["charging_rate_unit"]]
    anchored = kind == "Recurring" or (kind == "Absolute" and "start_schedule" in schedule)
    return Profile(
        id=id,
        cable=cable,
        purpose=purpose,
        stack_level=fields["stack_level"],
        periods=tuple(
            _period(station, period, per_a, schedule["charging_rate_unit"])
            for period in schedule["charging_schedule_period"]
        ),
        starts_at=from_text(schedule["start_schedule"]) if anchored else None,
        repeat_s=REPEATS_S[fields["recurrency_kind"]] if kind == "Recurring" else None,
        duration_s=float(schedule.get("duration", math.inf)),
        valid_from=from_text(fields["valid_from"]) if "valid_from" in fields else -math.inf,
        valid_to=from_text(fields["valid_to"]) if "valid_to" in fields else math.inf,
        as_sent=fields,
    )


def composite(
    station: Station, cable: int, duration_s: int, unit: str | None
) -> dict[str, Any] | None:
    """Returns the limits from now on, or None if the request makes no sense for this charger."""
    unit = unit or station.power.units[0]
    per_a = _per_a(station).get(unit)
    if cable not in (0, *station.cables) or duration_s < 0 or per_a is None:
        return None
    duration_s = min(duration_s, MAX_OUTLOOK_S)
    # The wire has whole seconds, so of two changes within one the later stands.
    limits = {
        math.floor(period.start_s): _on_the_wire(period, per_a, unit)
        for period in station.power.outlook(cable, station.own_time(), duration_s)
    }
    return {
        "duration": duration_s,
        "charging_rate_unit": unit,
        "charging_schedule_period": [{"start_period": s, **x} for s, x in limits.items()],
    }


def _on_the_wire(period: Period, per_a: float, unit: str) -> dict[str, float]:
    limit = period.limit_a * per_a * (period.phases / 3 if unit == "W" else 1)
    phases = {"number_phases": period.phases} if period.phases < 3 else {}
    return {"limit": math.floor(round(limit * 10, 3)) / 10, **phases}


def _period(station: Station, fields: dict[str, Any], per_a: float, unit: str) -> Period:
    """Reads one period. Watts are spread over the phases that the charger will use."""
    phases = int(fields.get("number_phases", 3)) if station.power.switches_phases else 3
    if phases not in (1, 2, 3):
        raise ValueError("numberPhases must be 1, 2 or 3")
    limit_a = float(fields["limit"]) / per_a * (3 / phases if unit == "W" else 1)
    return Period(float(fields["start_period"]), round(limit_a, 9), phases)


def _per_a(station: Station) -> dict[str, float]:
    return {unit: 1.0 if unit == "A" else station.power.watts_per_a for unit in station.power.units}
