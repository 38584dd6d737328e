"""How long this instance may go on speaking to one site's chargers."""

import asyncio
import functools
import math
import time

# Real time, read afresh: an event loop's may be cached, and stands still while a machine sleeps.
real_time = (
    functools.partial(time.clock_gettime, time.CLOCK_BOOTTIME)
    if hasattr(time, "CLOCK_BOOTTIME")
    else time.monotonic
)


class Ownership:
    def __init__(self, epoch: int, until: float = math.inf) -> None:
        self.epoch, self._until = epoch, until
        self.silenced = False
        self.alone = False
        """At the last heartbeat, no other instance had the site's file."""
        self.contested = False
        """The former owner was alone and never said goodbye, so it may only be cut off."""
        self.heard: set[str] = set()
        """Chargers that have connected here, and so have left any former owner."""
        self._news = asyncio.Event()

    def holds(self) -> bool:
        """Asked just before every frame to a charger, with no `await` in between."""
        return real_time() < self._until

    async def regained(self) -> bool:
        """For a frame that found it lapsed: waits to hear whether the site is still ours."""
        while not self.holds():
            if self.silenced:
                return False
            self._news.clear()
            await self._news.wait()
        return True

    def extend(self, until: float) -> None:
        self._until, self.silenced = until, False
        self._news.set()

    def silence(self) -> None:
        self._until, self.silenced = -math.inf, True
        self._news.set()
