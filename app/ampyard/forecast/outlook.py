"""What the site's meter will face in each coming quarter hour, apart from the cars."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

import numpy as np

from ampyard.forecast.solar import clear_sky_kw, solar_band
from ampyard.forecast.tiers import TierPrices
from ampyard.forecast.usual import Usual
from ampyard.model.cap import Cap
from ampyard.model.net_schedule import NetSchedule
from ampyard.model.site import Site
from ampyard.model.slots import SLOT_S, Floats, hours_in_slots

SeriesName = Literal[
    "price", "export_price", "load", "solar", "load_intraday", "solar_intraday", "arrivals"
]
SERIES_NAMES: tuple[SeriesName, ...] = get_args(SeriesName)
Series = Mapping[int, tuple[float, float, float]]
"""Low, mid and high by slot: per kWh for a price, and in kW otherwise."""


class Band(NamedTuple):
    """A forecast with its interval. About one slot in ten falls beyond each end."""

    low: Floats
    mid: Floats
    high: Floats


class Conditions(NamedTuple):
    """The prices, other load and caps that a site faces, with an entry for each slot."""

    per_kwh: Floats
    export_per_kwh: Floats
    other_kw: Band
    """The building's load less the solar power, behind the same meter. Negative is export."""
    cap_kw: Floats
    """The lowest external cap on the whole site, or infinity."""
    chargers_cap_kw: Floats
    """The same on the chargers alone. No forecast of solar power raises it."""

    def left_by_caps(self, other_kw: Floats) -> Floats:
        """Returns what both kinds of cap leave for the chargers, beside this other load."""
        return np.minimum(self.cap_kw - other_kw, self.chargers_cap_kw)


@dataclass(frozen=True, slots=True, kw_only=True)
class Outlook:
    """A site's forecasts and caps. It never changes, so a policy may read it on any thread."""

    caps: tuple[Cap, ...] = ()
    series: Mapping[str, Series] = field(default_factory=dict)
    """What was pushed, by name. Slot by slot, it outranks the tariff and what was learned."""
    usual: Usual | None = None
    members: NetSchedule | None = None
    """What is booked of a shared battery. No plan can move it, so it counts as other load."""
    tiers: TierPrices | None = None

    def over(self, site: Site, slots: range, now: float) -> Conditions:
        site_kw, chargers_kw = np.full((2, len(slots)), np.inf)
        for cap in self.caps:
            cap_kw = site_kw if cap.scope == "site" else chargers_kw
            capped = hours_in_slots(cap.start, cap.end, slots) > 0
            cap_kw[capped] = np.minimum(cap_kw[capped], cap.max_kw)
        load, solar = self.load_kw(slots), self.solar_kw(site, slots, now)
        other = Band(load.low - solar.high, load.mid - solar.mid, load.high - solar.low)
        if self.members:
            other = Band(*(np.array(other) + self.members.kw(slots)))
        export = self._priced(
            "export_price", slots, np.full(len(slots), site.tariff.export_per_kwh)
        )
        return Conditions(self.per_kwh(site, slots), export, other, site_kw, chargers_kw)

    def per_kwh(self, site: Site, slots: range) -> Floats:
        """Returns what one more kWh costs in each slot."""
        prices = site.tariff.prices(site.timezone, slots)
        return self._priced(
            "price", slots, prices + self.tiers.over(slots) if self.tiers else prices
        )

    def load_kw(self, slots: range) -> Band:
        band = self.usual.load_kw(slots) if self.usual else np.zeros((3, len(slots)))
        return self._overlaid("load", slots, band)

    def solar_kw(self, site: Site, slots: range, now: float) -> Band:
        band = _from_the_sun(site, slots, now)
        if self.usual:
            then_kw = _from_the_sun(site, self.usual.read_slot, now)[1, 0]
            band = np.maximum(self.usual.solar_kw(slots, band, then_kw), 0)
        return self._overlaid("solar", slots, band)

    def _priced(self, name: str, slots: range, prices: Floats) -> Floats:
        if name not in self.series:
            return prices
        return self._overlaid(name, slots, np.tile(prices.astype(float), (3, 1))).mid

    def _overlaid(self, name: str, slots: range, band: Floats) -> Band:
        for pushed in (self.series.get(name), self.series.get(f"{name}_intraday")):
            if pushed and (known := [slot for slot in slots if slot in pushed]):
                band[:, np.array(known) - slots.start] = np.array([pushed[s] for s in known]).T
        return Band(band[0], band[1], band[2])


def _from_the_sun(site: Site, slots: range, now: float) -> Floats:
    if site.solar is None:
        return np.zeros((3, len(slots)))
    low_kw, high_kw = solar_band(site.solar, slots, now)
    middles = (np.arange(slots.start, slots.stop, dtype=float) + 0.5) * SLOT_S
    return np.array([low_kw, clear_sky_kw(site.solar, middles) * site.solar.typical_share, high_kw])
