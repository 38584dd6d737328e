"""Batteries that the service dials. Each runs for ever, and redials after a failure."""

from typing import Protocol


class BatteryListener(Protocol):
    def read(
        self, charge_percent: float, power_w: float, setpoint_w: float | None, age_s: float
    ) -> None:
        """Takes a reading, unless it holds NaN. Raises `InputError` if it cannot be true."""

    def setpoint_w(self) -> int | None:
        """Returns the setpoint to send now, or None if nothing may be sent."""

    def failed(self, cause: str) -> None: ...
