"""What the layers that do I/O ask of a clock. Nothing from the engine down reads one."""

from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """POSIX seconds. It never steps while a site runs, whatever the host's clock does."""

    def real_s(self, seconds: float) -> float:
        """How long that many of its seconds really last."""

    def patience_s(self, seconds: float) -> float:
        """The same for a time-out, which must leave a real network time to answer."""
