"""Reads what Ampyard needs to know from the calls that it passes on, in both versions."""

import json
from collections.abc import Iterator

from ampyard.gateway import lenient
from ampyard.gateway.frames import Call, Payload
from ampyard.model.chargers.messages import Nameplate, TagInfo, Token, Verdict

QUEUED = frozenset(
    {
        "StartTransaction",
        "StopTransaction",
        "MeterValues",
        "TransactionEvent",
        "SecurityEventNotification",
        "ReservationStatusUpdate",
        "FirmwareStatusNotification",
        "SignedFirmwareStatusNotification",
        "DiagnosticsStatusNotification",
        "LogStatusNotification",
    }
)
"""Calls that are kept through an outage. Any other is of no use later."""
CONCURRENT = "ConcurrentTx"
"""A status that refuses one session, and says nothing lasting of its tag."""

_PERIODIC_EVENT = ("Updated", "MeterValuePeriodic")
_ENCODER = json.JSONEncoder(separators=(",", ":"))


def encoded(*parts: object) -> str:
    """Returns a frame of someone else's values, which may hold what ours never do, such as NaN."""
    return _ENCODER.encode(parts)


def text_of(call: Call) -> str:
    """Returns a call as it came, where that can be sent and stored."""
    if call.text and "\0" not in call.text:
        return call.text
    return encoded(2, call.id, call.action, call.payload)


def token_in(payload: Payload) -> Token | None:
    """Returns the token that a call shows, or that an entry of a local list is about."""
    if shown := lenient.mapping(payload.get("idToken")):
        return Token(lenient.tag(shown.get("idToken")), shown.get("type") == "NoAuthorization")
    return Token(lenient.tag(payload["idTag"])) if "idTag" in payload else None


def status_in(reply: Payload) -> str | None:
    """Returns the word in which a reply, or an entry of a local list, judges a token."""
    return lenient.text(_info(reply).get("status"), 32)


def verdict_in(reply: Payload) -> TagInfo | None:
    """Returns a reply's verdict. Each refusal that Ampyard has no word for counts as invalid."""
    if (status := status_in(reply)) is None:
        return None
    info = _info(reply)
    expiry = lenient.timestamp(info.get("expiryDate") or info.get("cacheExpiryDateTime"), None)
    return TagInfo(next((each for each in Verdict if each == status), Verdict.INVALID), expiry)


def list_entries(payload: Payload) -> list[Payload]:
    return lenient.mappings(payload.get("localAuthorizationList"))


def is_periodic(call: Call) -> bool:
    """Tells whether a call holds nothing but unsigned samples that the meter's interval brought."""
    if call.action == "TransactionEvent":
        payload = call.payload
        if (payload.get("eventType"), payload.get("triggerReason")) != _PERIODIC_EVENT:
            return False
    elif call.action != "MeterValues":
        return False
    return all(
        sample.get("context", "Sample.Periodic") == "Sample.Periodic"
        and sample.get("format") != "SignedData"
        and "signedMeterValue" not in sample
        for sample in _samples(call.payload)
    )


def sampled_at(payload: Payload) -> float | None:
    entries = lenient.mappings(payload.get("meterValue"))
    return lenient.timestamp(entries[-1].get("timestamp"), None) if entries else None


def boot_of(nameplate: Nameplate, version: str) -> Payload:
    """Returns a boot for a charger whose own came before it had a back office."""
    if version == "1.6":
        fields = {
            "chargePointVendor": (nameplate.vendor or "unknown")[:20],
            "chargePointModel": (nameplate.model or "unknown")[:20],
            "chargePointSerialNumber": (nameplate.serial or "")[:25],
        }
    else:
        fields = {
            "vendorName": (nameplate.vendor or "unknown")[:50],
            "model": (nameplate.model or "unknown")[:20],
            "serialNumber": (nameplate.serial or "")[:25],
        }
    fields["firmwareVersion"] = (nameplate.firmware or "")[:50]
    stated = {key: value for key, value in fields.items() if value}
    return stated if version == "1.6" else {"reason": "Unknown", "chargingStation": stated}


def _info(reply: Payload) -> Payload:
    return lenient.mapping(reply.get("idTagInfo") or reply.get("idTokenInfo"))


def _samples(payload: Payload) -> Iterator[Payload]:
    for entry in lenient.mappings(payload.get("meterValue")):
        yield from lenient.mappings(entry.get("sampledValue"))
