"""The charger's messages as 2.0.1 calls, and the server's results as replies."""

from base64 import b64encode
from typing import Any

from ocpp.v201 import call

from ampyard_sim.messages import (
    Boot,
    BootReason,
    FirmwareProgress,
    Heartbeat,
    Mark,
    Message,
    Report,
    ReservationEnded,
    Sample,
    Started,
    StateChanged,
    Status,
    StatusReport,
    Stopped,
    UploadProgress,
)
from ampyard_sim.ocppj.readings import SampledValue, readings
from ampyard_sim.ocppj.times import from_text, to_text
from ampyard_sim.ocppj.values import refusal
from ampyard_sim.station import Station
from ampyard_sim.transaction import StopReason, Transaction
from ampyard_sim.wire import Reply

BOOT_REASONS = {
    BootReason.POWER_UP: "PowerUp",
    BootReason.RESET: "RemoteReset",
    BootReason.FIRMWARE: "FirmwareUpdate",
}
UNOCCUPIED = {
    Status.AVAILABLE: "Available",
    Status.RESERVED: "Reserved",
    Status.UNAVAILABLE: "Unavailable",
    Status.FAULTED: "Faulted",
}
STATES = {
    Status.AVAILABLE: "Idle",
    Status.CHARGING: "Charging",
    Status.PAUSED_BY_CHARGER: "SuspendedEVSE",
    Status.PAUSED_BY_CAR: "SuspendedEV",
}
ENDINGS = {
    StopReason.UNPLUGGED: ("EVCommunicationLost", "EVDisconnected"),
    StopReason.DEAUTHORIZED: ("Deauthorized", "DeAuthorized"),
    StopReason.REMOTE: ("RemoteStop", "Remote"),
    StopReason.HARD_RESET: ("ResetCommand", "ImmediateReset"),
    StopReason.POWER_LOSS: ("AbnormalCondition", "PowerLoss"),
}
"""The trigger and the reason."""


def authorize(tag: str) -> Any:
    return call.Authorize({"id_token": tag, "type": "ISO14443"})


def to_call(message: Message, station: Station) -> Any:
    match message:
        case Boot(triggered):
            maker = {"model": "Simulator", "vendor_name": "Ampyard"}
            reason = "Triggered" if triggered else BOOT_REASONS[station.boot_reason]
            return call.BootNotification(maker | {"firmware_version": station.firmware}, reason)
        case Heartbeat():
            return call.Heartbeat()
        case StatusReport(at, cable, status):
            return call.StatusNotification(
                to_text(at), UNOCCUPIED.get(status, "Occupied"), cable, 1
            )
        case Started():
            return _started(message, station)
        case StateChanged(at, transaction, mark):
            return _event("Updated", "ChargingStateChanged", at, transaction, mark)
        case Sample():
            return _sampled(message, station)
        case Stopped(at, ended, why, mark):
            trigger, reason = ENDINGS.get(why, ("AbnormalCondition", "Other"))
            event = _event("Ended", trigger, at, ended, mark)
            event.transaction_info["stopped_reason"] = reason
            taken = _at_rest(station, ended.register_wh, station.settings.end_measurands)
            event.meter_value = _meter_value(at, "Transaction.End", taken)
            _add_signed(event, station, ended, is_end=True)
            return event
        case FirmwareProgress(progress, request_id):
            return call.FirmwareStatusNotification(progress, request_id)
        case UploadProgress(progress, request_id):
            return call.LogStatusNotification(progress, request_id)
        case ReservationEnded(reservation_id, expired):
            return call.ReservationStatusUpdate(reservation_id, "Expired" if expired else "Removed")
        case Report(request):
            return request


def to_reply(request: Any, result: Any) -> Reply:
    match type(request):
        case call.BootNotification:
            server_time = from_text(result.current_time)
            return Reply(refusal(result.status), server_time, float(result.interval))
        case call.Heartbeat:
            return Reply(server_time=from_text(result.current_time))
        case call.Authorize:
            return Reply(refusal(result.id_token_info["status"]))
        case call.TransactionEvent if result.id_token_info:
            return Reply(refusal(result.id_token_info["status"]))
        case _:
            return Reply()


def _started(message: Started, station: Station) -> Any:
    started = message.transaction
    remote = started.remote_start_id is not None
    trigger = "RemoteStart" if remote else "Authorized"
    event = _event("Started", trigger, message.at, started, message.mark)
    event.id_token = {"id_token": started.tag, "type": "Central" if remote else "ISO14443"}
    event.reservation_id = started.reservation_id
    event.transaction_info["remote_start_id"] = started.remote_start_id
    taken = _at_rest(station, started.start_wh, station.settings.start_measurands)
    event.meter_value = _meter_value(message.at, "Transaction.Begin", taken)
    _add_signed(event, station, started, is_end=False)
    return event


def _add_signed(event: Any, station: Station, transaction: Transaction, is_end: bool) -> None:
    if meter := station.signing_meters.get(transaction.cable):
        at, record = transaction.signed[is_end]
        value = {
            "value": transaction.register_wh if is_end else transaction.start_wh,
            "context": "Transaction.End" if is_end else "Transaction.Begin",
            "signed_meter_value": {
                "signed_meter_data": b64encode(record.encode()).decode(),
                "signing_method": "ECDSA-secp256r1-SHA256",
                "encoding_method": "OCMF",
                "public_key": b64encode(meter.public_key).decode(),
            },
        }
        entry = {"timestamp": to_text(at), "sampled_value": [value]}
        event.meter_value = [*(event.meter_value or ()), entry]


def _sampled(sample: Sample, station: Station) -> Any:
    context = "Trigger" if sample.triggered else "Sample.Periodic"
    if not (sample.transaction and sample.mark):
        taken = readings(sample, station, station.settings.aligned_measurands)
        return call.MeterValues(sample.cable, _meter_value(sample.at, context, taken))
    trigger = "Trigger" if sample.triggered else "MeterValuePeriodic"
    event = _event("Updated", trigger, sample.at, sample.transaction, sample.mark)
    taken = readings(sample, station, station.settings.measurands)
    event.meter_value = _meter_value(sample.at, context, taken)
    return event


def _event(kind: str, trigger: str, at: float, transaction: Transaction, mark: Mark) -> Any:
    state = STATES.get(mark.status, "EVConnected")
    info = {"transaction_id": transaction.own_id, "charging_state": state}
    evse = {"id": transaction.cable, "connector_id": 1}
    return call.TransactionEvent(
        kind, to_text(at), trigger, mark.seq_no, info, offline=mark.offline or None, evse=evse
    )


def _at_rest(station: Station, register_wh: int, measurands: tuple[str, ...]) -> list[SampledValue]:
    """Returns the readings at either end of a transaction, when no current flows."""
    terminals_a = (0.0,) * station.power.terminals
    sample = Sample(0, 0, None, register_wh, 0.0, terminals_a, 0.0, triggered=False)
    return readings(sample, station, measurands)


def _meter_value(at: float, context: str, taken: list[SampledValue]) -> list[dict[str, Any]] | None:
    values = [
        {
            "value": round(reading.value, reading.decimals),
            "context": context,
            "measurand": reading.measurand,
            "phase": reading.phase,
            "unit_of_measure": {"unit": reading.unit},
        }
        for reading in taken
    ]
    return [{"timestamp": to_text(at), "sampled_value": values}] if values else None
