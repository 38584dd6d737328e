"""A site rebuilt with other chargers, and what that costs and earns (thesis §2.1.4)."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import accumulate, cycle
from typing import NamedTuple

import numpy as np

from ampyard.model.chargers.charger import Charger
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.comparison import Study
from ampyard.studies.replay.figures import figures

DAYS_A_YEAR = 365.25


class Layout(NamedTuple):
    chargers: int
    cables: int
    """On each charger. They take turns."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Costs:
    charger_cost: float
    cable_cost: float
    monthly_cost: float
    years: float

    def investment(self, layout: Layout) -> float:
        return (self.cable_cost * layout.cables + self.charger_cost) * layout.chargers

    def upkeep(self, layout: Layout) -> float:
        return 12 * self.years * self.monthly_cost * layout.chargers

    def equipment(self, layout: Layout) -> float:
        """Returns a layout's investment and upkeep, as in equation (2.20)."""
        return self.investment(layout) + self.upkeep(layout)


@dataclass(frozen=True, slots=True, kw_only=True)
class Appraisal:
    """A layout's results, with energy and money as totals over the years of the costs."""

    layout: Layout
    served_90: float
    parked_share: float
    energy_kwh: float
    value: float
    bill: float
    """What the cars add to it."""
    investment: float
    upkeep: float
    solver_fallbacks: int

    @property
    def equipment(self) -> float:
        return self.investment + self.upkeep

    @property
    def net_benefit(self) -> float:
        return self.value - self.bill - self.equipment

    @property
    def cost_per_kwh(self) -> float | None:
        """Returns what a kWh must be worth for the layout to break even."""
        return (self.bill + self.equipment) / self.energy_kwh if self.energy_kwh else None


def with_layout(site: Site, layout: Layout) -> Site:
    """Copies of the site's own chargers, in the same mix of circuits, phases and ratings."""
    kinds: dict[object, list[Charger]] = defaultdict(list)
    for charger in site.chargers:
        kinds[charger.circuit, charger.phases, charger.max_a].append(charger)
    turns = {c.id: (n + 0.5) / len(kind) for kind in kinds.values() for n, c in enumerate(kind)}
    models = cycle(sorted(site.chargers, key=lambda charger: turns[charger.id]))
    chargers = (
        replace(next(models), id=str(n), cables=layout.cables, one_at_a_time=layout.cables > 1)
        for n in range(layout.chargers)
    )
    return replace(site, chargers=tuple(chargers))


def most_parked(sessions: Sequence[Session]) -> int:
    changes = sorted([(s.arrival, 1) for s in sessions] + [(s.departure, -1) for s in sessions])
    return max(1, *accumulate(change for _, change in changes))


def days_of(study: Study) -> int:
    """Counts the calendar days from the first arrival to the last, both included."""
    arrivals = [session.arrival for session in study.sessions]
    zone = study.site.timezone
    first, last = (datetime.fromtimestamp(end(arrivals), zone).date() for end in (min, max))
    return (last - first).days + 1


def appraise(study: Study, policy: str, costs: Costs, layout: Layout) -> Appraisal:
    """Replays the sessions on the layout, and takes them to repeat for the years of the costs."""
    site, worth = with_layout(study.site, layout), study.worth_per_kwh

    def as_requests(sessions: Sequence[Session]) -> list[Session]:
        """Returns sessions as requests for any charger.

        Each is worth its own value, unless that is missing or overruled.
        """
        values = (
            worth * s.energy_kwh if study.worth or s.value is None else s.value for s in sessions
        )
        return [replace(s, charger_id=None, value=v) for s, v in zip(sessions, values, strict=True)]

    sessions = as_requests(study.sessions)
    rebuilt = replace(study, site=site, sessions=sessions, history=as_requests(study.history))
    outcome = rebuilt.run(policy)
    got = figures(site, sessions, outcome, study.series)
    kwh: dict[str, float] = defaultdict(float)
    for draw in outcome.draws:
        kwh[draw.session_id] += draw.kw * (draw.end - draw.start) / HOUR_S
    value = sum((s.value or 0) * kwh[s.session_id] / s.energy_kwh for s in sessions if s.energy_kwh)

    billing = Billing(site, sessions, study.series)
    no_cars = np.zeros(len(billing.slots))
    repeats = costs.years * DAYS_A_YEAR / days_of(study)
    # A demand charge falls due once a month, however few of the month's days were replayed.
    energy_cost = (got.energy_cost - billing.energy_cost(no_cars)) * repeats
    demand_a_month = (got.demand_cost - billing.demand_cost(no_cars)) / _billing_months(study)
    return Appraisal(
        layout=layout,
        served_90=got.served_90,
        parked_share=got.parked / got.sessions,
        energy_kwh=got.energy_kwh * repeats,
        value=value * repeats,
        bill=energy_cost + demand_a_month * 12 * costs.years,
        investment=costs.investment(layout),
        upkeep=costs.upkeep(layout),
        solver_fallbacks=outcome.solver_fallbacks,
    )


def _billing_months(study: Study) -> int:
    tariff, zone = study.site.tariff, study.site.timezone
    arrivals = [session.arrival for session in study.sessions]
    time, last, months = min(arrivals), max(arrivals), 0
    while time <= last:
        time, months = tariff.billing_month(time, zone)[1], months + 1
    return months
