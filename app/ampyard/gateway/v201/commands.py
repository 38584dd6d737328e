"""Commands as calls to a 2.0.1 charger. A setting's key is `Component.Variable[instance]`."""

import re
from collections.abc import Sequence

from ampyard.gateway import lenient
from ampyard.gateway.dialect import ListedTag, Message, Setting, within
from ampyard.gateway.frames import Payload
from ampyard.gateway.profiles import Profile
from ampyard.model.errors import InputError

MAX_TAG_CHARS = 36
KEYS = {
    Setting.UNITS: "SmartChargingCtrlr.RateUnit",
    Setting.MAX_STACK_LEVEL: "SmartChargingCtrlr.ProfileStackLevel",
    Setting.MEASURANDS: "SampledDataCtrlr.TxUpdatedMeasurands",
    Setting.METER_INTERVAL: "SampledDataCtrlr.TxUpdatedInterval",
    Setting.PING_INTERVAL: "OCPPCommCtrlr.WebSocketPingInterval",
    Setting.MAX_PERIODS: "SmartChargingCtrlr.PeriodsPerSchedule",
    Setting.START_MEASURANDS: "SampledDataCtrlr.TxStartedMeasurands",
    Setting.END_MEASURANDS: "SampledDataCtrlr.TxEndedMeasurands",
    Setting.TRIGGERED_MEASURANDS: "AlignedDataCtrlr.Measurands",
    Setting.TAGS_A_MESSAGE: "LocalAuthListCtrlr.ItemsPerMessage",
}
_PURPOSES = {
    "transaction": "TxProfile",
    "default": "TxDefaultProfile",
    "station": "ChargingStationMaxProfile",
}
_KEY = re.compile(r"([^.@]{1,50})(?:@(\d{1,3}))?\.([^[\]]{1,50})(?:\[(.{1,50})\])?")


def set_profile(profile: Profile) -> Message:
    return "SetChargingProfile", {
        "evseId": profile.cable,
        "chargingProfile": {
            "id": profile.id,
            "stackLevel": profile.stack_level,
            "chargingProfilePurpose": _PURPOSES[profile.purpose],
            "chargingProfileKind": profile.kind,
            "chargingSchedule": [{"id": profile.id, **profile.schedule()}],
            **({"transactionId": profile.ref} if profile.ref else {}),
        },
    }


def read_profiles(cable: int | None, request_id: int) -> Message:
    """Returns the request for a cable's profiles, or with no cable, for all of the station's."""
    anyones = {"chargingLimitSource": ["CSO", "EMS", "SO", "Other"]}
    return "GetChargingProfiles", {
        "requestId": request_id,
        **({} if cable is None else {"evseId": cable}),
        "chargingProfile": anyones,
    }


def clear_profile(profile_id: int) -> Message:
    return "ClearChargingProfile", {"chargingProfileId": profile_id}


def clear_profiles(stack_level: int) -> Message:
    return "ClearChargingProfile", {"chargingProfileCriteria": {"stackLevel": stack_level}}


def composite_schedule(cable: int, duration_s: int) -> Message:
    return "GetCompositeSchedule", {"evseId": cable, "duration": duration_s}


def read_settings(keys: Sequence[str], request_id: int) -> Message:
    if not keys:
        return "GetBaseReport", {"requestId": request_id, "reportBase": "ConfigurationInventory"}
    return "GetVariables", {"getVariableData": [_variable(key) for key in keys]}


def settings_in(answer: Payload) -> dict[str, str]:
    found = {
        _key(result): lenient.text(result.get("attributeValue"), 2500) or ""
        for result in lenient.mappings(answer.get("getVariableResult"))
        if result.get("attributeStatus") == "Accepted"
    }
    for entry in lenient.mappings(answer.get("reportData")):
        for attribute in lenient.mappings(entry.get("variableAttribute")):
            if attribute.get("type") in (None, "Actual"):
                found[_key(entry)] = lenient.text(attribute.get("value"), 2500) or ""
    return found


