"""What a guarded site shows its policy of the day so far, and keeps of the answers."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np

from ampyard.control.policy import Car, Plan, Today
from ampyard.engine.demand import Demand
from ampyard.engine.planning.members import Members
from ampyard.forecast.intervals import day_slots
from ampyard.forecast.usual import Observed
from ampyard.model.peak_band import PeakBand
from ampyard.model.site import Site
from ampyard.model.slots import SLOT_H, slot_of


class GuardedDay:
    def __init__(self, site: Site, demand: Demand, observed: Observed) -> None:
        self._zone, self._demand, self._observed = site.timezone, demand, observed
        self.bands: dict[int, PeakBand] = {}
        """Today's, by slot."""
        self.latest: PeakBand | None = None
        """None while the guard has no forecast, or a fair share stands in."""

    def today(self, now: float, unplanned: Iterable[Car], members: Members | None = None) -> Today:
        past = range(self._first_slot(now), slot_of(now))
        seen = (self._observed.slots.get(slot, (0.0, 0.0, 0.0)) for slot in past)
        other_kwh = np.array([load - solar for _, load, solar in seen], dtype=float)
        if members:
            other_kwh += [members.delivered_kwh.get(slot, 0.0) for slot in past]
        return Today(
            unplanned=tuple(unplanned),
            net_kw=np.array([self._demand.slot_kwh.get(slot, 0.0) for slot in past]) / SLOT_H,
            other_kw=other_kwh / SLOT_H,
        )

    def adopt(self, now: float, plan: Plan | None) -> None:
        first = self._first_slot(now)
        self.bands = {slot: band for slot, band in self.bands.items() if slot >= first}
        self.latest = plan.peak_band if plan else None
        if self.latest:
            self.bands[slot_of(now)] = self.latest

    def _first_slot(self, now: float) -> int:
        return day_slots(datetime.fromtimestamp(now, self._zone).date(), self._zone).start
