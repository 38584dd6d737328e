"""The bill for the whole meter over the span of a replay."""

from collections.abc import Iterator, Sequence

import numpy as np

from ampyard.model.month import Month
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import SLOT_H, SLOT_S, Floats, slot_of, slots_between
from ampyard.model.tariff.demand_charges import cost, daily_peaks, month_peak
from ampyard.model.tariff.tiers import MonthsTier, tier_cost, tiers_of
from ampyard.studies.replay.recorded import Recorded, first_metered_slot


class Billing:
    """Arrays have an entry for each of `slots`."""

    def __init__(self, site: Site, sessions: Sequence[Session], series: Recorded) -> None:
        tariff, zone = site.tariff, site.timezone
        first, last = min(s.span[0] for s in sessions), max(s.arrival for s in sessions)
        month = tariff.billing_month(first, zone)
        # Load from earlier in the first month has already set a peak, which the controller sees.
        start = max(slot_of(month[0]), first_metered_slot(series, slot_of(first)))
        self.slots = slots_between(start * SLOT_S, max(s.span[1] for s in sessions))
        nothing = np.zeros(len(self.slots))

        def recorded(name: str, otherwise: Floats) -> Floats:
            known = series.get(name, {})
            pairs = zip(self.slots, otherwise.tolist(), strict=True)
            return np.array([known.get(slot, value) for slot, value in pairs], dtype=float)

        self.per_kwh = recorded("price", tariff.prices(zone, self.slots))
        """The price before any tier."""
        self._pushed = ~np.isnan(recorded("price", nothing + np.nan))
        self.export_per_kwh = recorded("export_price", nothing + tariff.export_per_kwh)
        self.other_kwh = (recorded("load", nothing) - recorded("solar", nothing)) * SLOT_H

        # Cars that stay on past the last month with arrivals are billed with that month.
        self.months = [month]
        """The start and end of each billing month."""
        while month[1] <= last:
            self.months.append(month := tariff.billing_month(month[1], zone))
        turns = [slot_of(start) for start, _ in self.months[1:]]
        self.month_of = np.searchsorted(turns, np.array(self.slots), side="right")
        self.site = site
        edges = [self.slots.start, *turns, self.slots.stop]
        self.spans = {
            Month.at(start, zone): range(first, stop)
            for (start, _), first, stop in zip(self.months, edges, edges[1:], strict=False)
        }
        """The slots that are billed with each month."""

    def import_kw(self, cars_kwh: Floats) -> Floats:
        return np.maximum(self.other_kwh + cars_kwh, 0) / SLOT_H

    def energy_cost(self, cars_kwh: Floats) -> float:
        """What imports cost, less what exports earn."""
        return float(self.energy_by_month(cars_kwh).sum())

    def demand_cost(self, cars_kwh: Floats) -> float:
        return float(self.demand_by_month(cars_kwh).sum())

    def energy_by_month(self, cars_kwh: Floats) -> Floats:
        net_kwh = self.other_kwh + cars_kwh
        costs = net_kwh * np.where(net_kwh > 0, self.per_kwh, self.export_per_kwh)
        tariff, zone, import_kwh = self.site.tariff, self.site.timezone, np.maximum(net_kwh, 0)
        in_tiers = [
            tier_cost(tariff, zone, slots, import_kwh[own], self._pushed[own])
            for slots, own in self._months()
        ]
        return np.asarray(np.bincount(self.month_of, costs, len(self.months)) + in_tiers)

    def tiers(self) -> Iterator[tuple[slice, MonthsTier]]:
        """Yields each month's tiers, with that month's place in the arrays."""
        for slots, own in self._months():
            for tier in tiers_of(self.site.tariff, self.site.timezone, slots, self._pushed[own]):
                yield own, tier

    def _months(self) -> Iterator[tuple[range, slice]]:
        for slots in self.spans.values():
            yield slots, slice(slots.start - self.slots.start, slots.stop - self.slots.start)

    def demand_by_month(self, cars_kwh: Floats) -> Floats:
        net_kwh, costs = self.other_kwh + cars_kwh, np.zeros(len(self.months))
        tariff = self.site.tariff
        for index, rule in enumerate(tariff.peak_rules):
            peaks = {}
            for month, slots in self.spans.items():
                kwh = net_kwh[slots.start - self.slots.start : slots.stop - self.slots.start]
                days = daily_peaks(rule, self.site.timezone, slots, kwh).values()
                peaks[month] = month_peak(rule, (kw for kw, _ in days))
            costs += [cost(tariff.demand_in(month)[index], month, peaks) for month in self.spans]
        return costs

    @property
    def without_cars(self) -> float:
        nothing = np.zeros(len(self.slots))
        return self.energy_cost(nothing) + self.demand_cost(nothing)
