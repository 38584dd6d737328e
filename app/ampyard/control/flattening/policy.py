"""The flattening rules as policies, for real chargers and cars whose stays may be guesses."""

import math
from collections.abc import Callable

import numpy as np

from ampyard.control.beliefs import EARLY_H, Belief, Beliefs
from ampyard.control.beliefs import EARLY_LEAVER_CHANCE as EARLY_LEAVER_CHANCE
from ampyard.control.fair_share import Allotment
from ampyard.control.flattening import online
from ampyard.control.flattening.schedule import Cars
from ampyard.control.policy import Car, Plan, Situation
from ampyard.forecast.arrivals import expected_arrivals
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_H, SLOT_S, SLOTS_PER_DAY, Floats, slot_of

FIT_DAYS = 14
FIT_STAY_H = 72
FIT_SESSIONS = range(30, 801)
"""Fewer say too little, and more are thinned so that a fit stays quick."""
REFIT_S = 7 * DAY_S

# In slots from the present one: quarter hours for two hours, and then hours.
_ELF_CUTS = np.concatenate([np.arange(8), np.arange(8, SLOTS_PER_DAY + 1, 4)])

PowerRule = Callable[[Situation, Cars], float | Floats]
"""The kW wanted now, in all or for each car. The cars' times count from now."""


def flattening(name: str) -> "Flattening":
    rules: dict[str, PowerRule] = {
        "orchard": Orchard(),
        "oa": optimal_available,
        "avg": average,
        "eager": eager,
        "elf": elf,
    }
    return Flattening(rules[name])


class Flattening:
    def __init__(self, rule: PowerRule) -> None:
        self._rule = rule
        self._beliefs = Beliefs()

    def plan(self, situation: Situation) -> Plan:
        cars, now = situation.cars, situation.now
        if not cars:
            return Allotment(situation, []).plan()
        beliefs = self._beliefs.of(situation)
        step_h = ((slot_of(now) + 1) * SLOT_S - now) / HOUR_S
        min_kw = np.array([car.min_kw for car in cars])
        max_kw = np.maximum([car.max_kw for car in cars], min_kw)
        # A car that is not full needs something, whatever was said of it.
        need_kwh = np.maximum([belief.need_kwh for belief in beliefs], 0.01)
        stay_h = np.array([_stay_h(*pair, now) for pair in zip(cars, beliefs, strict=True)])
        left_h = np.maximum(stay_h - EARLY_H, need_kwh / max_kw)

        priority = np.array([car.priority for car in cars])
        slack_h = stay_h - need_kwh / max_kw
        ranks = np.where(slack_h > 0, slack_h / priority, slack_h * priority)
        allotment = Allotment(situation, ranks.tolist())
        queue = sorted(allotment.walk_ins, key=lambda i: ranks[i])
        queue = [i for i in queue if cars[i].may_resume]
        if not queue:
            return allotment.plan()

        ruled_kw = self._rule(situation, Cars(np.zeros(len(cars)), left_h, need_kwh, max_kw))
        had_kw, wanted_kw = allotment.kw, np.zeros(len(cars))
        if isinstance(ruled_kw, float):
            # What promises and hurried drivers have been given counts toward the total.
            total_kw = ruled_kw - had_kw.sum() + had_kw[queue].sum()
            wanted_kw[queue] = online.by_laxity(
                total_kw, need_kwh[queue], left_h[queue], max_kw[queue], step_h, had_kw[queue]
            )
        else:
            wanted_kw[queue] = ruled_kw[queue]

        # Cars that want less than a charger can offer take turns with the sum of it.
        due_kw = online.by_laxity(0.0, need_kwh, left_h, max_kw, step_h)
        pool_kw = wanted_kw[(wanted_kw < min_kw) & (had_kw == 0)].sum()
        for i in queue:
            if wanted_kw[i] < min_kw[i] and had_kw[i] == 0:
                if pool_kw < min_kw[i] / 2 and due_kw[i] == 0:
                    continue
                pool_kw -= min_kw[i]
            allotment.raise_to(i, allotment.min_a[i] * max(wanted_kw[i] / min_kw[i], 1))
        return allotment.plan()


