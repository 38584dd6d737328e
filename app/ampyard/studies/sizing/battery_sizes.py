"""Replays with batteries of several sizes, and what each would be worth over the years."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ampyard.model.battery import Battery
from ampyard.model.slots import SLOTS_PER_DAY
from ampyard.model.wiring import Wiring
from ampyard.studies.parallel import Progress, all_cores
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.comparison import Study
from ampyard.studies.replay.figures import Figures, figures
from ampyard.studies.replay.outcome import Outcome
from ampyard.studies.sizing.layouts import days_of

HOURS = 2.0
OF_PEAK_H = (0.1, 0.25, 0.5, 1, 2)
"""The capacities tried first, as hours of the site's peak without a battery."""


@dataclass(frozen=True, slots=True)
class Costs:
    per_kwh: float
    per_kw: float
    install: float
    years: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Size:
    """A battery size and its money over all the years, against the same site with no battery."""

    capacity_kwh: float
    max_kw: float
    on_demand: float
    on_energy: float
    wear: float
    more_charging: float
    """The worth of the energy that cars gain, so that charging them less is no saving."""
    cost: float
    figures: Figures
    solver_fallbacks: int

    @property
    def saving(self) -> float:
        return self.on_demand + self.on_energy - self.wear + self.more_charging

    @property
    def net_benefit(self) -> float:
        return self.saving - self.cost


@dataclass(frozen=True, slots=True)
class Sizes:
    tried: list[Size]
    """From no battery to the largest."""

    @property
    def best(self) -> Size:
        return max(self.tried, key=lambda each: round(each.net_benefit, 2))


class _Run(NamedTuple):
    figures: Figures
    solver_fallbacks: int
    left_cost: float


def study_battery(
    study: Study,
    policy: str,
    costs: Costs,
    hours: float | None = None,
    sizes_kwh: Sequence[float] = (),
    progress: Progress | None = None,
) -> Sizes:
    """Tries `sizes_kwh`, or else a spread and then halfway to either side of its best."""
    own = study.site.battery
    hours = hours or (own.capacity_kwh / own.max_kw if own else HOURS)
    runs: dict[float, _Run] = {}
    with all_cores(partial(_replay, study, policy, hours), progress) as run:

        def add(more_kwh: Sequence[float]) -> Sizes:
            new = sorted(set(more_kwh) - runs.keys(), reverse=True)
            runs.update(zip(new, run(new), strict=True))
            return _appraised(study, costs, hours, runs)

        sizes = add([0, *sizes_kwh])
        if sizes_kwh:
            return sizes
        peak_kw = sizes.tried[0].figures.peak_kw or Wiring(study.site).limit_kw
        sizes = add([_round(peak_kw * each) for each in OF_PEAK_H])
        at = sizes.tried.index(sizes.best)
        near = sizes.tried[max(at - 1, 0) : at + 2]
        return add([_round((each.capacity_kwh + sizes.best.capacity_kwh) / 2) for each in near])


def _round(kwh: float) -> float:
    return float(f"{kwh:.2g}")


def _replay(study: Study, policy: str, hours: float, kwh: float) -> _Run:
    """Replays the site with a battery of `kwh`.

    The site's own battery, if it has one, is scaled, and its reserve keeps its share.
    """
    battery = None
    if kwh:
        like = study.site.battery or Battery(capacity_kwh=1, max_kw=1)
        reserve_kwh = like.reserve_kwh * kwh / like.capacity_kwh
        battery = replace(like, capacity_kwh=kwh, max_kw=kwh / hours, reserve_kwh=reserve_kwh)
    site = replace(study.site, battery=battery)
    outcome = replace(study, site=site).run(policy)
    billing = Billing(site, study.sessions, study.series)
    left_cost = _left_cost(battery, outcome, billing) if battery else 0.0
    got = figures(site, study.sessions, outcome, study.series)
    return _Run(got, outcome.solver_fallbacks, left_cost)


def _left_cost(battery: Battery, outcome: Outcome, billing: Billing) -> float:
    """Returns what was paid for the charge left at the end, which does not recur with the days."""
    in_kwh = np.array([outcome.battery_in_kwh.get(slot, 0.0) for slot in billing.slots])
    if not in_kwh.any():
        return 0.0
    used_kwh = sum(outcome.battery_out_kwh.values()) / battery.efficiency
    per_kwh = np.where(billing.other_kwh < 0, billing.export_per_kwh, billing.per_kwh)
    return float(in_kwh @ per_kwh * (1 - used_kwh / in_kwh.sum()))


def _appraised(study: Study, costs: Costs, hours: float, runs: dict[float, _Run]) -> Sizes:
    """Scales each size's replay to the years of the costs.

    Demand charges recur by the billing month and energy by the day, whatever the span.
    """
    billing, without = Billing(study.site, study.sessions, study.series), runs[0].figures
    by_month = 12 * costs.years / len(billing.months)
    # The battery also works on the days of the bill that precede the first car.
    by_car_day = 365.25 * costs.years / days_of(study)
    by_day = min(by_car_day, 365.25 * costs.years * SLOTS_PER_DAY / len(billing.slots))
    worth, tried = study.worth_per_kwh, []
    for kwh, (got, fallbacks, left_cost) in sorted(runs.items()):
        size = Size(
            capacity_kwh=kwh,
            max_kw=kwh / hours,
            on_demand=(without.demand_cost - got.demand_cost) * by_month,
            on_energy=(without.energy_cost - got.energy_cost + left_cost) * by_day,
            wear=got.wear_cost * by_day,
            more_charging=(got.energy_kwh - without.energy_kwh) * worth * by_day,
            cost=kwh * (costs.per_kwh + costs.per_kw / hours) + costs.install if kwh else 0.0,
            figures=got,
            solver_fallbacks=fallbacks,
        )
        tried.append(size)
    return Sizes(tried)
