"""Prices that rise exponentially with what is booked (Tucker's thesis, section 2.1).

With `x` the share of a resource that is booked, its margin is `L * (U / L)^x`. A stay pays that for
a charger's cables, its energy and the site's energy. Departures from the thesis, and why:

- Capacity is checked outright: prices keep it only when each request is small, and one car takes a
  quarter of a four-cable charger.
- `L` is a positive margin above the tariff: the printed bound lies below the tariff on realistic
  input, which leaves (2.17) undefined.
- `L` and `U` come from the site file or the tariff: the printed bounds need every future request.
- Options are not enumerated: at fixed prices, filling the cheapest slots is optimal.
- Every circuit and phase caps a booking, in setpoints of 6 A and up by 0.1 A: a promise must be one
  that real chargers can keep.
- Cables and power are counted by true overlap: stays do not fall on quarter hours.
- Solar lowers prices but adds no capacity: a cloud must not break a promise.
- Only the unsold solar energy is cheap: at one price a slot, a glimmer of sun would sell a whole
  slot below cost.
"""

import numpy as np

from ampyard.forecast.solar import solar_band
from ampyard.market.posted import Curve
from ampyard.market.pricing import Posted, Pricing, Vacancy
from ampyard.market.usage import Usage
from ampyard.model.sessions import Request
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, SLOT_H, SLOTS_PER_DAY, Floats, Ints
from ampyard.model.wiring import LINES, Wiring

MIN_MARGIN_OF_TARIFF = 0.01
MAX_MARGIN_OF_TARIFF = 4.0
"""Beyond about five times the tariff, a driver does better at a public fast charger."""
UNPRICED_PER_KWH = 0.10
"""Stands in for the tariff's level at a site whose energy is free."""
KWH_PER_CABLE_HOUR = 2.0
"""A held cable keeps out another car, which would take about this much for each hour parked."""


def tariff_level(site: Site) -> float:
    """Returns a typical price of a kWh, by which defaults suit any currency."""
    return float(np.mean([abs(rule.per_kwh) for rule in site.tariff.energy])) or UNPRICED_PER_KWH


def spare_solar_kwh(site: Site, slots: range, now: float) -> Floats:
    """Returns the low estimate, less the most that the building is declared to take of it."""
    meter = next(circuit.meter for circuit in site.circuits if circuit.parent is None)
    used_kw = 0.0
    if meter:
        by_amps_kw = (meter.other_load_a or 0) * len(LINES) * site.voltage_v / 1000
        used_kw = meter.other_load_kw or by_amps_kw
    return np.maximum(solar_band(site.solar, slots, now).low_kw - used_kw, 0) * SLOT_H


def margin_curve(site: Site) -> Curve:
    """Returns the bounds L and U for a kWh.

    Those that the site leaves open scale with its tariff.
    """
    level = tariff_level(site)
    low, high = site.admission.min_margin_per_kwh, site.admission.max_margin_per_kwh
    high = high or max(MAX_MARGIN_OF_TARIFF * level, low or 0)
    return Curve(low or min(MIN_MARGIN_OF_TARIFF * level, high), high)


class Threshold(Pricing):
    moves_promises = False

    def __init__(self, site: Site) -> None:
        self._site, self.state = site, {}
        self._margin = margin_curve(site)
        self._cables = np.array([[charger.cables] for charger in site.chargers])
        self._charger_kwh = np.array(
            [[site.max_kw(charger) * charger.live_cables * SLOT_H] for charger in site.chargers]
        )
        self._grid_kwh = Wiring(site).limit_kw * SLOT_H
        self.worst_case_ratio = self._ratio()

    def _ratio(self) -> float:
        """Equation (2.19), in which the lowest price, L / 2R, is the curve's own `low`.

        A week in each season is looked at from a day before, when the forecast is widest.
        """
        site, margin, ratios = self._site, self._margin, [1.0]
        for season in range(4):
            slots = range(first := season * 91 * SLOTS_PER_DAY, first + 7 * SLOTS_PER_DAY)
            low_kwh, high_kwh = np.array(solar_band(site.solar, slots, -DAY_S)) * SLOT_H
            tariff = np.maximum(site.tariff.prices(site.timezone, slots), margin.low)
            widening = (high_kwh + self._grid_kwh) / (low_kwh + self._grid_kwh)
            on_solar = high_kwh / np.maximum(low_kwh, 1e-12) * np.log(tariff / margin.low)
            ratios += [2 * np.max(widening * np.log(margin.high / margin.low)), 2 * on_solar.max()]
        return round(float(max(ratios)), 2)

    def post(self, usage: Usage, now: float) -> Posted:
        site, margin = self._site, self._margin
        tariff = site.tariff.prices(site.timezone, usage.slots)
        solar_kwh = spare_solar_kwh(site, usage.slots, now)
        sold_kwh = usage.kwh.sum(axis=0)
        grid = tariff + margin.at(sold_kwh / (solar_kwh + self._grid_kwh))
        up_to_tariff = Curve(margin.low, np.maximum(tariff, margin.low))
        solar = up_to_tariff.at(sold_kwh / np.maximum(solar_kwh, 1e-9))
        return Posted(
            cable_per_slot=margin.at(usage.cables / self._cables) * KWH_PER_CABLE_HOUR * SLOT_H,
            energy_per_kwh=margin.at(usage.kwh / self._charger_kwh),
            grid_per_kwh=grid,
            solar_per_kwh=np.minimum(solar, grid),
            solar_kwh=np.maximum(solar_kwh - sold_kwh, 0),
        )


class MovingThreshold(Threshold):
    """The same prices, for a request that is admitted whenever all promises can be rearranged.

    The thesis's bound counts on each booking staying in the slots that it has paid for, so this
    has none.
    """

    moves_promises = True

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.worst_case_ratio = None

    def rank(self, request: Request, vacancy: Vacancy, now: float) -> Ints:
        """Orders the chargers by what is left of them, which is the order of their prices."""
        return np.lexsort((-vacancy.cables, -vacancy.energy_kwh.round(6)))
