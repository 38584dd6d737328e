"""The lot's physical events, each applied at its exact simulated time and in order.

A timer of the loop fires late on a busy machine, and a sped-up clock multiplies the delay. With
one queue for the whole lot, that delay can neither add energy nor invent an overload.
"""

import asyncio
import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ampyard_sim.clock import Clock


@dataclass(order=True, slots=True)
class Event:
    when: float
    order: int
    action: Callable[[], None] | None = field(compare=False)

    def cancel(self) -> None:
        self.action = None


class Timeline:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self._events: list[Event] = []
        self._order = itertools.count()
        self._now = -math.inf
        self._frozen = False
        self._timer: asyncio.TimerHandle | None = None
        self._timer_when = math.inf

    def now(self) -> float:
        """Returns the present time, once everything due before it has happened."""
        if not self._frozen:
            self._advance(self.clock.now())
        return self._now

    @contextmanager
    def instant(self) -> Iterator[float]:
        """Holds time still, so that no event cuts into a change that is half made."""
        now = self.now()
        was_frozen, self._frozen = self._frozen, True
        try:
            yield now
        finally:
            self._frozen = was_frozen

    def schedule(self, when: float, action: Callable[[], None]) -> Event:
        event = Event(when, next(self._order), action)
        if when < math.inf:
            heapq.heappush(self._events, event)
            self._arm()
        return event

    def stop(self) -> None:
        """Ends time, so that the lot can be read afterwards as it was left."""
        self.now()
        self._frozen = True
        self._timer_when = -math.inf
        if self._timer:
            self._timer.cancel()

    def _advance(self, until: float) -> None:
        self._frozen = True
        try:
            while self._events and self._events[0].when <= until:
                event = heapq.heappop(self._events)
                if event.action:
                    self._now = max(self._now, event.when)
                    event.action()
            self._now = max(self._now, until)
        finally:
            self._frozen = False

    def _arm(self) -> None:
        if self._events and (when := self._events[0].when) < self._timer_when:
            if self._timer:
                self._timer.cancel()
            delay_s = max(when - self.clock.now(), 0) / self.clock.speed
            self._timer = asyncio.get_running_loop().call_later(delay_s, self._fire)
            self._timer_when = when

    def _fire(self) -> None:
        # Rounding can leave the clock just short of the event, and a virtual one would stay there.
        self._advance(max(self.clock.now(), self._timer_when))
        self._timer_when = math.inf
        self._arm()
