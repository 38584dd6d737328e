"""Calls from a 2.0.1 charger, as events."""

from ampyard.gateway import inbound as shared
from ampyard.gateway import lenient
from ampyard.gateway.frames import Payload
from ampyard.gateway.inbound import Handler, Inbound
from ampyard.gateway.v201 import car_needs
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
    "Occupied": Status.OCCUPIED,
    "Reserved": Status.RESERVED,
    "Unavailable": Status.UNAVAILABLE,
    "Faulted": Status.FAULTED,
}
_STATES = {
    "Charging": Status.CHARGING,
    "SuspendedEVSE": Status.PAUSED,
    "SuspendedEV": Status.CAR_IDLE,
}


async def boot(inbound: Inbound, payload: Payload) -> Payload:
    if not (station := lenient.mapping(payload.get("chargingStation"))):
        raise lenient.BadCall("chargingStation is missing")  # it may be speaking 1.6 by mistake
    inbound.check_lengths(station, vendorName=50, model=20, serialNumber=25)
    await inbound.listener.booted(
        Nameplate(
            vendor=lenient.text(station.get("vendorName")),
            model=lenient.text(station.get("model")),
            serial=lenient.text(station.get("serialNumber")),
            firmware=lenient.text(station.get("firmwareVersion")),
        )
    )
    return shared.registered(inbound)


def status(inbound: Inbound, payload: Payload) -> Payload:
    if (cable := lenient.integer(payload.get("evseId"))) is not None:
        named = _STATUSES.get(lenient.text(payload.get("connectorStatus")) or "", Status.UNKNOWN)
        stamp = inbound.stamp(payload.get("timestamp"))
        connector = lenient.integer(payload.get("connectorId"))
        inbound.listener.status_changed(
            StatusMessage(cable=cable, status=named, stamp=stamp, connector=connector)
        )
    return {}


async def authorize(inbound: Inbound, payload: Payload) -> Payload:
    return _tag_info(await inbound.listener.authorize(_token(payload) or Token(None)))


async def transaction(inbound: Inbound, payload: Payload) -> Payload:
    info, listener = lenient.mapping(payload.get("transactionInfo")), inbound.listener
    if (ref := lenient.text(info.get("transactionId"))) is None:
        raise lenient.BadCall("transactionInfo.transactionId is missing")
    step, token = payload.get("eventType"), _token(payload)
    evse = lenient.mapping(payload.get("evse"))
    stamp = inbound.stamp(payload.get("timestamp"), queued=payload.get("offline") is True)
    readings = inbound.readings(payload.get("meterValue"), queued=not stamp.live)
    registers = [each.energy_wh for each in readings if each.energy_wh is not None]
    event = SessionMessage(
        stamp=stamp,
        cable=lenient.integer(evse.get("id")),
        connector=lenient.integer(evse.get("connectorId")),
        ref=ref,
        key=lenient.fingerprint(ref, payload.get("timestamp")),
        seq_no=lenient.integer(payload.get("seqNo")),
        tag=token.tag if token else None,
        token=token,
        to_stop=payload.get("triggerReason") == "StopAuthorized",
        remote_start_id=lenient.integer(info.get("remoteStartId")),
        meter_wh=registers[-1 if step == "Ended" else 0] if registers else None,
        readings=readings,
        status=_STATES.get(lenient.text(info.get("chargingState")) or ""),
        reason=lenient.text(info.get("stoppedReason"), 64) or "Local",
    )
    if step == "Started":
        _, shown = await listener.started(event)
        return _tag_info(shown) if token else {}
    await (listener.stopped if step == "Ended" else listener.updated)(event)
    return _tag_info(await listener.status_of(token)) if token else {}


def meter_values(inbound: Inbound, payload: Payload) -> Payload:
    inbound.meter_values(payload.get("evseId"), payload.get("meterValue"), None)
    return {}


def report_part(inbound: Inbound, payload: Payload) -> Payload:
    inbound.reports.add(lenient.integer(payload.get("requestId")), payload)
    return {}


def _token(payload: Payload) -> Token | None:
    if not (shown := lenient.mapping(payload.get("idToken"))):
        return None
    return Token(lenient.tag(shown.get("idToken")), shown.get("type") == "NoAuthorization")


def _tag_info(info: TagInfo) -> Payload:
    expiry = {"cacheExpiryDateTime": lenient.wire_time(info.expires_at)} if info.expires_at else {}
    return {"idTokenInfo": {"status": info.verdict.value, **expiry}}


HANDLERS: dict[str, Handler] = {
    "Authorize": authorize,
    "BootNotification": boot,
    "ClearedChargingLimit": shared.acknowledge,
    "DataTransfer": shared.data_transfer,
    "FirmwareStatusNotification": shared.report("firmware", "status"),
    "Heartbeat": shared.heartbeat,
    "LogStatusNotification": shared.report("diagnostics", "status"),
    "MeterValues": meter_values,
    "NotifyChargingLimit": shared.acknowledge,
    "NotifyEVChargingNeeds": car_needs.charging_needs,
    "NotifyEVChargingSchedule": car_needs.charging_schedule,
    "NotifyEvent": shared.acknowledge,
    "NotifyMonitoringReport": shared.acknowledge,
    "NotifyReport": report_part,
    "ReportChargingProfiles": report_part,
    "ReservationStatusUpdate": shared.acknowledge,
    "SecurityEventNotification": shared.report("security_event", "type"),
    "StatusNotification": status,
    "TransactionEvent": transaction,
}
