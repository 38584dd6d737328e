"""Simulated time, taken from the running loop so that a virtual-time loop can drive it."""

import asyncio
import math
import time
from contextlib import suppress


class Clock:
    """Reads `start` when it is made, or on first use if no loop is running yet."""

    def __init__(self, start: float | None = None, speed: float = 1.0) -> None:
        if not 0 < speed < math.inf:
            raise ValueError(f"speed must be above 0, not {speed}")
        self.start = time.time() if start is None else start
        self.speed = speed
        self._loop: asyncio.AbstractEventLoop | None = None
        self._origin = 0.0
        with suppress(RuntimeError):
            self.now()

    def now(self) -> float:
        """Returns the simulated time in POSIX seconds."""
        if self._loop is None:
            self._loop = asyncio.get_running_loop()
            self._origin = self._loop.time()
        return self.start + (self._loop.time() - self._origin) * self.speed

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(max(seconds, 0) / self.speed)
