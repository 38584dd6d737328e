"""What a site expects, and what it has planned."""

from dataclasses import dataclass
from typing import NamedTuple

from ampyard.engine.parts import Parts
from ampyard.forecast.outlook import Outlook, Series
from ampyard.model.peak_band import PeakBand
from ampyard.model.slots import Period


class SitePlan(NamedTuple):
    """What is left of the latest plan."""

    peak_kw: float | None
    cars: list[Period]
    battery: list[Period]


class PeakBands(NamedTuple):
    """The peak guard's bands for today by slot, and the one in force if there is one."""

    by_slot: dict[int, PeakBand]
    latest: PeakBand | None


@dataclass(frozen=True, slots=True)
class PlansView:
    """Reads a site's forecasts and plans."""

    _parts: Parts
    _now: float

    def series(self, name: str) -> Series:
        """Returns the prices or forecast that were pushed under this name."""
        return self._parts.planner.series.get(name, {})

    def outlook(self) -> Outlook:
        return self._parts.planner.outlook(self._now)

    def latest(self) -> SitePlan:
        planned, battery = self._parts.planner.planned, self._parts.planner.battery
        own = battery.periods(self._now) if battery else []
        if planned is None:
            return SitePlan(None, [], own)
        return SitePlan(planned.plan.peak_kw, planned.of_site(self._now), own)

    def peak_bands(self) -> PeakBands | None:
        """Returns None unless the site has the peak guard on."""
        guard = self._parts.planner.peak_guard
        return PeakBands(dict(guard.bands), guard.latest) if guard else None
