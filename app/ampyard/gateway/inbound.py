"""What the handlers of both versions share: one connection's clocks and listener."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from ampyard.gateway import lenient
from ampyard.gateway.charger_clock import ChargerClock
from ampyard.gateway.frames import Payload
from ampyard.gateway.listener import Listener
from ampyard.gateway.reports import Reports
from ampyard.gateway.samples import by_moment, reading
from ampyard.model.alarm import AlarmKind
from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.messages import Reading, SessionMessage, Stamp
from ampyard.model.clock import Clock

HEARTBEAT_S = 60


@dataclass(frozen=True, slots=True)
class Inbound:
    charger: Charger
    listener: Listener
    clock: Clock
    charger_clock: ChargerClock
    reports: Reports

    def stamp(self, value: object, *, queued: bool = False) -> Stamp:
        """Places a message's own timestamp on our clock, and checks the charger's clock by it."""
        stamped, now, clock = self._time(value), self.clock.now(), self.charger_clock
        if queued:
            return clock.stamp(stamped, now)._replace(live=False)
        if clock.observe(stamped, now):
            self.listener.clock_changed()
        return clock.stamp(stamped, now)

    def readings(self, meter_values: object, *, queued: bool = False) -> tuple[Reading, ...]:
        """Returns one reading for each moment, oldest first, however many entries it is in."""
        now, found = self.clock.now(), []
        entries = [
            (self._time(entry.get("timestamp")), lenient.mappings(entry.get("sampledValue")))
            for entry in lenient.mappings(meter_values)
        ]
        for stamped, sampled in by_moment(entries):
            stamp = self.charger_clock.stamp(stamped, now)
            stamp = stamp._replace(live=False) if queued else stamp
            if taken := reading(sampled, stamp, self.charger):
                found.append(taken)
        if len(found) > 1:
            found.sort(key=lambda each: each.stamp.at)
        return tuple(found)

    def meter_values(self, cable: object, meter_values: object, ref: str | None) -> None:
        if entries := lenient.mappings(meter_values):
            if len(entries) == 1:
                stamp = self.stamp(entries[0].get("timestamp"))
                taken = reading(entries[0].get("sampledValue"), stamp, self.charger)
                readings: tuple[Reading, ...] = (taken,) if taken else ()
            else:
                times = (entry.get("timestamp") for entry in entries)
                stamp = self.stamp(max(times, key=lambda each: self._time(each) or 0))
                readings = self.readings(entries)
            event = SessionMessage(stamp, lenient.integer(cable), ref, readings=readings)
            self.listener.metered(event)

    def check_lengths(self, payload: Payload, **limits: int) -> None:
        if long := [key for key, most in limits.items() if len(str(payload.get(key, ""))) > most]:
            self.listener.noticed("deviation", f"Longer than OCPP allows: {', '.join(long)}.")

    def _time(self, value: object) -> float | None:
        zone = self.charger.quirks.timezone
        if zone is None and lenient.lacks_zone(value):
            self.listener.noticed("no_time_zone", "Its times name no zone, and are read as UTC.")
        return lenient.timestamp(value, zone)


ImmediateHandler = Callable[[Inbound, Payload], Payload]
Handler = ImmediateHandler | Callable[[Inbound, Payload], Awaitable[Payload]]


def heartbeat(inbound: Inbound, _: Payload) -> Payload:
    return {"currentTime": lenient.wire_time(inbound.clock.now())}


def registered(inbound: Inbound) -> Payload:
    return {"status": "Accepted", "interval": HEARTBEAT_S, **heartbeat(inbound, {})}


def data_transfer(_: Inbound, __: Payload) -> Payload:
    return {"status": "UnknownVendorId"}


def acknowledge(_: Inbound, __: Payload) -> Payload:
    return {}


def report(kind: AlarmKind, field: str) -> Handler:
    """Returns a handler that passes one field of a notification on to the operator."""

    def handle(inbound: Inbound, payload: Payload) -> Payload:
        inbound.listener.noticed(kind, f"It reports {lenient.text(payload.get(field), 64)}.")
        return {}

    return handle
