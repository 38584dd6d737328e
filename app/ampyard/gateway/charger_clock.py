"""Tells a charger's wrong clock from its backlog: only a wrong clock keeps a steady lag."""

import math

from ampyard.model.chargers.messages import EARLIEST, Stamp
from ampyard.model.slots import HOUR_S

MAX_OFFSET_S = 26 * HOUR_S
"""The most that a mistaken time zone explains. Beyond it, the clock is not used at all."""
APART_S = 3.0
AGREE_S = 1.5
BACKLOG_S = 120.0
"""For so long after a reconnect, or after its last old message, a charger may be catching up."""


class ChargerClock:
    def __init__(self, tolerance_s: float, offset_s: float = 0.0, known: bool = False) -> None:
        """Starts from an offset, which is `known` if it has been checked before."""
        self._tolerance_s = tolerance_s
        self._odd: tuple[float, float] | None = None
        self._known, self._suspect = known, False
        self._backlog_until = -math.inf
        self.offset_s = offset_s

    @property
    def doubtful(self) -> bool:
        """Tells whether a fresh stamp is needed to confirm the offset."""
        return self._odd is not None or self._suspect

    @property
    def usable(self) -> bool:
        return not self._suspect and abs(self.offset_s) <= MAX_OFFSET_S

    def connected(self, now: float) -> None:
        self._backlog_until = now + BACKLOG_S

    def doubt(self) -> None:
        """Takes the clock to be unknown until its next stamp, as it may have just been set."""
        self._suspect = True

    def observe(self, stamped: float | None, now: float) -> bool:
        """Takes a new message's latest stamp, and returns whether the offset or doubt changed."""
        if stamped is None:
            return False
        is_sure = self._odd is None and not self._suspect
        if is_sure and abs(stamped - now - self.offset_s) <= self._tolerance_s:
            self._known = True
            return False
        before = self.offset_s, self.doubtful
        self._review(stamped, now)
        return before != (self.offset_s, self.doubtful)

    def _review(self, stamped: float, now: float) -> None:
        lag = stamped - now
        if abs(lag - self.offset_s) <= self._tolerance_s:
            self._settle(self.offset_s)
        elif abs(lag) <= self._tolerance_s:
            self._settle(0.0)
        elif self._odd is None or abs(lag - self._odd[1]) > AGREE_S:
            self._odd = (now, lag)
            is_old = stamped >= EARLIEST and lag < self.offset_s
            if is_old and self._known and now < self._backlog_until:
                self._backlog_until = now + BACKLOG_S
            else:
                self._suspect = True
        elif now >= self._odd[0] + APART_S:
            self._settle(lag)

    def _settle(self, offset_s: float) -> None:
        self.offset_s, self._odd = offset_s, None
        self._known, self._suspect = True, False

    def stamp(self, stamped: float | None, now: float) -> Stamp:
        if stamped is None:
            return Stamp(now, None, now, live=True)
        at = stamped - self.offset_s
        if at > now or at < EARLIEST:
            at = now
        return Stamp(at, stamped, now, at >= now - 2 * self._tolerance_s)
