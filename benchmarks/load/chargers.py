"""Chargers made of raw frames. Each accepts every profile, and its car draws what that allows."""

import asyncio
import itertools
import json
import time
from collections import Counter
from datetime import UTC, datetime

from benchmarks.load.wire import Wire

VOLTAGE_V = 230
SAMPLES = (
    ("Energy.Active.Import.Register", "Wh", None),
    ("Power.Active.Import", "W", None),
    ("Current.Import", "A", "L1"),
    ("Current.Import", "A", "L2"),
    ("Current.Import", "A", "L3"),
    ("Voltage", "V", "L1-N"),
)


class Charger:
    """OCPP 1.6, without compression."""

    subprotocol, compress = "ocpp1.6", False

    def __init__(self, name, password, now):
        self.name, self._password, self._now = name, password, now
        self.commands = Counter()
        """How many calls it has had from the server, by action."""
        self.reply_s = []
        """How long each meter message waited for its answer."""
        self.session = self.wire = None
        self.lease_a = self._wh = 0.0
        self._calls, self._count, self._metered_at = {}, 0, now()

    @property
    def amps(self):
        return self.lease_a if self.session else 0.0

    async def connect(self, port):
        """Dials until it is let in. `controlled` then waits for both a fallback and a lease."""
        loop = asyncio.get_running_loop()
        self.has_fallback, self.controlled = asyncio.Event(), asyncio.Event()
        self._has_lease = False
        while True:
            wire = Wire(self.name, self._password, self.subprotocol, self.compress, self._heard)
            try:
                self.wire = wire
                await loop.create_connection(lambda wire=wire: wire, "127.0.0.1", port)
                return await wire.opened
            except OSError:
                await asyncio.sleep(1)

    async def call(self, action, payload):
        self._count += 1
        reply = self._calls[str(self._count)] = asyncio.get_running_loop().create_future()
        self.wire.send(json.dumps([2, str(self._count), action, payload]))
        kind, _, result, *_ = await reply
        if kind == 4 and result == "InternalError":
            return await self.call(action, payload)
        assert kind == 3, f"{self.name}: {action} was refused with {result}"
        return result

    async def report(self, due=None):
        """Sends a meter message, timed from when it was due so that no wait is hidden."""
        began, now = due or time.monotonic(), self._now()
        amps = self.amps
        self._wh += 3 * VOLTAGE_V * amps * (now - self._metered_at) / 3600
        self._metered_at = now
        values = round(self._wh), round(3 * VOLTAGE_V * amps), amps, amps, amps, VOLTAGE_V
        samples = [
            {"measurand": measurand, "context": "Sample.Periodic", **self._sample(value, unit)}
            | ({"phase": phase} if phase else {})
            for (measurand, unit, phase), value in zip(SAMPLES, values, strict=True)
        ]
        await self._meter([{"timestamp": self._stamp(), "sampledValue": samples}])
        self.reply_s.append(time.monotonic() - began)

    async def boot(self):
        await self.call("BootNotification", {"chargePointVendor": "V", "chargePointModel": "M"})
        await self._status()

    async def plug_in(self):
        start = {"connectorId": 1, "idTag": self.name, "meterStart": round(self._wh)}
        reply = await self.call("StartTransaction", start | {"timestamp": self._stamp()})
        self.session = reply["transactionId"]
        await self._status()

    async def unplug(self):
        stop = {"transactionId": self.session, "meterStop": round(self._wh)}
        self.session, self.lease_a = None, 0.0
        await self.call("StopTransaction", stop | {"timestamp": self._stamp()})
        await self._status()

    async def _status(self):
        status = "Charging" if self.session else "Available"
        await self.call(
            "StatusNotification", {"connectorId": 1, "errorCode": "NoError", "status": status}
        )

    async def _meter(self, values):
        session = {"transactionId": self.session} if self.session else {}
        await self.call("MeterValues", {"connectorId": 1, "meterValue": values, **session})

    def _sample(self, value, unit):
        return {"value": str(value), "unit": unit}

    def _profile(self, payload):
        profile = payload["csChargingProfiles"]
        return profile["chargingProfilePurpose"], profile["chargingSchedule"]

    def _stamp(self):
        return datetime.fromtimestamp(self._now(), UTC).isoformat(timespec="milliseconds")

    def _heard(self, frame):
        if frame[0] != 2:
            if not (reply := self._calls.pop(frame[1])).done():
                reply.set_result(frame)
            return
        _, message_id, action, payload = frame
        self.commands[action] += 1
        self.wire.send(f'[3,"{message_id}",{{"status":"Accepted"}}]')
        if action == "SetChargingProfile":
            purpose, schedule = self._profile(payload)
            if purpose == "TxProfile":
                self.lease_a = schedule["chargingSchedulePeriod"][0]["limit"]
                self._has_lease = True
            elif purpose == "TxDefaultProfile":
                self.has_fallback.set()
            if self._has_lease and self.has_fallback.is_set():
                self.controlled.set()
        elif action == "TriggerMessage":
            status = payload["requestedMessage"] == "StatusNotification"
            self._triggered = asyncio.create_task(self._status() if status else self.report())


class Charger201(Charger):
    """OCPP 2.0.1, with compression."""

    subprotocol, compress = "ocpp2.0.1", True

    async def boot(self):
        station = {"vendorName": "V", "model": "M"}
        await self.call("BootNotification", {"chargingStation": station, "reason": "PowerUp"})
        await self._status()

    async def plug_in(self):
        session, self._seq_no = f"{self.name}-{self._count}", -1
        token = {"idToken": self.name, "type": "ISO14443"}
        await self._event("Started", "Authorized", session, idToken=token)
        self.session = session
        await self._status()

    async def unplug(self):
        session, self.session, self.lease_a = self.session, None, 0.0
        await self._event("Ended", "EVDeparted", session)
        await self._status()

    async def _event(self, kind, reason, session, **more):
        self._seq_no += 1
        event = {
            "eventType": kind,
            "timestamp": self._stamp(),
            "triggerReason": reason,
            "seqNo": self._seq_no,
            "transactionInfo": {"transactionId": session},
            "evse": {"id": 1, "connectorId": 1},
        }
        await self.call("TransactionEvent", event | more)

    async def _status(self):
        status = "Occupied" if self.session else "Available"
        place = {"evseId": 1, "connectorId": 1, "timestamp": self._stamp()}
        await self.call("StatusNotification", place | {"connectorStatus": status})

    async def _meter(self, values):
        if self.session:
            await self._event("Updated", "MeterValuePeriodic", self.session, meterValue=values)
        else:
            await self.call("MeterValues", {"evseId": 1, "meterValue": values})

    def _sample(self, value, unit):
        return {"value": value, "unitOfMeasure": {"unit": unit}}

    def _profile(self, payload):
        profile = payload["chargingProfile"]
        return profile["chargingProfilePurpose"], profile["chargingSchedule"][0]


def mixed_fleet(passwords, now):
    """Returns chargers that speak OCPP 1.6 and 2.0.1 in turn."""
    kinds = itertools.cycle((Charger, Charger201))
    return [next(kinds)(name, password, now) for name, password in passwords.items()]


def turn_of(number, fleet):
    """Returns the share of an interval at which a charger reports, spread evenly at every site."""
    return number * 7919 % len(fleet) / len(fleet)


async def keep_reporting(charger, every_s, first_s):
    due = time.monotonic() + first_s
    while True:
        await asyncio.sleep(due - time.monotonic())
        await charger.report(due)
        due += every_s
