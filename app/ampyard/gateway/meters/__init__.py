"""Grid meters that the service reads by itself. Each runs for ever, and redials after a failure."""

from typing import Protocol

from ampyard.model.meter import Measured

REDIAL_S = 2.0


class MeterListener(Protocol):
    def measured(self, numbers: Measured, age_s: float) -> None:
        """Takes a reading, in which NaN stands for a number that the meter lacks."""

    def failed(self, cause: str) -> None: ...
