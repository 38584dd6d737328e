"""A scripted charger that holds profiles in slots, by one of the rules that real stacks use."""

import asyncio
import math
from datetime import datetime

from tests.support.peer import _profile, amps

ACCEPTED, REJECTED = {"status": "Accepted"}, {"status": "Rejected"}
PURPOSE = "chargingProfilePurpose"
STATION = ("ChargePointMaxProfile", "ChargingStationMaxProfile")


def _same(*keys):
    return lambda old, new: all(old[key] == new[key] for key in keys)


by_id, by_slot = _same("id"), _same("cable", PURPOSE, "stackLevel")
RULES = {
    "id": by_id,
    "id or slot": lambda old, new: by_id(old, new) or by_slot(old, new),
    "slot, never id": by_slot,
    "id, or level and purpose on any cable": lambda old, new: (
        by_id(old, new) or _same(PURPOSE, "stackLevel")(old, new)
    ),
    "level, whatever the purpose": _same("cable", "stackLevel"),
}


def left_behind(number, purpose, level, limit_a, cable=0):
    period = {"startPeriod": 0, "limit": limit_a}
    schedule = {"chargingRateUnit": "A", "chargingSchedulePeriod": [period]}
    keys = {"id": number, "cable": cable, PURPOSE: purpose, "stackLevel": level}
    return keys | {"chargingProfileKind": "Relative", "chargingSchedule": schedule}


