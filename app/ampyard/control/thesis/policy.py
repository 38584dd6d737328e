"""The parked cars and a mean day's arrivals, as the loads of the thesis's problem."""

import numpy as np

from ampyard.control.beliefs import Belief, Beliefs
from ampyard.control.fair_share import Allotment
from ampyard.control.policy import Plan, Situation
from ampyard.control.thesis.model import Load, solve
from ampyard.control.thesis.periods import periods
from ampyard.forecast.arrivals import expected_arrivals
from ampyard.model.slots import HOUR_S


class ThesisPolicy:
    def __init__(self) -> None:
        self._beliefs = Beliefs()

    def plan(self, situation: Situation) -> Plan:
        cars = situation.cars
        first = Allotment(situation, [car.delivered_kwh / car.priority for car in cars])
        if not cars:
            return first.plan()
        day = periods(situation)
        first_h = (day.edges[1] - day.edges[0]) / HOUR_S
        parked = [
            Load(
                arrival=car.arrival,
                # A last sliver spread over the period would be too little for a charger to offer.
                belief=belief._replace(need_kwh=max(belief.need_kwh, car.min_kw * first_h)),
                max_kw=car.max_kw,
                per_kw=situation.wiring.per_kw(car.charger, car.phases),
                grid_per_kwh=car.charger.grid_per_kwh,
                priority=car.priority,
                delivered_kwh=car.delivered_kwh,
                owed_kwh=belief.need_kwh if car.promise or car.charge_now else 0.0,
                least_kw=least_kw,
                shared_charger=car.charger.id if car.charger.one_at_a_time else None,
            )
            for car, belief, least_kw in zip(
                cars, self._beliefs.of(situation), first.kw, strict=True
            )
        ]
        loads = parked + _expected(situation, day.edges[1], day.edges[-1])
        return Plan(day.edges, solve(loads, day, situation.site.control.thesis)[: len(cars)])


def _expected(situation: Situation, start: float, end: float) -> list[Load]:
    """Returns the expected cars, which load only the grid connection, at no known charger."""
    site = situation.site
    coming = expected_arrivals(situation.history, site.timezone, situation.now)
    max_kw = float(np.mean([site.max_kw(charger) for charger in site.chargers]))
    per_kw = (np.arange(len(situation.room)) == situation.wiring.grid_row).astype(float)
    return [
        Load(
            arrival=max(arrival, start),
            belief=Belief(np.array([departure]), np.ones(1), kwh),
            max_kw=cars * max_kw,
            per_kw=per_kw,
            cars=cars,
        )
        for arrival, departure, cars, kwh in zip(
            coming.arrival, coming.departure, coming.cars, coming.energy_kwh, strict=True
        )
        if max(arrival, start) < min(departure, end)
    ]
