"""Grid meters that the service reads by itself. Each runs for ever, and redials after a failure."""

from collections.abc import Sequence
from typing import Protocol

REDIAL_S = 2.0


class MeterListener(Protocol):
    def read(self, power_w: float | None, currents_a: Sequence[float], age_s: float) -> object:
        """Takes a reading, in which NaN stands for a number that the meter lacks."""

    def failed(self, cause: str) -> None: ...
