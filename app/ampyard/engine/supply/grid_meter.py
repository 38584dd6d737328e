"""Turns readings at the grid connection into the building's load and the solar energy."""

import math

from ampyard.engine.planning.planner import Planner
from ampyard.model.slots import HOUR_S, SLOT_S

MAX_GAP_S = SLOT_S
"""A reading is taken to hold until the next, unless that comes later than this."""


class GridMeter:
    """It serves plans and bills, so unlike `OtherLoad` it counts export and errs on no side."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._read_at = -math.inf
        self._other_kw = self._solar_kw = 0.0

    @property
    def load_kw(self) -> float:
        return self._other_kw + self._solar_kw

    @property
    def solar_kw(self) -> float:
        return self._solar_kw

    def read(self, kw: float, solar_kw: float, chargers_kw: tuple[float, float], at: float) -> None:
        """`chargers_kw` is the least and the most of the reading that may be the chargers' own."""
        if at < self._read_at:
            return
        least_kw, most_kw = chargers_kw
        other_kw = kw - (least_kw + most_kw) / 2
        if at - self._read_at <= MAX_GAP_S:
            if hours := (at - self._read_at) / HOUR_S:
                load_kwh = (self._other_kw + self._solar_kw) * hours
                self._planner.observe_other(self._read_at, at, load_kwh, self._solar_kw * hours)
            # Chargers report later than the meter, so a change is theirs while it can be.
            other_kw = self._other_kw + self._solar_kw - solar_kw
        self._other_kw = min(max(other_kw, kw - most_kw), kw - least_kw)
        self._read_at, self._solar_kw = at, solar_kw
        self._planner.other_read(self._other_kw, at)
