"""The ways in which a back office can be wrong, with the commands and frames that they take."""

import json
import secrets

from ampyard_sim.back_office.ledger import Json
from ampyard_sim.ocppj.times import to_text

Command = tuple[str, Json]

BACK_OFFICE_FLAWS = {
    "high-profiles": "sets a maximum and a default of 500 A",
    "clears-profiles": "clears every charging profile",
    "slow-meters": "sets the meter interval to an hour",
    "moves-chargers": "gives chargers an address at which nothing listens",
    "changes-passwords": "sets new passwords, and takes no other once a charger has accepted one",
    "pending-boots": "asks for a boot, and answers every boot with Pending",
    "rejects-boots": "asks for a boot, and answers every boot with Rejected",
    "internal-errors": "answers every call with InternalError, and enters none",
    "refuses-calls": "answers every call with SecurityError, and enters none",
    "rubbish": "enters each call, and sends a broken frame before or in place of its answer",
    "wrong-clock": "tells a time that is 400 days behind",
    "repeated-ids": "gives each new 1.6 transaction the id of the one before",
    "zero-ids": "gives each new 1.6 transaction the id 0",
}
ERRORS = {"internal-errors": "InternalError", "refuses-calls": "SecurityError"}
HIGH_A = 500
NOWHERE = "ws://127.0.0.1:0/elsewhere"


def commands_of(flaw: str, is_201: bool, now: float) -> list[Command]:
    """Returns what a flaw sends to each connected charger as it sets in."""
    match flaw:
        case "high-profiles":
            maximum = "ChargingStationMaxProfile" if is_201 else "ChargePointMaxProfile"
            purposes = enumerate((maximum, "TxDefaultProfile"), 1)
            return [_high_profile(number, purpose, is_201, now) for number, purpose in purposes]
        case "clears-profiles":
            return [("ClearChargingProfile", {})]
        case "slow-meters" if is_201:
            return [_variable("SampledDataCtrlr", "TxUpdatedInterval", "3600")]
        case "slow-meters":
            return [_key("MeterValueSampleInterval", "3600")]
        case "moves-chargers" if is_201:
            return [_network_profile(), _variable("OCPPCommCtrlr", "NetworkConfigurationPriority")]
        case "moves-chargers":
            return [_key("CentralSystemUrl", NOWHERE)]
        case "changes-passwords" if is_201:
            return [_variable("SecurityCtrlr", "BasicAuthPassword", secrets.token_urlsafe(18))]
        case "changes-passwords":
            return [_key("AuthorizationKey", secrets.token_hex(16))]
        case "pending-boots" | "rejects-boots":
            return [("TriggerMessage", {"requestedMessage": "BootNotification"})]
    return []


def rubbish(turn: int, message_id: object, answer: str) -> list[str | bytes]:
    """Returns the frames that stand for an answer. Some include it, and some do not."""
    choices: list[list[str | bytes]] = [
        ["<html>502 Bad Gateway</html>", answer],
        [json.dumps([3, message_id, "OK"])],
        [b"\xff\x00\xfe", json.dumps([3, "no-such-call", {}]), answer],
        [answer[:-2]],
        [json.dumps([2, f"rubbish-{turn}", "SetChargingProfile", None]), answer, answer],
        [json.dumps([3, message_id, {}])],
        [json.dumps([7, message_id]), "[]", answer],
    ]
    return choices[turn % len(choices)]


def _key(key: str, value: str) -> Command:
    return "ChangeConfiguration", {"key": key, "value": value}


def _variable(component: str, variable: str, value: str = "1") -> Command:
    names = {"component": {"name": component}, "variable": {"name": variable}}
    return "SetVariables", {"setVariableData": [names | {"attributeValue": value}]}


def _network_profile() -> Command:
    connection = {
        "ocppVersion": "OCPP20",
        "ocppTransport": "JSON",
        "ocppCsmsUrl": NOWHERE,
        "messageTimeout": 30,
        "securityProfile": 1,
        "ocppInterface": "Wired0",
    }
    return "SetNetworkProfile", {"configurationSlot": 1, "connectionData": connection}


def _high_profile(number: int, purpose: str, is_201: bool, now: float) -> Command:
    profile = {
        "stackLevel": 2,
        "chargingProfilePurpose": purpose,
        "chargingProfileKind": "Absolute",
    }
    schedule = {
        "startSchedule": to_text(now - 86_400),
        "chargingRateUnit": "A",
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": HIGH_A}],
    }
    if is_201:
        profile |= {"id": number, "chargingSchedule": [schedule | {"id": number}]}
        return "SetChargingProfile", {"evseId": 0, "chargingProfile": profile}
    profile |= {"chargingProfileId": number, "chargingSchedule": schedule}
    return "SetChargingProfile", {"connectorId": 0, "csChargingProfiles": profile}
