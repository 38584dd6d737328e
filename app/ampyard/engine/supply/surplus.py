"""The solar power that the building leaves over, which may come on top of a cap on the chargers."""

import math

import numpy as np

from ampyard.engine.supply.other_load import OtherLoad
from ampyard.model.meter import Meter


class Surplus:
    """It errs low: a fall counts at once, and a rise only once it has lasted.

    It is worked out from the load that the site would have if its panels always made their peak
    power on top. That load is never negative, so `OtherLoad` can tell it from the chargers'.
    """

    def __init__(self, meter: Meter, peak_kw: float, sample_interval_s: float) -> None:
        self._meter, self._peak_kw, self._sample_interval_s = meter, peak_kw, sample_interval_s
        self._load: OtherLoad | None = None

    def read(
        self,
        total_kw: float,
        chargers_kw: tuple[float, float],
        battery_kw: tuple[float, float, float],
        at: float,
    ) -> None:
        """Takes the grid meter's power, and the least and the most of it that others explain.

        The battery's third figure is what it may be giving beyond what it has reported.
        """
        least_kw, most_kw = chargers_kw
        if self._load is None or self._load.is_stale(at):
            # A car may just have stopped, so at first only real export is believed.
            self._load = OtherLoad(self._meter, np.array([math.nan]), self._sample_interval_s)
            least_kw = 0.0
        kw = total_kw + self._peak_kw, least_kw + battery_kw[0], most_kw + battery_kw[1]
        total, least, most = np.array(kw)[:, None]
        self._load.read(total, least, most, at, battery_kw[2])

    def forget(self) -> None:
        """Drops the surplus, after a reading that cannot show one."""
        self._load = None

    def kw(self, now: float) -> float:
        if self._load is None or self._load.is_stale(now):
            return 0.0
        return max(self._peak_kw - float(self._load.present(now)[0]), 0.0)

    def next_change(self, now: float) -> float:
        return self._load.next_change(now) if self._load else math.inf