def eager(situation: Situation, cars: Cars) -> Floats:
    return online.eager(cars.energy_kwh, cars.departure, cars.max_kw)


def average(situation: Situation, cars: Cars) -> Floats:
    return online.average(cars.energy_kwh, cars.departure, cars.max_kw)


def optimal_available(situation: Situation, cars: Cars) -> float:
    return online.available_kw(cars.energy_kwh, cars.departure, cars.max_kw)


class Orchard:
    """The rule ORCHARD, with the site file's speed-up or one fitted to recent stays each week."""

    def __init__(self) -> None:
        self._fitted_q, self._fitted_at = online.SAFEST_Q, -math.inf

    def __call__(self, situation: Situation, cars: Cars) -> float:
        q = situation.site.control.orchard.q or self._fit(situation)
        return q * optimal_available(situation, cars)

    def _fit(self, situation: Situation) -> float:
        if situation.now < self._fitted_at + REFIT_S or not len(situation.history):
            return self._fitted_q
        past = situation.history.columns
        recent = np.flatnonzero(past.arrival > past.arrival.max() - FIT_DAYS * DAY_S)
        if len(recent) >= FIT_SESSIONS.start:
            recent = recent[:: math.ceil(len(recent) / FIT_SESSIONS[-1])]
            arrival_h = (past.arrival[recent] - situation.now) / HOUR_S
            max_kw = np.full(len(recent), _usual_kw(situation))
            departure_h = arrival_h + np.minimum(past.stay_h[recent], FIT_STAY_H)
            stays = Cars(arrival_h, departure_h, past.wanted_kwh[recent], max_kw)
            self._fitted_q, self._fitted_at = online.fit_q(stays), situation.now
        return self._fitted_q


def elf(situation: Situation, cars: Cars) -> float:
    """Flattens the parked cars, the expected ones and the building together, over one day."""
    from ampyard.control.flattening.offline import first_kw  # only this policy needs SciPy

    site, now, slot = situation.site, situation.now, slot_of(situation.now)
    edges = np.maximum((slot + _ELF_CUTS) * SLOT_S - now, 0) / HOUR_S
    # A sliver of a slot is too little to read a rate from.
    edges[1] = max(edges[1], SLOT_H / 10)
    other_kw = situation.outlook.over(site, range(slot, slot + SLOTS_PER_DAY), now).other_kw.mid
    base_kw = np.add.reduceat(other_kw, _ELF_CUTS[:-1]) / np.diff(_ELF_CUTS)

    both = Cars(*np.hstack([cars, _expected(situation, cars, edges)]))
    # A stay that outlasts the day brings the day's share of its energy.
    share = both.hours_in(edges[[0, -1]])[:, 0] / np.maximum(both.departure - both.arrival, 1e-9)
    return first_kw(both._replace(energy_kwh=both.energy_kwh * share), edges, base_kw)


def _expected(situation: Situation, parked: Cars, edges: Floats) -> Cars:
    """Returns a mean day's arrivals, in classes, as far as there are cables for them."""
    site, now = situation.site, situation.now
    # Whoever usually comes at this very moment is here already.
    coming = expected_arrivals(situation.history, site.timezone, now + 1)
    arrival_h = np.maximum((coming.arrival - now) / HOUR_S, edges[1])
    departure_h = np.maximum((coming.departure - now) / HOUR_S - EARLY_H, edges[2])
    cables, count = sum(charger.cables for charger in site.chargers), np.zeros(len(arrival_h))
    # The classes that come within one hour share what is free alike.
    for hour in np.unique(arrival_h // 1):
        these = arrival_h // 1 == hour
        at_h = arrival_h[these].mean()
        free = cables - (parked.departure > at_h).sum() - count[departure_h > at_h].sum()
        count[these] = coming.cars[these] * np.clip(free / coming.cars[these].sum(), 0, 1)
    energy_kwh = coming.energy_kwh * count / coming.cars
    return Cars(arrival_h, departure_h, energy_kwh, count * _usual_kw(situation))


def _stay_h(car: Car, belief: Belief, now: float) -> float:
    return (belief.early_departure(car, now) - now) / HOUR_S


def _usual_kw(situation: Situation) -> float:
    site = situation.site
    return float(np.mean([site.max_kw(charger) for charger in site.chargers]))
