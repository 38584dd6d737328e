"""Turns a grant into the charging profile that one charger will take."""

import math
from dataclasses import dataclass
from typing import Literal

from ampyard.control.envelope import round_down
from ampyard.gateway.frames import Payload
from ampyard.gateway.lenient import wire_time
from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.grant import Kind
from ampyard.model.chargers.profiles import Write
from ampyard.model.chargers.quirks import Unit

BACKDATE_S = 60
"""A profile that starts in the charger's future would leave a gap with no limit."""
LONG_BACKDATE_S = 4 * 3600
"""For a profile without which the limit would rise, should the charger's clock be set back."""
PERMANENT_BACKDATE_S = 30 * 86_400
STATION_PROFILE_ID = 1
_SLOTS = {Kind.DEFAULT: 1, Kind.LOAN: 2, Kind.LEASE: 3}


@dataclass(frozen=True, slots=True, kw_only=True)
class Profile:
    id: int
    cable: int
    purpose: Literal["transaction", "default", "station"]
    stack_level: int
    unit: Unit
    periods: list[tuple[int, float]]
    phases: int | None
    start: float | None
    """On the charger's clock. None makes it relative to the session's start."""
    duration_s: int | None = None
    ref: str | None = None

    @property
    def kind(self) -> str:
        return "Relative" if self.start is None else "Absolute"

    def schedule(self) -> Payload:
        phases = {"numberPhases": self.phases} if self.phases else {}
        periods = [{"startPeriod": at, "limit": limit, **phases} for at, limit in self.periods]
        schedule: Payload = {"chargingRateUnit": self.unit, "chargingSchedulePeriod": periods}
        if self.start is not None:
            schedule["startSchedule"] = wire_time(self.start)
        if self.duration_s is not None:
            schedule["duration"] = self.duration_s
        return schedule


@dataclass(frozen=True, slots=True)
class Timing:
    now: float
    offset_s: float | None
    """The charger's clock less ours, or None if its clock cannot be used."""
    session_start: tuple[float, float]
    """The earliest and the latest moment from which the charger may count a relative profile."""


def profile_id(cable: int, kind: Kind) -> int:
    return cable * 10 + _SLOTS[kind]


def own_ids(cable: int, purpose: str) -> set[int]:
    """Returns the ids that our own profiles of that purpose have on a cable."""
    if purpose == "station":
        return {STATION_PROFILE_ID}
    kinds = [Kind.LEASE] if purpose == "transaction" else [Kind.DEFAULT, Kind.LOAN]
    return {profile_id(cable, kind) for kind in kinds if cable}


def profile_for(
    write: Write, charger: Charger, voltage_v: float, timing: Timing, ref: str | None
) -> Profile:
    grant, capabilities, cable = write.grant, write.capabilities, write.place.number
    station = capabilities.purpose == "station"
    if grant.kind == Kind.LEASE:
        relative = capabilities.relative_lease or timing.offset_s is None
    else:
        relative = capabilities.relative_default and not station and grant.until == math.inf
    raises = grant.kind == Kind.LEASE and grant.limit_a > grant.then_a
    backdate_s = BACKDATE_S if raises else LONG_BACKDATE_S
    backdate_s = PERMANENT_BACKDATE_S if grant.until == math.inf else backdate_s
    origin: float = math.floor(timing.now) - backdate_s
    if relative:  # so that a pause cannot end early, and a raise cannot end late
        origin = (
            min(timing.session_start) if grant.limit_a < grant.then_a else max(timing.session_start)
        )

    def limit(amps: float) -> float:
        amps = round_down(amps, 1.0 if capabilities.whole_amps else 0.1)
        return _limit(amps, charger, grant.watt_phases, voltage_v)

    periods = [(0, limit(grant.limit_a))]
    lasts_s = None if grant.until == math.inf else math.floor(grant.until - origin)
    expires = grant.kind == Kind.LOAN or (capabilities.one_period and (lasts_s or 0) > 0)
    if lasts_s is not None and not expires:
        # The fallback is a second period, so nothing depends on the charger honouring expiry.
        periods = [*(periods if lasts_s > 0 else []), (max(lasts_s, 0), limit(grant.then_a))]

    phases = 1 if grant.one_phase else grant.watt_phases or len(charger.phases)
    return Profile(
        id=STATION_PROFILE_ID if station else profile_id(cable, grant.kind),
        cable=0 if station else cable,
        purpose="station" if station else "transaction" if grant.kind == Kind.LEASE else "default",
        stack_level=write.level,
        unit="W" if grant.watt_phases or charger.dc else "A",
        periods=periods,
        phases=None if charger.dc else phases,
        start=None if relative else origin + (timing.offset_s or 0),
        duration_s=lasts_s if expires else None,
        ref=ref if grant.kind == Kind.LEASE else None,
    )


def station_cap_a(charger: Charger) -> float:
    return round_down(charger.max_a * charger.live_cables, 0.1)


def station_cap(charger: Charger, unit: Unit, voltage_v: float, now: float) -> Profile:
    """Returns the profile that caps the whole charger at its rating in the site file."""
    amps, phases = station_cap_a(charger), len(charger.phases)
    return Profile(
        id=STATION_PROFILE_ID,
        cable=0,
        purpose="station",
        stack_level=0,
        unit=unit,
        periods=[(0, _limit(amps, charger, phases if unit == "W" else None, voltage_v))],
        phases=None if charger.dc else phases,
        start=now - PERMANENT_BACKDATE_S,
    )


def _limit(amps: float, charger: Charger, watt_phases: int | None, voltage_v: float) -> float:
    """Returns a current as a profile's limit, which on a DC charger applies to the output."""
    if phases := len(charger.phases) if charger.dc else watt_phases:
        return math.floor(round(amps * phases * voltage_v / charger.grid_per_kwh, 3))
    return int(amps) if amps.is_integer() else amps
