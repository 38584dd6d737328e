"""Asks for a sample after a reduction, since capacity is handed on only once a drop shows."""

import heapq
import math

from ampyard.control.leases.watch import SETTLE_S
from ampyard.engine.chargers.leases import Leases
from ampyard.model.chargers.charger import Cable

WAITS_S = (1.0, SETTLE_S)
"""Most cars have followed after the first, and all must have after the second."""


class Proofs:
    """Knows when each lowered cable is to be asked what it draws."""

    def __init__(self, leases: Leases) -> None:
        self._leases = leases
        self._due: list[tuple[float, Cable, float, int]] = []
        """A heap of each time, its cable, when that cable's limit changed, and the attempt."""

    @property
    def due_at(self) -> float:
        return self._due[0][0] if self._due else math.inf

    def expect(self, place: Cable, now: float, attempt: int = 0) -> None:
        """Plans to ask for a sample, if the cable may still be drawing above its limit."""
        watch = self._leases.cable(place).watch
        if attempt < len(WAITS_S) and watch.drawn_a is not None and watch.held_a(now):
            heapq.heappush(self._due, (now + WAITS_S[attempt], place, watch.changed_at, attempt))

    def wanted(self, now: float) -> list[Cable]:
        """Returns the cables that are to be asked now."""
        places = []
        while self.due_at <= now:
            _, place, changed_at, attempt = heapq.heappop(self._due)
            watch = self._leases.cable(place).watch
            if watch.changed_at == changed_at and watch.held_a(now):
                places.append(place)
                self.expect(place, now, attempt + 1)
        return places
