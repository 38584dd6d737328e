"""Commands as calls to a 1.6 charger."""

from collections.abc import Sequence

from ampyard.gateway import lenient
from ampyard.gateway.dialect import ListedTag, Message, Setting, within
from ampyard.gateway.frames import Payload
from ampyard.gateway.profiles import Profile
from ampyard.model.errors import InputError

MAX_TAG_CHARS = 20
KEYS = {
    Setting.UNITS: "ChargingScheduleAllowedChargingRateUnit",
    Setting.MAX_STACK_LEVEL: "ChargeProfileMaxStackLevel",
    Setting.MEASURANDS: "MeterValuesSampledData",
    Setting.METER_INTERVAL: "MeterValueSampleInterval",
    Setting.PING_INTERVAL: "WebSocketPingInterval",
    Setting.MAX_PERIODS: "ChargingScheduleMaxPeriods",
    Setting.TAGS_A_MESSAGE: "SendLocalListMaxLength",
}
_PURPOSES = {
    "transaction": "TxProfile",
    "default": "TxDefaultProfile",
    "station": "ChargePointMaxProfile",
}


def set_profile(profile: Profile) -> Message:
    return "SetChargingProfile", {
        "connectorId": profile.cable,
        "csChargingProfiles": {
            "chargingProfileId": profile.id,
            "stackLevel": profile.stack_level,
            "chargingProfilePurpose": _PURPOSES[profile.purpose],
            "chargingProfileKind": profile.kind,
            "chargingSchedule": profile.schedule(),
            **({"transactionId": int(profile.ref)} if profile.ref else {}),
        },
    }


def read_profiles(cable: int | None, request_id: int) -> Message:
    return composite_schedule(cable or 0, 2 * 3600)


def clear_profile(profile_id: int) -> Message:
    return "ClearChargingProfile", {"id": profile_id}


def clear_profiles(stack_level: int) -> Message:
    return "ClearChargingProfile", {"stackLevel": stack_level}


def read_settings(keys: Sequence[str], request_id: int) -> Message:
    return "GetConfiguration", {"key": [within(50, "key", key) for key in keys]} if keys else {}


def settings_in(answer: Payload) -> dict[str, str]:
    return {
        key: lenient.text(entry.get("value"), 2500) or ""
        for entry in lenient.mappings(answer.get("configurationKey"))
        if (key := lenient.text(entry.get("key")))
    }


def write_setting(key: str, value: str) -> Message:
    return "ChangeConfiguration", {
        "key": within(50, "key", key),
        "value": within(500, "value", value),
    }


def trigger(message: str, cable: int | None) -> Message:
    return "TriggerMessage", {
        "requestedMessage": message,
        **({"connectorId": cable} if cable else {}),
    }


def composite_schedule(cable: int, duration_s: int) -> Message:
    return "GetCompositeSchedule", {"connectorId": cable, "duration": duration_s}


def remote_stop(ref: str) -> Message:
    return "RemoteStopTransaction", {"transactionId": int(ref)}


def remote_start(tag: str, cable: int, request_id: int) -> Message:
    return "RemoteStartTransaction", {
        "connectorId": cable,
        "idTag": within(MAX_TAG_CHARS, "tag", tag),
    }


def reserve(hold_id: int, cable: int, tag: str, until: float) -> Message:
    return "ReserveNow", {
        "reservationId": hold_id,
        "connectorId": cable,
        "idTag": within(MAX_TAG_CHARS, "tag", tag),
        "expiryDate": lenient.wire_time(until),
    }


def cancel_reservation(hold_id: int) -> Message:
    return "CancelReservation", {"reservationId": hold_id}


def reset(hard: bool) -> Message:
    return "Reset", {"type": "Hard" if hard else "Soft"}


def unlock(cable: int, connector: int) -> Message:
    if connector != 1:
        raise InputError("connector: in OCPP 1.6 each connector is a cable, so give only `cable`")
    return "UnlockConnector", {"connectorId": cable}


def availability(cable: int | None, operative: bool) -> Message:
    kind = "Operative" if operative else "Inoperative"
    return "ChangeAvailability", {"connectorId": cable or 0, "type": kind}


def local_list(version: int, tags: Sequence[ListedTag], whole: bool) -> Message:
    entries = [
        {
            "idTag": tag,
            "idTagInfo": {
                "status": verdict.value,
                **({"expiryDate": lenient.wire_time(expires_at)} if expires_at else {}),
            },
        }
        for tag, verdict, expires_at in tags
    ]
    return "SendLocalList", {
        "listVersion": version,
        "updateType": "Full" if whole else "Differential",
        "localAuthorizationList": entries,
    }


def firmware(url: str, at: float, request_id: int) -> Message:
    return "UpdateFirmware", {"location": url, "retrieveDate": lenient.wire_time(at)}


def diagnostics(url: str, request_id: int) -> Message:
    return "GetDiagnostics", {"location": url}
