"""What everything but the chargers draws on one metered circuit."""

import math
from collections import deque

import numpy as np

from ampyard.model.meter import Meter
from ampyard.model.slots import HOUR_S, Floats

HOLD_S = 60.0
"""A rise counts at once and a fall only after this, so setpoints do not follow every kettle."""
CHARGERS_LAG_S = 600.0
REMEMBERED_HOURS = 24


class OtherLoad:
    """Arrays run over all rows of the wiring, and are zero on those of other circuits."""

    def __init__(self, meter: Meter, declared: Floats, sample_interval_s: float = 0.0) -> None:
        """`declared` is the worst case from the site file, or NaN on a row that has none.

        A fall may be a car's, so it is held back until the chargers' next samples have come.
        """
        self._hold_s = max(HOLD_S, 1.5 * sample_interval_s * meter.includes_chargers)
        self.meter, self._declared = meter, declared
        self._read_at = -math.inf
        self._shown: Floats = np.zeros(len(declared))
        self._least = self._highest = self._shown
        self._highest_at = -math.inf
        self._latest: Floats = np.zeros(len(declared))
        self.total: Floats = np.zeros(len(declared))
        """The latest whole reading. Export is negative."""
        self.trusts_signs = True
        """False once its currents' signs have hidden what may have been an overload."""
        self._recent: deque[tuple[float, Floats]] = deque()
        self._hourly: dict[int, Floats] = {}

    def read(
        self, total: Floats, least: Floats, most: Floats, at: float, hidden: Floats | float = 0.0
    ) -> None:
        """The chargers' own part of the total is known only to lie between two bounds.

        The estimate moves no further than those force it to. Otherwise a car that has just been
        raised would be taken for the building, and lowered again. A battery may be covering
        `hidden` more without saying so, which counts as far as the declared worst case.
        """
        if not self.meter.includes_chargers:
            least = most = hidden = np.zeros(len(total))
        start = total - least if self.is_stale(at) else self._shown
        start = self._without_false_fall(start, least, at)
        self._shown = np.clip(start, total - most, total - least)
        doubted = np.fmin(self._shown + hidden, self._declared)
        self._shown = np.maximum(self._shown, 0)
        self._latest = np.maximum(self._shown, doubted)
        self._read_at, self.total = at, total
        self._hold(self._latest, at)

    def _without_false_fall(self, estimate: Floats, least: Floats, at: float) -> Floats:
        """Takes back a recent fall, as far as the chargers turn out to have drawn less.

        The meter sees a car stop before its charger says so, which looks like a fall in other load.
        """
        if at >= self._highest_at + CHARGERS_LAG_S or (estimate >= self._highest).all():
            self._highest, self._highest_at = estimate, at
        self._highest = np.maximum(self._highest, estimate)
        dropped, self._least = np.maximum(self._least - least, 0), least
        return np.minimum(estimate + dropped, self._highest)

    def read_part(self, total: Floats, most: Floats, at: float) -> None:
        """Takes a reading with NaN on some rows. It can raise the load, but keeps nothing fresh."""
        known = np.nan_to_num(total - most * self.meter.includes_chargers)
        while self._recent and self._recent[0][0] + self._hold_s <= at:
            self._recent.popleft()
        self._hold(np.maximum(known, self._latest), at)

    def _hold(self, load: Floats, at: float) -> None:
        while self._recent and (self._recent[-1][1] <= load).all():
            self._recent.pop()
        self._recent.append((at, load))
        hour = int(at // HOUR_S)
        self._hourly = {h: most for h, most in self._hourly.items() if h > hour - REMEMBERED_HOURS}
        self._hourly[hour] = np.maximum(self._hourly.get(hour, 0), load)

    def is_stale(self, now: float) -> bool:
        return now >= self._read_at + self.meter.stale_s

    def is_blind(self, now: float) -> bool:
        """Nothing bounds it: there is neither a fresh reading nor a declared worst case."""
        return self.is_stale(now) and bool(np.isnan(self._declared).any())

    def present(self, now: float) -> Floats:
        if self.is_stale(now):
            return self.worst()
        while len(self._recent) > 1 and self._recent[0][0] + self._hold_s <= now:
            self._recent.popleft()
        held: Floats = np.max([load for _, load in self._recent], axis=0)
        return held

    def worst(self) -> Floats:
        """What to allow for when nobody is watching: the declared load, or the day's highest."""
        highest = np.max([self._latest, *self._hourly.values()], axis=0)
        recent = np.max([self._latest, *(load for _, load in self._recent)], axis=0)
        worst: Floats = np.where(np.isnan(self._declared), highest, np.fmax(self._declared, recent))
        return worst

    def next_change(self, now: float) -> float:
        times = (self._read_at + self.meter.stale_s, *(at + self._hold_s for at, _ in self._recent))
        return min((at for at in times if at > now), default=math.inf)
