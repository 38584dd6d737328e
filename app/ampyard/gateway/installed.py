"""Reads back what a charger holds: its profiles in 2.0.1, and their effect in either version."""

import math

from ampyard.gateway import lenient
from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import status_in
from ampyard.gateway.frames import Payload
from ampyard.gateway.link import CallFailed
from ampyard.gateway.profiles import own_ids
from ampyard.model.chargers.profiles import ForeignProfile
from ampyard.model.slots import DAY_S

MAX_PROFILES = 200
_PURPOSES = {
    "TxProfile": "transaction",
    "TxDefaultProfile": "default",
    "ChargingStationMaxProfile": "station",
}


async def foreign_profiles(
    connection: Connection, own_cap_a: float | None
) -> list[ForeignProfile] | None:
    """Returns the profiles that are not ours, or None if the charger cannot list them.

    Our station maximum has a common id, so it is also told by its limit, `own_cap_a`.
    """
    request = connection.commands.read_profiles(None, connection.request_id())
    if "requestId" not in request[1]:
        return None
    try:
        reply, parts = await connection.gather(request, urgent=False)
    except CallFailed:
        return None
    if not parts and status_in(reply) != "NoProfiles":
        return None
    listed = (
        _profile(connection, lenient.integer(part.get("evseId")) or 0, each)
        for part in parts
        for each in lenient.mappings(part.get("chargingProfile"))
    )
    return [each for each in listed if not _is_own(each, own_cap_a)][:MAX_PROFILES]


async def limits_a(connection: Connection, cable: int, unit: str) -> list[float]:
    """Returns the limits that the charger says it will apply over the next day.

    A schedule in another unit than that of our profiles says nothing, since the charger's own
    conversion is unknown.
    """
    reply = await connection.attempt(connection.commands.composite_schedule(cable, int(DAY_S)))
    schedule = lenient.mapping(reply.get("chargingSchedule") or reply.get("schedule"))
    its_unit = lenient.text(schedule.get("chargingRateUnit")) or "A"
    return _amps(connection, schedule) if its_unit == unit or not cable else []


def is_same(first_a: float, second_a: float) -> bool:
    """Tells whether two limits differ by no more than rounding explains."""
    return math.isclose(first_a, second_a, abs_tol=0.5)


def _is_own(profile: ForeignProfile, own_cap_a: float | None) -> bool:
    if profile.id not in own_ids(profile.cable, profile.purpose):
        return False
    return profile.purpose != "station" or is_same(profile.limit_a or 0, own_cap_a or math.inf)


def _profile(connection: Connection, cable: int, fields: Payload) -> ForeignProfile:
    purpose = _PURPOSES.get(lenient.text(fields.get("chargingProfilePurpose")) or "", "external")
    schedules = lenient.mappings(fields.get("chargingSchedule"))
    limits = [amps for schedule in schedules for amps in _amps(connection, schedule)]
    return ForeignProfile(
        cable=cable,
        purpose=purpose,
        id=lenient.integer(fields.get("id")),
        stack_level=lenient.integer(fields.get("stackLevel")),
        limit_a=(min if purpose in ("station", "external") else max)(limits, default=None),
    )


def _amps(connection: Connection, schedule: Payload) -> list[float]:
    """Returns a schedule's limits in amps. Some firmware writes a negative one for no limit."""
    charger, per_a = connection.charger, 1.0
    if schedule.get("chargingRateUnit") == "W":
        per_a = connection.voltage_v * len(charger.phases) / charger.grid_per_kwh
    periods = lenient.mappings(schedule.get("chargingSchedulePeriod"))
    limits = (lenient.number(period.get("limit")) for period in periods)
    return [round(limit / per_a, 1) for limit in limits if limit is not None and limit >= 0]