def write_setting(key: str, value: str) -> Message:
    data = {**_variable(key), "attributeValue": within(1000, "value", value)}
    return "SetVariables", {"setVariableData": [data]}


def trigger(message: str, cable: int | None) -> Message:
    connector = {"connectorId": 1} if message == "StatusNotification" else {}
    evse = {"evse": {"id": cable, **connector}} if cable else {}
    return "TriggerMessage", {"requestedMessage": message, **evse}


def remote_start(tag: str, cable: int, request_id: int) -> Message:
    token = {"idToken": within(MAX_TAG_CHARS, "tag", tag), "type": "Central"}
    return "RequestStartTransaction", {
        "evseId": cable,
        "remoteStartId": request_id,
        "idToken": token,
    }


def remote_stop(ref: str) -> Message:
    return "RequestStopTransaction", {"transactionId": ref}


def reserve(hold_id: int, cable: int, tag: str, until: float) -> Message:
    return "ReserveNow", {
        "id": hold_id,
        "evseId": cable,
        "idToken": _card(within(MAX_TAG_CHARS, "tag", tag)),
        "expiryDateTime": lenient.wire_time(until),
    }


def cancel_reservation(hold_id: int) -> Message:
    return "CancelReservation", {"reservationId": hold_id}


def reset(hard: bool) -> Message:
    return "Reset", {"type": "Immediate" if hard else "OnIdle"}


def unlock(cable: int, connector: int) -> Message:
    return "UnlockConnector", {"evseId": cable, "connectorId": connector}


def availability(cable: int | None, operative: bool) -> Message:
    status = {"operationalStatus": "Operative" if operative else "Inoperative"}
    return "ChangeAvailability", {**status, **({"evse": {"id": cable}} if cable else {})}


def local_list(version: int, tags: Sequence[ListedTag], whole: bool) -> Message:
    entries = [
        {
            "idToken": _card(tag),
            "idTokenInfo": {
                "status": verdict.value,
                **({"cacheExpiryDateTime": lenient.wire_time(expires_at)} if expires_at else {}),
            },
        }
        for tag, verdict, expires_at in tags
    ]
    return "SendLocalList", {
        "versionNumber": version,
        "updateType": "Full" if whole else "Differential",
        **({"localAuthorizationList": entries} if entries else {}),
    }


def firmware(url: str, at: float, request_id: int) -> Message:
    source = {"location": url, "retrieveDateTime": lenient.wire_time(at)}
    return "UpdateFirmware", {"requestId": request_id, "firmware": source}


def diagnostics(url: str, request_id: int) -> Message:
    log = {"remoteLocation": url}
    return "GetLog", {"logType": "DiagnosticsLog", "requestId": request_id, "log": log}


def _card(tag: str) -> Payload:
    """Returns a tag as an id token, of the type that a card reader reports.

    A charger may compare the type too.
    """
    return {"idToken": tag, "type": "ISO14443"}


def _variable(key: str) -> Payload:
    if (match := _KEY.fullmatch(key)) is None:
        raise InputError(f"key: {key!r} is not like OCPPCommCtrlr.HeartbeatInterval")
    component, evse, variable, instance = match.groups()
    return {
        "component": {"name": component, **({"evse": {"id": int(evse)}} if evse else {})},
        "variable": {"name": variable, **({"instance": instance} if instance else {})},
    }


def _key(entry: Payload) -> str:
    component, variable = (lenient.mapping(entry.get(part)) for part in ("component", "variable"))
    evse = lenient.integer(lenient.mapping(component.get("evse")).get("id"))
    instance = lenient.text(variable.get("instance"))
    return (
        f"{lenient.text(component.get('name'))}{f'@{evse}' if evse else ''}"
        f".{lenient.text(variable.get('name'))}{f'[{instance}]' if instance else ''}"
    )
