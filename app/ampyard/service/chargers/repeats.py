"""Tells an event that keeps happening, such as a reboot, from one that happens now and then."""

from collections import deque

TIMES, WITHIN_S = 3, 600.0
"""This many events within this time are a pattern."""


class Repeats:
    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=TIMES)

    def note(self, now: float) -> None:
        self._times.append(now)

    def is_pattern(self, now: float) -> bool:
        return len(self._times) == TIMES and now < self._times[0] + WITHIN_S
