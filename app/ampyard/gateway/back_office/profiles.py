"""Reads a back office's charging profiles, and works out the limit that they make at a moment.

OCPP's rules of stacking apply among them: the highest level that is in force wins within a purpose,
a transaction's profile goes before a default, and a profile for one cable before one for all.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ampyard.gateway import lenient
from ampyard.gateway.frames import Payload
from ampyard.model.slots import DAY_S

MAX_PERIODS = 1024

Purpose = Literal["transaction", "default", "station"]
PURPOSES: dict[str, Purpose] = {
    "TxProfile": "transaction",
    "TxDefaultProfile": "default",
    "ChargePointMaxProfile": "station",
    "ChargingStationMaxProfile": "station",
}
_REPEATS_S = {"Daily": DAY_S, "Weekly": 7 * DAY_S}


class Limit(NamedTuple):
    value: float
    unit: str
    phases: int | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Profile:
    id: int
    cable: int
    """Zero is every cable, or for a station's maximum their sum."""
    purpose: Purpose
    level: int
    starts_s: list[float]
    limits: list[Limit]
    start: float | None
    """None counts from the start of the session."""
    repeats_s: float | None
    duration_s: float
    valid_from: float
    valid_to: float

    def at(self, now: float, session_start: float) -> tuple[Limit | None, float]:
        """Returns its limit, if it is in force, and when that may next change."""
        if not self.valid_from <= now < self.valid_to:
            return None, self.valid_from if now < self.valid_from else math.inf
        origin = session_start if self.start is None else self.start
        if self.repeats_s and now >= origin:
            origin = now - (now - origin) % self.repeats_s
        edges = [*self.starts_s, self.duration_s, self.repeats_s or math.inf]
        changes_at = min([self.valid_to, *(origin + s for s in edges if origin + s > now)])
        index = bisect_right(self.starts_s, now - origin) - 1
        is_on = index >= 0 and now - origin < self.duration_s
        return self.limits[index] if is_on else None, changes_at


def read_profile(payload: Payload, cable: int, received_at: float) -> Profile | None:
    """Returns a profile of either version, or None if it cannot be used."""
    schedule = next(iter(lenient.mappings(payload.get("chargingSchedule"))), {})
    periods = lenient.mappings(schedule.get("chargingSchedulePeriod"))
    number = lenient.integer(payload.get("chargingProfileId", payload.get("id")))
    purpose = PURPOSES.get(str(payload.get("chargingProfilePurpose")))
    unit, kind = schedule.get("chargingRateUnit"), payload.get("chargingProfileKind")
    if number is None or not purpose or unit not in ("A", "W") or len(periods) > MAX_PERIODS:
        return None
    limits: dict[float, Limit] = {}
    for period in periods:
        start_s, value = (lenient.number(period.get(key)) for key in ("startPeriod", "limit"))
        if start_s is None or value is None or min(start_s, value) < 0:
            return None
        phases = lenient.integer(period.get("numberPhases"))
        limits[start_s] = Limit(value, unit, phases if phases in (1, 2, 3) else None)
    if not limits or (purpose == "station" and cable):
        return None
    start = lenient.timestamp(schedule.get("startSchedule"), None)
    if kind == "Relative" or start is None:
        start = received_at if purpose == "station" or kind == "Recurring" else None
    duration_s = lenient.number(schedule.get("duration"))
    return Profile(
        id=number,
        cable=cable,
        purpose=purpose,
        level=lenient.integer(payload.get("stackLevel")) or 0,
        starts_s=sorted(limits),
        limits=[limits[at] for at in sorted(limits)],
        start=start,
        repeats_s=_REPEATS_S.get(str(payload.get("recurrencyKind")))
        if kind == "Recurring"
        else None,
        duration_s=math.inf if duration_s is None else duration_s,
        valid_from=lenient.timestamp(payload.get("validFrom"), None) or -math.inf,
        valid_to=lenient.timestamp(payload.get("validTo"), None) or math.inf,
    )


def limit_of(
    profiles: Iterable[Profile], now: float, session_start: float
) -> tuple[Limit | None, float]:
    """Returns the limit of the profile that prevails, and when that may next change."""
    ranked = sorted(profiles, key=lambda p: (p.purpose == "transaction", p.level, p.cable))
    found = [profile.at(now, session_start) for profile in reversed(ranked)]
    changes_at = min((at for _, at in found), default=math.inf)
    return next((limit for limit, _ in found if limit), None), changes_at
