"""TriggerMessage and GetTransactionStatus."""

from typing import Any

from ocpp.v201 import call_result

from ampyard_sim.messages import Boot, FirmwareProgress, Heartbeat, UploadProgress
from ampyard_sim.station import Station


def trigger_message(
    station: Station, requested_message: str, evse: dict[str, Any] | None = None, **_: object
) -> Any:
    cables = [cable for cable in station.cables.values() if not evse or evse["id"] == cable.number]
    running = [cable for cable in cables if cable.transaction]
    match requested_message:
        case "BootNotification":
            station.outbox.notify(Boot(triggered=True))
        case "Heartbeat":
            station.outbox.notify(Heartbeat())
        case "FirmwareStatusNotification":
            station.outbox.notify(FirmwareProgress(station.progress["firmware"], None))
        case "LogStatusNotification":
            station.outbox.notify(UploadProgress(station.progress["upload"], None))
        case "StatusNotification" if cables:
            for cable in cables:
                station.report_status(cable.number)
        case "MeterValues" if cables and station.settings.aligned_measurands:
            for cable in cables:
                station.outbox.notify(station.sample(cable.number, triggered=True))
        case "TransactionEvent" if running:
            for cable in running:
                station.record_sample(cable, triggered=True)
        case "StatusNotification" | "MeterValues" | "TransactionEvent":
            return call_result.TriggerMessage("Rejected")
        case _:
            return call_result.TriggerMessage("NotImplemented")
    return call_result.TriggerMessage("Accepted")


def get_transaction_status(station: Station, transaction_id: str | None = None, **_: object) -> Any:
    queued = {
        each.own_id
        for message in station.outbox.waiting()
        if (each := getattr(message, "transaction", None))
    }
    if transaction_id is None:
        return call_result.GetTransactionStatus(bool(queued))
    running = {cable.transaction.own_id for cable in station.cables.values() if cable.transaction}
    return call_result.GetTransactionStatus(transaction_id in queued, transaction_id in running)
