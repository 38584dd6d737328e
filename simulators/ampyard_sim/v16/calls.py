"""The charger's messages as 1.6 calls, and the server's results as replies."""

from typing import Any

from ocpp.v16 import call

from ampyard_sim.messages import (
    Boot,
    FirmwareProgress,
    Heartbeat,
    Message,
    Sample,
    Started,
    Status,
    StatusReport,
    Stopped,
    UploadProgress,
)
from ampyard_sim.ocppj.readings import readings
from ampyard_sim.ocppj.times import from_text, to_text
from ampyard_sim.ocppj.values import refusal
from ampyard_sim.station import Station
from ampyard_sim.transaction import StopReason, Transaction
from ampyard_sim.wire import Reply

STATUSES = {
    Status.AVAILABLE: "Available",
    Status.PREPARING: "Preparing",
    Status.CHARGING: "Charging",
    Status.PAUSED_BY_CHARGER: "SuspendedEVSE",
    Status.PAUSED_BY_CAR: "SuspendedEV",
    Status.FINISHING: "Finishing",
    Status.RESERVED: "Reserved",
    Status.UNAVAILABLE: "Unavailable",
    Status.FAULTED: "Faulted",
}
REASONS = {
    StopReason.UNPLUGGED: "EVDisconnected",
    StopReason.DEAUTHORIZED: "DeAuthorized",
    StopReason.REMOTE: "Remote",
    StopReason.SOFT_RESET: "SoftReset",
    StopReason.HARD_RESET: "HardReset",
    StopReason.UNLOCKED: "UnlockCommand",
    StopReason.POWER_LOSS: "PowerLoss",
    StopReason.OTHER: "Other",
}


def to_call(message: Message, station: Station) -> Any:
    """Returns a message as a 1.6 call.

    It is made at sending, when the transaction's id is known.
    """
    match message:
        case Boot():
            return call.BootNotification("Simulator", "Ampyard", firmware_version=station.firmware)
        case Heartbeat():
            return call.Heartbeat()
        case StatusReport(at, cable, status):
            error = "OtherError" if status is Status.FAULTED else "NoError"
            return call.StatusNotification(cable, error, STATUSES[status], to_text(at))
        case Started(at, started):
            return call.StartTransaction(
                started.cable, started.tag, started.start_wh, to_text(at), started.reservation_id
            )
        case Sample(at, cable, running):
            reading = {"timestamp": to_text(at), "sampled_value": _values(message, station)}
            return call.MeterValues(cable, [reading], running.id if running else None)
        case Stopped(at, ended, reason):
            return call.StopTransaction(
                ended.register_wh, to_text(at), ended.id, REASONS[reason], ended.tag, _signed(ended)
            )
        case FirmwareProgress(progress):
            return call.FirmwareStatusNotification(progress)
        case UploadProgress(progress):
            return call.DiagnosticsStatusNotification(progress)
    raise TypeError(f"1.6 has no {type(message).__name__}")


def to_reply(request: Any, result: Any) -> Reply:
    match type(request):
        case call.BootNotification:
            server_time = from_text(result.current_time)
            return Reply(refusal(result.status), server_time, float(result.interval))
        case call.Heartbeat:
            return Reply(server_time=from_text(result.current_time))
        case call.Authorize:
            return Reply(refusal(result.id_tag_info["status"]))
        case call.StartTransaction:
            verdict = refusal(result.id_tag_info["status"])
            return Reply(verdict, transaction_id=int(result.transaction_id))
        case _:
            return Reply()


def _signed(ended: Transaction) -> list[dict[str, Any]] | None:
    contexts = ("Transaction.Begin", "Transaction.End")
    return [
        {
            "timestamp": to_text(at),
            "sampled_value": [{"value": record, "context": context, "format": "SignedData"}],
        }
        for (at, record), context in zip(ended.signed, contexts, strict=False)
    ] or None


def _values(sample: Sample, station: Station) -> list[dict[str, str | None]]:
    return [
        {
            "value": f"{reading.value:.{reading.decimals}f}",
            "context": "Trigger" if sample.triggered else "Sample.Periodic",
            "measurand": reading.measurand,
            "phase": reading.phase,
            "unit": reading.unit,
        }
        for reading in readings(sample, station, station.settings.measurands)
    ]
