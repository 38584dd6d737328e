"""SetChargingProfile, ClearChargingProfile and GetCompositeSchedule."""

from typing import Any

from ocpp.v16 import call_result

from ampyard_sim.ocppj.schedules import UNSOUND, composite, to_profile
from ampyard_sim.ocppj.times import to_text
from ampyard_sim.profile import Profile, Purpose
from ampyard_sim.station import Station

PURPOSES = {
    "ChargePointMaxProfile": Purpose.STATION_MAX,
    "TxDefaultProfile": Purpose.DEFAULT,
    "TxProfile": Purpose.TRANSACTION,
}


def set_charging_profile(
    station: Station, connector_id: int, cs_charging_profiles: dict[str, Any]
) -> Any:
    try:
        profile = read_profile(station, connector_id, cs_charging_profiles)
    except UNSOUND:
        return call_result.SetChargingProfile("Rejected")
    cable = station.cables.get(connector_id)
    running_id = cable.transaction.id if cable and cable.transaction else None
    named_id = cs_charging_profiles.get("transaction_id", running_id)
    misdirected = profile.purpose is Purpose.TRANSACTION and named_id != running_id
    accepted = not misdirected and station.install(profile)
    return call_result.SetChargingProfile("Accepted" if accepted else "Rejected")


def clear_charging_profile(
    station: Station,
    id: int | None = None,
    connector_id: int | None = None,
    charging_profile_purpose: str | None = None,
    stack_level: int | None = None,
) -> Any:
    purpose = PURPOSES[charging_profile_purpose] if charging_profile_purpose else None

    def matches(profile: Profile) -> bool:
        if id is not None:
            return profile.id == id
        return (
            connector_id in (None, profile.cable)
            and stack_level in (None, profile.stack_level)
            and purpose in (None, profile.purpose)
        )

    return call_result.ClearChargingProfile("Accepted" if station.clear(matches) else "Unknown")


def get_composite_schedule(
    station: Station, connector_id: int, duration: int, charging_rate_unit: str | None = None
) -> Any:
    schedule = composite(station, connector_id, duration, charging_rate_unit)
    if schedule is None:
        return call_result.GetCompositeSchedule("Rejected")
    start = to_text(station.own_time())
    schedule["start_schedule"] = start
    return call_result.GetCompositeSchedule("Accepted", connector_id, start, schedule)


def read_profile(station: Station, cable: int, fields: dict[str, Any]) -> Profile:
    """Reads a 1.6 charging profile, or raises one of `UNSOUND`."""
    purpose = PURPOSES[fields["charging_profile_purpose"]]
    schedule = fields["charging_schedule"]
    return to_profile(station, fields["charging_profile_id"], cable, purpose, fields, schedule)
