"""The service's clock, which may run fast for a demonstration."""

import asyncio
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.triggers.base import BaseTrigger

from ampyard.model.slots import SLOT_S

MIN_PATIENCE_S = 3.0


def _host_time() -> float:
    return time.time()


class LoopClock:
    """Counts from a start on the event loop's monotonic time, so that leases never jump.

    With no `start` it keeps to the host's clock, `wall`. When that is stepped, this one follows
    only through `catch_up`, which is called while no site is running.
    """

    def __init__(
        self,
        start: float | None = None,
        speed: float = 1.0,
        wall: Callable[[], float] | None = None,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self.follows_host = start is None and speed == 1
        self._wall = wall or _host_time
        self._start = self._wall() if start is None else start
        self._zero = self._loop.time()
        self.speed = speed

    def now(self) -> float:
        """In whole microseconds, so that a time comes back from the database as it went in."""
        return round(self._start + (self._loop.time() - self._zero) * self.speed, 6)

    def behind_s(self) -> float:
        """Returns how far the host's clock has moved ahead of this one."""
        return self._wall() - self.now() if self.follows_host else 0.0

    def catch_up(self) -> float:
        """Steps to the host's time, and returns by how much."""
        self._start += (by_s := self.behind_s())
        return by_s

    def real_s(self, seconds: float) -> float:
        return seconds / self.speed

    def patience_s(self, seconds: float) -> float:
        return max(self.real_s(seconds), min(seconds, MIN_PATIENCE_S))

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(self.real_s(seconds))


class QuarterHours(BaseTrigger):  # type: ignore[misc]
    """Fires just after each quarter hour on the given clock."""

    def __init__(self, clock: LoopClock) -> None:
        self._clock = clock

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        wait_s = self._clock.real_s(SLOT_S - self._clock.now() % SLOT_S)
        return datetime.now(UTC) + timedelta(seconds=wait_s + 0.005)


async def wait_for(event: asyncio.Event, timeout_s: float) -> None:
    """Until the event is set or the time is up."""
    timer = asyncio.get_running_loop().call_later(timeout_s, event.set)
    try:
        await event.wait()
    finally:
        timer.cancel()
    event.clear()
