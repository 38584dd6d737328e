"""Carries the battery's readings to the engine, and setpoints back, by whichever route."""

import math

from ampyard.engine.battery.lease import BatteryLease
from ampyard.engine.battery.ledger import BatterySample
from ampyard.model.errors import InputError
from ampyard.model.meter import NO_VALUE_MARKS
from ampyard.service.site.runtime import LiveSite

ABSURD = 2.0
"""A power of so many times its rating comes from a wrong scale or register."""


class BatteryLink:
    def __init__(self, live: LiveSite, guard: BatteryLease) -> None:
        self._live, self._guard, self._battery = live, guard, guard.own.battery

    def read(
        self, charge_percent: float, power_w: float, setpoint_w: float | None, age_s: float = 0.0
    ) -> None:
        live, battery = self._live, self._battery
        if any(map(math.isnan, (charge_percent, power_w, setpoint_w or 0.0))):
            return
        if cause := self._why_impossible(charge_percent, power_w, setpoint_w or 0.0):
            self.failed(cause)
            raise InputError(cause)
        self._guard.read(
            BatterySample(
                live.clock.now() - age_s,
                battery.capacity_kwh * charge_percent / 100,
                power_w / 1000,
                None if setpoint_w is None else setpoint_w / 1000,
            )
        )
        live.notices.withdraw("battery_failed", "battery")
        live.news.set()

    def _why_impossible(self, percent: float, power_w: float, setpoint_w: float) -> str | None:
        if not 0 <= percent <= 100:
            return f"charge_percent: {percent:g} is not from 0 to 100"
        # A setpoint that is too high is counted as a full charge, which is safer than no reading.
        for name, watts in (("power_w", power_w), ("setpoint_w", min(setpoint_w, 0.0))):
            if watts in NO_VALUE_MARKS:
                return f"{name}: {watts:.0f} is a mark for no value"
            if abs(watts) > ABSURD * self._battery.max_kw * 1000:
                return f"{name}: {watts:g} is far beyond max_kw, {self._battery.max_kw:g}"
        return None

    def setpoint_w(self) -> int | None:
        """To be sent with no `await` in between. None if the site may be another instance's."""
        if not self._live.ownership.holds():
            return None
        return round(self._guard.send(self._live.clock.now()) * 1000)

    def failed(self, cause: str) -> None:
        self._live.report("battery_failed", "battery", cause)

    async def run(self) -> None:
        """A client library is loaded only at a site that needs it."""
        if self._battery.mqtt:
            from ampyard.gateway.battery import mqtt

            await mqtt.drive(self._battery.mqtt, self, self._battery.stale_s)
        elif self._battery.modbus:
            from ampyard.gateway.battery import modbus

            await modbus.drive(self._battery.modbus, self)
