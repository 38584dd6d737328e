"""The bill for the whole meter over the span of a replay."""

from collections.abc import Sequence

import numpy as np

from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import SLOT_H, SLOT_S, Bools, Floats, calendar, slot_of, slots_between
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
        when, nothing = calendar(zone, self.slots), np.zeros(len(self.slots))

        def recorded(name: str, otherwise: Floats) -> Floats:
            known = series.get(name, {})
            pairs = zip(self.slots, otherwise.tolist(), strict=True)
            return np.array([known.get(slot, value) for slot, value in pairs], dtype=float)

        self.per_kwh = recorded("price", tariff.per_kwh(when))
        self.export_per_kwh = recorded("export_price", nothing + tariff.export_per_kwh)
        self.other_kwh = (recorded("load", nothing) - recorded("solar", nothing)) * SLOT_H

        # Cars that stay on past the last month with arrivals are billed with that month.
        self.months = [month]
        """The start and end of each billing month."""
        while month[1] <= last:
            self.months.append(month := tariff.billing_month(month[1], zone))
        turns = [slot_of(start) for start, _ in self.months[1:]]
        self.month_of = month_of = np.searchsorted(turns, np.array(self.slots), side="right")
        self.windows: list[tuple[float, Bools]] = [
            (rule.per_kw, billed)
            for rule in tariff.demand
            for index in range(len(turns) + 1)
            if (billed := rule.applies[when] & (month_of == index)).any()
        ]
        """Each demand charge in each billing month: its rate, and the slots that it looks at."""

    def import_kw(self, cars_kwh: Floats) -> Floats:
        return np.maximum(self.other_kwh + cars_kwh, 0) / SLOT_H

    def energy_cost(self, cars_kwh: Floats) -> float:
        """What imports cost, less what exports earn."""
        return float(self.energy_by_month(cars_kwh).sum())

    def demand_cost(self, cars_kwh: Floats) -> float:
        return float(self.demand_by_month(cars_kwh).sum())

    def energy_by_month(self, cars_kwh: Floats) -> Floats:
        net_kwh = self.other_kwh + cars_kwh
        cost = net_kwh * np.where(net_kwh > 0, self.per_kwh, self.export_per_kwh)
        return np.bincount(self.month_of, cost, len(self.months)).astype(float)

    def demand_by_month(self, cars_kwh: Floats) -> Floats:
        kw, cost = self.import_kw(cars_kwh), np.zeros(len(self.months))
        for per_kw, billed in self.windows:
            cost[self.month_of[billed.argmax()]] += per_kw * kw[billed].max()
        return cost

    @property
    def without_cars(self) -> float:
        nothing = np.zeros(len(self.slots))
        return self.energy_cost(nothing) + self.demand_cost(nothing)
