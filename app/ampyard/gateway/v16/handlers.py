"""Calls from a 1.6 charger, as events."""

from ampyard.gateway import inbound as shared
from ampyard.gateway import lenient
from ampyard.gateway.frames import Payload
from ampyard.gateway.inbound import Handler, Inbound
from ampyard.model.chargers.messages import (
    Nameplate,
    SessionMessage,
    Status,
    StatusMessage,
    TagInfo,
    Token,
)

_STATUSES = {
    "Available": Status.AVAILABLE,
    "Preparing": Status.OCCUPIED,
    "Finishing": Status.OCCUPIED,
    "Charging": Status.CHARGING,
    "SuspendedEVSE": Status.PAUSED,
    "SuspendedEV": Status.CAR_IDLE,
    "Reserved": Status.RESERVED,
    "Unavailable": Status.UNAVAILABLE,
    "Faulted": Status.FAULTED,
}


async def boot(inbound: Inbound, payload: Payload) -> Payload:
    inbound.check_lengths(
        payload, chargePointVendor=20, chargePointModel=20, chargePointSerialNumber=25
    )
    serial = payload.get("chargePointSerialNumber") or payload.get("chargeBoxSerialNumber")
    await inbound.listener.booted(
        Nameplate(
            vendor=lenient.text(payload.get("chargePointVendor")),
            model=lenient.text(payload.get("chargePointModel")),
            serial=lenient.text(serial),
            firmware=lenient.text(payload.get("firmwareVersion")),
        )
    )
    return shared.registered(inbound)


def status(inbound: Inbound, payload: Payload) -> Payload:
    if (cable := lenient.integer(payload.get("connectorId"))) is not None:
        error = lenient.text(payload.get("errorCode"), 64)
        inbound.listener.status_changed(
            StatusMessage(
                cable=cable,
                status=_STATUSES.get(lenient.text(payload.get("status")) or "", Status.UNKNOWN),
                stamp=inbound.stamp(payload.get("timestamp")),
                error=None if error == "NoError" else error,
            )
        )
    return {}


async def authorize(inbound: Inbound, payload: Payload) -> Payload:
    return _tag_info(await inbound.listener.authorize(Token(lenient.tag(payload.get("idTag")))))


async def start(inbound: Inbound, payload: Payload) -> Payload:
    if (cable := lenient.integer(payload.get("connectorId"))) is None:
        raise lenient.BadCall("connectorId is missing")
    tag, meter_wh = lenient.tag(payload.get("idTag")), _meter(inbound, payload.get("meterStart"))
    session_id, info = await inbound.listener.started(
        SessionMessage(
            stamp=inbound.stamp(payload.get("timestamp")),
            cable=cable,
            key=lenient.fingerprint(cable, tag, payload.get("timestamp"), meter_wh),
            tag=tag,
            token=Token(tag),
            meter_wh=meter_wh,
        )
    )
    return {"transactionId": session_id, **_tag_info(info)}


async def stop(inbound: Inbound, payload: Payload) -> Payload:
    ref, meter_wh = _ref(payload), _meter(inbound, payload.get("meterStop"))
    tag = lenient.tag(payload.get("idTag"))
    await inbound.listener.stopped(
        SessionMessage(
            stamp=inbound.stamp(payload.get("timestamp")),
            ref=ref,
            key=lenient.fingerprint(ref, payload.get("timestamp"), meter_wh),
            tag=tag,
            meter_wh=meter_wh,
            readings=inbound.readings(payload.get("transactionData")),
            reason=lenient.text(payload.get("reason"), 64) or "Local",
        )
    )
    return _tag_info(await inbound.listener.status_of(Token(tag))) if tag else {}


def meter_values(inbound: Inbound, payload: Payload) -> Payload:
    inbound.meter_values(payload.get("connectorId"), payload.get("meterValue"), _ref(payload))
    return {}


def _ref(payload: Payload) -> str | None:
    """Returns the transaction id, or None for the 0 or -1 of a charger that never learned it."""
    number = lenient.integer(payload.get("transactionId"))
    return str(number) if number is not None and number > 0 else None


def _meter(inbound: Inbound, value: object) -> float | None:
    number = lenient.number(value)
    return None if number is None else number * inbound.charger.quirks.energy_scale


def _tag_info(info: TagInfo) -> Payload:
    expiry = {"expiryDate": lenient.wire_time(info.expires_at)} if info.expires_at else {}
    return {"idTagInfo": {"status": info.verdict.value, **expiry}}


HANDLERS: dict[str, Handler] = {
    "Authorize": authorize,
    "BootNotification": boot,
    "DataTransfer": shared.data_transfer,
    "DiagnosticsStatusNotification": shared.report("diagnostics", "status"),
    "FirmwareStatusNotification": shared.report("firmware", "status"),
    "Heartbeat": shared.heartbeat,
    "LogStatusNotification": shared.report("diagnostics", "status"),
    "MeterValues": meter_values,
    "SecurityEventNotification": shared.report("security_event", "type"),
    "SignedFirmwareStatusNotification": shared.report("firmware", "status"),
    "StartTransaction": start,
    "StatusNotification": status,
    "StopTransaction": stop,
}