class Firmware:
    """Its profiles outlast its sockets. `refuses` is given each new one."""

    def __init__(self, yard, name="A", *, rule="id or slot", ocpp="1.6", settings=None, held=()):
        self.yard, self.name, self.ocpp, self.replaces = yard, name, ocpp, RULES[rule]
        self.settings = settings or {"ChargeProfileMaxStackLevel": "8"}
        self.held, self.began, self.ids = list(held), {}, {}
        self.refuses = lambda profile: False
        self.clears = True
        self.idle_shows_cap = False

    async def connect(self, boot=True):
        answers = {
            "SetChargingProfile": self._set,
            "ClearChargingProfile": self._clear,
            "GetCompositeSchedule": self._composite,
            "GetChargingProfiles": self._list,
            "GetConfiguration": self._configuration,
            "GetVariables": self._variables,
            "SetVariables": self._set_variables,
            "RemoteStopTransaction": ACCEPTED,
            "RequestStopTransaction": ACCEPTED,
        }
        offers = [f"ocpp{self.ocpp}"]
        self.peer = await self.yard.peer(self.name, boot=False, answers=answers, offers=offers)
        if boot:
            await self.peer.boot()
        return self

    def now(self):
        return self.peer.clock.now() + self.peer.skew_s

    async def start(self, cable=1, ago_s=0):
        self.began[cable], stamp = self.now() - ago_s, self.peer.stamp(ago_s)
        if self.ocpp == "1.6":
            self.ids[cable] = await self.peer.start(cable, timestamp=stamp)
            return
        self.ids[cable] = f"{self.name}-{cable}-{stamp[11:]}"
        token = {"idToken": "TAG", "type": "ISO14443"}
        event = {"eventType": "Started", "triggerReason": "Authorized", "seqNo": 0}
        info = {"transactionId": self.ids[cable], "chargingState": "Charging"}
        keys = {"timestamp": stamp, "evse": {"id": cable}, "idToken": token}
        await self.peer.call("TransactionEvent", event | keys | {"transactionInfo": info})

    def unplug(self, cable=1):
        del self.began[cable]
        self.held = [p for p in self.held if (p["cable"], p[PURPOSE]) != (cable, "TxProfile")]

    async def stop(self, cable=1):
        self.unplug(cable)
        await self.peer.stop(self.ids[cable], 0)

    async def report(self, cable=1):
        drawn_a = self.limit(cable)
        if self.ocpp == "1.6":
            return await self.peer.meter(*amps(drawn_a), cable=cable, transactionId=self.ids[cable])
        value = {"value": drawn_a, "measurand": "Current.Import", "phase": "L1"}
        entry = {"timestamp": self.peer.stamp(), "sampledValue": [value]}
        return await self.peer.call("MeterValues", {"evseId": cable, "meterValue": [entry]})

    def limit(self, cable=1, in_s=0, new_car=False):
        """What a car would get, on a cable that is rated 32 A."""
        own = None if new_car else self._top(["TxProfile"], cable, in_s)
        own = self._top(["TxDefaultProfile"], cable, in_s) if own is None else own
        return min(a for a in (own, self._top(STATION, 0, in_s), 32) if a is not None)

    def _top(self, purposes, cable, in_s):
        now, limits = self.now() + in_s, []
        for profile in self.held:
            schedule = profile["chargingSchedule"]
            start = schedule.get("startSchedule")
            start = datetime.fromisoformat(start).timestamp() if start else None
            elapsed = now - (self.began.get(cable, now) if start is None else start)
            periods = [p for p in schedule["chargingSchedulePeriod"] if p["startPeriod"] <= elapsed]
            applies = profile[PURPOSE] in purposes and profile["cable"] in (0, cable)
            if applies and periods and elapsed < schedule.get("duration", math.inf):
                limits.append((profile["stackLevel"], periods[-1]["limit"]))
        return max(limits)[1] if limits else None

    def _set(self, payload):
        new = _profile(payload)
        new["id"] = new.get("id", new.get("chargingProfileId"))
        clash = any(by_slot(old, new) and not by_id(old, new) for old in self.held)
        idle = new[PURPOSE] == "TxProfile" and new["cable"] not in self.began
        if self.refuses(new) or idle or (clash and self.ocpp == "2.0.1"):
            return REJECTED
        self.held = [*(old for old in self.held if not self.replaces(old, new)), new]
        return ACCEPTED

    def _clear(self, payload):
        number = payload.get("id", payload.get("chargingProfileId"))
        level = payload.get("chargingProfileCriteria", payload).get("stackLevel")
        kept = [p for p in self.held if p["id"] != number and p["stackLevel"] != level]
        if not self.clears or kept == self.held:
            return {"status": "Unknown"}
        self.held = kept
        return ACCEPTED

    def _composite(self, payload):
        if self.ocpp != "1.6":
            return REJECTED
        cable = payload["connectorId"]
        only_cap = not cable or (self.idle_shows_cap and cable not in self.began)
        limit_a = self._top(STATION, 0, 0) if only_cap else self.limit(cable)
        period = {"startPeriod": 0, "limit": -1 if limit_a is None else limit_a}
        schedule = {"chargingRateUnit": "A", "chargingSchedulePeriod": [period]}
        return ACCEPTED | {"chargingSchedule": schedule}

    def _list(self, payload):
        async def report(profiles):
            for left, profile in zip(range(len(profiles), 0, -1), profiles, strict=True):
                listed = profile | {"chargingSchedule": [profile["chargingSchedule"]]}
                keys = {"requestId": payload["requestId"], "chargingLimitSource": "CSO"}
                part = {"evseId": listed.pop("cable"), "chargingProfile": [listed], "tbc": left > 1}
                await self.peer.call("ReportChargingProfiles", keys | part)

        self._reporting = asyncio.create_task(report(list(self.held)))
        return ACCEPTED if self.held else {"status": "NoProfiles"}

    def _configuration(self, _):
        keys = [{"key": k, "readonly": False, "value": v} for k, v in self.settings.items()]
        return {"configurationKey": keys}

    def _variables(self, payload):
        def result(asked):
            value = self.settings.get(_key(asked))
            status = "UnknownVariable" if value is None else "Accepted"
            return asked | {"attributeStatus": status, "attributeValue": value or ""}

        return {"getVariableResult": [result(asked) for asked in payload["getVariableData"]]}

    def _set_variables(self, payload):
        (asked,) = payload["setVariableData"]
        self.settings[_key(asked)] = asked.pop("attributeValue")
        return {"setVariableResult": [asked | {"attributeStatus": "Accepted"}]}


def _key(entry):
    return f"{entry['component']['name']}.{entry['variable']['name']}"


async def charge(chargers, for_s):
    """Lets time pass, while each running session reports what it draws."""
    for _ in range(0, for_s, 10):
        for charger in chargers:
            for cable in list(charger.began):
                await charger.report(cable)
        await asyncio.sleep(10)
