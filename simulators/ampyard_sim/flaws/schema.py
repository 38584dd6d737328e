"""Frames that break the schemas, or JSON itself."""

import json
from collections.abc import Callable
from contextlib import suppress

from ampyard_sim.errors import CallError
from ampyard_sim.flaws.flaw import Flaw, Frame, Send
from ampyard_sim.messages import Message, Sample
from ampyard_sim.ocppj.times import from_text, to_text
from ampyard_sim.wire import Reply

AHEAD_S = 7200
AHEAD_FOR_S = 600


def _is_sample(frame: Frame) -> bool:
    periodic = frame.payload.get("triggerReason") == "MeterValuePeriodic"
    return frame.action == "MeterValues" or periodic


def _invalid_json(frame: Frame) -> None:
    if _is_sample(frame):
        frame.text = '{"transactionId": , ' + json.dumps(frame.payload)[1:]


async def _one_try_for_samples(send: Send, message: Message) -> Reply:
    """Sends a sample only once, as one that is never confirmed would hold up the stop for ever."""
    if not isinstance(message, Sample):
        return await send(message)
    with suppress(CallError):
        await send(message)
    return Reply()


def _invalid_replies(frame: Frame) -> None:
    if frame.action == "SetChargingProfile":
        frame.text = json.dumps(frame.payload)[:-1] + ",}"


def _long_strings(frame: Frame) -> None:
    model, serial = "Simulator Wallbox 22 kW", "SN-" + "0123456789" * 3
    if frame.action == "BootNotification" and frame.is_201:
        frame.payload["chargingStation"] |= {
            "model": model,
            "vendorName": "",
            "serialNumber": serial,
        }
    elif frame.action == "BootNotification":
        frame.payload |= {
            "chargePointModel": model,
            "chargePointVendor": "",
            "chargePointSerialNumber": serial,
        }
    elif frame.action == "StopTransaction":
        frame.payload["idTag"] = frame.payload["idTag"].ljust(21, "0")


def _nulls(frame: Frame) -> None:
    if frame.action == "Heartbeat":
        frame.text = "null"
    frame.payload |= {"customData" if frame.is_201 else "info": None, "vendorExtra": 1}


def _wrong_types(frame: Frame) -> None:
    for reading in frame.objects("sampledValue"):
        for sample in reading["sampledValue"]:
            with suppress(ValueError):
                sample["value"] = str(sample["value"]) if frame.is_201 else float(sample["value"])
        reading["sampledValue"].append({"value": "", "measurand": "Current.Offered"})
    for key in ("connectorId", "evseId", "seqNo"):
        for each in frame.objects(key):
            each[key] = str(each[key])
    for key, having in (("value", "readonly"), ("attributeValue", "attributeValue")):
        for each in frame.objects(having):
            if each[key].isdecimal():
                each[key] = int(each[key])


def _restamped(change: Callable[[str, float], str]) -> Callable[[Frame], None]:
    """Returns a rewrite of a frame's timestamps. `change` gets each, and when the lot began."""

    def rewrite(frame: Frame) -> None:
        for each in frame.objects("timestamp"):
            each["timestamp"] = change(each["timestamp"], frame.station.timeline.clock.start)

    return rewrite


def _from_1970(stamp: str, began: float) -> str:
    return to_text(max(from_text(stamp) - began, 0))


def _ahead_at_first(stamp: str, began: float) -> str:
    at = from_text(stamp)
    return to_text(at + AHEAD_S) if at < began + AHEAD_FOR_S else stamp


def _odd_stamp(stamp: str, _: float) -> str:
    return to_text(from_text(stamp) + 7200).replace("Z", "0000+02")


def _empty_arrays(frame: Frame) -> None:
    if _is_sample(frame):
        readings = frame.payload["meterValue"]
        readings.append({"timestamp": readings[0]["timestamp"], "sampledValue": []})
    elif frame.action == "StopTransaction":
        frame.payload["transactionData"] = []
    for schedule in frame.objects("chargingSchedulePeriod"):
        schedule["chargingSchedulePeriod"] = []


def _odd_enums(frame: Frame) -> None:
    odd = (
        {"value": 31, "unitOfMeasure": {"unit": "C"}}
        if frame.is_201
        else {"value": "31", "unit": "C"}
    )
    for reading in frame.objects("sampledValue"):
        reading["sampledValue"].append({"measurand": "Temperature", "context": "Periodic", **odd})


def _unknown_status(frame: Frame) -> None:
    for key in ("status", "chargingState"):
        for each in frame.objects(key):
            if each[key] == "Charging":
                each[key] = "ChargingActive"


def _vendor_messages(frame: Frame) -> None:
    if frame.action == "StatusNotification":
        event = {"type": "StartupOfTheDevice", "timestamp": frame.payload["timestamp"]}
        frame.sequels.append(("DataTransfer", {"vendorId": "org.example", "data": "hello"}))
        frame.sequels.append(("SecurityEventNotification", event))


FLAWS = {
    "long-strings": Flaw(
        10, "overruns the model, the serial and the stop's tag", rewrite=_long_strings
    ),
    "nulls": Flaw(11, "sends null fields, extra fields and a null heartbeat", rewrite=_nulls),
    "wrong-types": Flaw(
        12, "swaps numbers and text, and adds an empty reading", rewrite=_wrong_types
    ),
    "clock-1970": Flaw(
        14, "stamps count from 1970; profiles keep true time", rewrite=_restamped(_from_1970)
    ),
    "stamps-ahead": Flaw(
        14, "stamps are two hours ahead for ten minutes", rewrite=_restamped(_ahead_at_first)
    ),
    "odd-stamps": Flaw(
        13, "stamps have seven decimals and end in +02", rewrite=_restamped(_odd_stamp)
    ),
    "no-time-zone": Flaw(
        13,
        "stamps are in UTC without saying so",
        rewrite=_restamped(lambda stamp, _: stamp.removesuffix("Z")),
    ),
    "empty-arrays": Flaw(
        15, "adds empty readings, and reads back empty schedules", rewrite=_empty_arrays
    ),
    "odd-enums": Flaw(16, "adds a reading with an unknown unit and context", rewrite=_odd_enums),
    "unknown-status": Flaw(16, "has its own word for Charging", rewrite=_unknown_status),
    "vendor-messages": Flaw(
        16, "follows each status with DataTransfer and a security event", rewrite=_vendor_messages
    ),
    "invalid-json": Flaw(
        9,
        "every sample is broken JSON, sent once",
        rewrite=_invalid_json,
        send=_one_try_for_samples,
    ),
    "invalid-replies": Flaw(
        9, "applies a profile, and answers in broken JSON", rewrite=_invalid_replies
    ),
}
