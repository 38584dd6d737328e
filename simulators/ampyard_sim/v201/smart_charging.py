"""Setting, clearing and reading back charging profiles."""

from typing import Any

from ocpp.v201 import call, call_result

from ampyard_sim.messages import Report
from ampyard_sim.ocppj.schedules import UNSOUND, composite, to_profile
from ampyard_sim.ocppj.times import to_text
from ampyard_sim.profile import Profile, Purpose
from ampyard_sim.station import Station

PURPOSES = {
    "ChargingStationMaxProfile": Purpose.STATION_MAX,
    "TxDefaultProfile": Purpose.DEFAULT,
    "TxProfile": Purpose.TRANSACTION,
}


def set_charging_profile(
    station: Station, evse_id: int, charging_profile: dict[str, Any], **_: object
) -> Any:
    try:
        profile = read_profile(station, evse_id, charging_profile)
    except UNSOUND:
        reason = "InvalidProfile"
    else:
        reason = _conflict(station, profile) or ("" if station.install(profile) else "InvalidValue")
    if reason:
        return call_result.SetChargingProfile("Rejected", {"reason_code": reason})
    return call_result.SetChargingProfile("Accepted")


def clear_charging_profile(
    station: Station,
    charging_profile_id: int | None = None,
    charging_profile_criteria: dict[str, Any] | None = None,
    **_: object,
) -> Any:
    criteria = charging_profile_criteria or {}

    def matches(profile: Profile) -> bool:
        if charging_profile_id is not None:
            return profile.id == charging_profile_id
        return _fits(profile, criteria.get("evse_id"), criteria)

    return call_result.ClearChargingProfile("Accepted" if station.clear(matches) else "Unknown")


def get_composite_schedule(
    station: Station,
    duration: int,
    evse_id: int,
    charging_rate_unit: str | None = None,
    **_: object,
) -> Any:
    schedule = composite(station, evse_id, duration, charging_rate_unit)
    if schedule is None:
        return call_result.GetCompositeSchedule("Rejected")
    schedule |= {"evse_id": evse_id, "schedule_start": to_text(station.own_time())}
    return call_result.GetCompositeSchedule("Accepted", schedule=schedule)


def get_charging_profiles(
    station: Station,
    request_id: int,
    charging_profile: dict[str, Any],
    evse_id: int | None = None,
    **_: object,
) -> Any:
    by_evse: dict[int, list[dict[str, Any]]] = {}
    for profile in station.power.stack.profiles:
        if (
            _fits(profile, evse_id, charging_profile)
            and profile.id in charging_profile.get("charging_profile_id", [profile.id])
            and "CSO" in charging_profile.get("charging_limit_source", ["CSO"])
        ):
            by_evse.setdefault(profile.cable, []).append(profile.as_sent)
    for evse, found in sorted(by_evse.items()):
        report = call.ReportChargingProfiles(request_id, "CSO", found, evse, evse < max(by_evse))
        station.outbox.notify(Report(report))
    return call_result.GetChargingProfiles("Accepted" if by_evse else "NoProfiles")


def read_profile(station: Station, cable: int, fields: dict[str, Any]) -> Profile:
    """Reads a 2.0.1 charging profile, or raises one of `UNSOUND`."""
    purpose = PURPOSES[fields["charging_profile_purpose"]]
    # Several schedules are an offer to a car that speaks ISO 15118.
    (schedule,) = fields["charging_schedule"]
    relative = fields["charging_profile_kind"] == "Relative"
    if relative == ("start_schedule" in schedule):
        raise ValueError("a schedule has a start unless it is relative")
    if relative and purpose is Purpose.STATION_MAX:
        raise ValueError("the station's maximum cannot be relative")
    periods = schedule["charging_schedule_period"]
    if station.installation.is_dc and any("number_phases" in period for period in periods):
        raise ValueError("DC has no phases")
    return to_profile(station, fields["id"], cable, purpose, fields, schedule)


def _conflict(station: Station, new: Profile) -> str | None:
    if new.purpose is Purpose.TRANSACTION:
        cable = station.cables.get(new.cable)
        running = cable.transaction if cable else None
        if not running or running.own_id != new.as_sent.get("transaction_id"):
            return "TxNotFound"
    stack = station.power.stack
    for old in stack.profiles:
        if stack.rejects_duplicates and old.id != new.id and old.slot == new.slot:
            return "DuplicateProfile"
    return None


def _fits(profile: Profile, evse_id: int | None, criteria: dict[str, Any]) -> bool:
    purpose = criteria.get("charging_profile_purpose")
    return (
        evse_id in (None, profile.cable)
        and criteria.get("stack_level") in (None, profile.stack_level)
        and (purpose is None or PURPOSES.get(purpose) is profile.purpose)
    )
