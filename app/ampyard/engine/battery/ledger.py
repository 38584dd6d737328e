"""What the battery may be doing, from the setpoints sent to it and the readings that came back."""

import math
from typing import NamedTuple

from ampyard.model.battery import Battery

LAG_S = 10.0
"""A setpoint arrives, is obeyed and shows in readings within this long, or else is lost."""
TOLERANCE = 0.1
"""The share of its rating by which its power may differ from its setpoint unremarked."""


class BatterySample(NamedTuple):
    at: float
    charge_kwh: float
    kw: float
    setpoint_kw: float | None = None
    """The one that it holds, if it says."""


class Span(NamedTuple):
    low_kw: float
    high_kw: float


class BatteryLedger:
    def __init__(self, battery: Battery, now: float) -> None:
        """Nothing is stored, so after a start it may just have been sent any setpoint at all."""
        self.battery = battery
        self.reading: BatterySample | None = None
        self.sent_kw = 0.0
        self.astray_since = math.inf
        """Since when its readings have not matched its setpoint."""
        self._sent_at = {-battery.max_kw: now, battery.max_kw: now}
        """Each setpoint that it may hold or yet receive, and when that was last sent or seen."""
        self._held_kw: float | None = None
        self._changed_at = now

    def send(self, kw: float, now: float) -> None:
        if kw != self.sent_kw:
            self._sent_at[self.sent_kw], self._changed_at = now, now
        self._sent_at[kw], self.sent_kw = now, kw

    def read(self, reading: BatterySample) -> None:
        at, most_kw = reading.at, self.battery.max_kw
        self.reading = reading
        if reading.setpoint_kw is not None:
            self._sent_at = {kw: t for kw, t in self._sent_at.items() if t > at - LAG_S}
            held_kw = min(max(reading.setpoint_kw, -most_kw), most_kw)
            for kw in (held_kw,) if self._held_kw is None else (held_kw, self._held_kw):
                self._sent_at[kw] = max(at, self._sent_at.get(kw, at))
            self._held_kw = held_kw
        if abs(reading.kw - self.sent_kw) <= TOLERANCE * most_kw:
            self.astray_since = math.inf
        else:
            self.astray_since = min(self.astray_since, at)

    def fresh(self, now: float) -> BatterySample | None:
        reading = self.reading
        return reading if reading and now < reading.at + self.battery.stale_s else None

    def possible(self, now: float) -> Span:
        """All that it could do from now on, if nothing more were sent. It can always stop."""
        lapsed = now - LAG_S - (self.battery.timeout_s or math.inf)
        self._sent_at = {kw: at for kw, at in self._sent_at.items() if at > lapsed}
        powers = [0.0, *self._sent_at]
        if self.reading and (self.reading.at > lapsed or self.astray_since < math.inf):
            powers.append(self.reading.kw)
        return Span(min(powers), max(powers))

    def likely(self, now: float) -> Span:
        """What it is doing, unless it has stopped or resumed since it last said."""
        low_kw, high_kw = self.possible(now)
        if (reading := self.fresh(now)) is None:
            return Span(low_kw, high_kw)
        powers = [min(max(reading.kw, low_kw), high_kw)]
        if reading.at < self._changed_at + LAG_S:
            powers += (kw for kw, at in self._sent_at.items() if at > reading.at - LAG_S)
        return Span(min(powers), max(powers))
