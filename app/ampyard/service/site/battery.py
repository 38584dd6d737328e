"""Carries the battery's readings to the controller, and setpoints back, by whichever route."""

from ampyard.model.battery import Battery
from ampyard.model.events.site import BatteryRead, BatterySetpointDue
from ampyard.service.runtime import SiteRuntime


class BatteryLink:
    """What a battery's driver, or the API, talks to."""

    def __init__(self, live: SiteRuntime, battery: Battery) -> None:
        self._live, self._battery = live, battery

    def read(
        self, charge_percent: float, power_w: float, setpoint_w: float | None, age_s: float = 0.0
    ) -> None:
        self._live.handle(BatteryRead(charge_percent, power_w, setpoint_w, age_s))

    def setpoint_w(self) -> int | None:
        """Returns what to send with no `await` in between, or None if the site may be another's."""
        if not self._live.ownership.holds():
            return None
        return round(self._live.handle(BatterySetpointDue()) * 1000)

    def failed(self, cause: str) -> None:
        self._live.report("battery_failed", "battery", cause)

    async def run(self) -> None:
        """Drives the battery. A client library is loaded only at a site that needs it."""
        if self._battery.mqtt:
            from ampyard.gateway.battery import mqtt

            await mqtt.drive(self._battery.mqtt, self, self._battery.stale_s)
        elif self._battery.modbus:
            from ampyard.gateway.battery import modbus

            await modbus.drive(self._battery.modbus, self)
