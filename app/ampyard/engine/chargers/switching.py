"""Moves cars between one phase and three, at the chargers that the site file allows it for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ampyard.control.policy import Car, Plan, Situation
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.planning import phases
from ampyard.engine.planning.parked import Parked


class Switching:
    """Stands on both sides of a plan. It only asks: the leases decide what is safe to write."""

    def __init__(self, leases: Leases) -> None:
        self._leases, self._planner = leases, leases.planner
        self._dwell_s = self._planner.site.control.phase_dwell_s

    def release(self, now: float) -> None:
        """Returns to three phases, whatever the dwell time, each car that may not stay on one."""
        for car in self._planner.parked.values():
            if car.one_phase and not self._may_use_one(car, now):
                self._leases.switch(car, False, now)

    def widen(self, situation: Situation) -> Situation:
        """Lets the plan ask for the power of three phases for a car on one, if the lines allow."""
        cars = list(situation.cars)
        offered_kw = np.array([min(view.offered_kw, view.max_kw) for view in cars])
        for i, car in self._switchable(situation):
            if car.one_phase and phases.reach(situation, car, offered_kw).three_give_more:
                cars[i] = phases.widened(cars[i])
        return replace(situation, cars=tuple(cars))

    def follow(self, situation: Situation, plan: Plan | None, now: float) -> Situation:
        """Switches the cars that a plan calls for, and returns the cars as they are then."""
        cars = list(situation.cars)
        for i, car in self._switchable(situation):
            was_on_one = car.one_phase
            if plan and self._leases.can_store and self._gains(situation, plan, cars[i], car, now):
                free_at = self._leases.cable(car.place).switch.at + self._dwell_s
                if now >= free_at:
                    self._leases.switch(car, not car.one_phase, now)
                else:
                    self._planner.plan_due_at = min(self._planner.plan_due_at, free_at)
            cars[i] = view = car.view(situation.site, situation.now)
            if car.one_phase != was_on_one:  # this plan was for other phases, and another follows
                cars[i] = replace(view, max_kw=view.min_kw)
        return replace(situation, cars=tuple(cars))

    def _switchable(self, situation: Situation) -> Iterator[tuple[int, Parked]]:
        for i, view in enumerate(situation.cars):
            car = self._planner.parked.get(view.session_id)
            if car and car.charger.switches_phases and car.phases == 3:
                yield i, car

    def _may_use_one(self, car: Parked, now: float) -> bool:
        """A promise was sold on three phases, and a driver in a hurry wants them."""
        failed = self._leases.cable(car.place).switch.failed
        can_switch = self._leases.chargers[car.charger.id].can_switch
        return can_switch and not (failed or car.charge_now or car.is_owed(now))

    def _gains(self, situation: Situation, plan: Plan, view: Car, car: Parked, now: float) -> bool:
        """Tells whether the car would be better off on the other number of phases."""
        kw = phases.stage_kw(situation, plan, car)
        planned_kw = np.nan_to_num(plan.kw[:, 0])
        within = phases.reach(situation, car, planned_kw)
        if car.one_phase:
            if car.wanted_a and not (car.offered_a or self._leases.cable(car.place).switch.shown):
                return True  # it finds no room to show one phase, so its share goes unused
            return phases.wants_three(plan.edges, kw, within, self._dwell_s, view.phases != 1)
        return (
            self._may_use_one(car, now)
            and phases.wants_one(plan.edges, kw, within, self._dwell_s)
            and phases.can_try_one(situation, car, planned_kw)
        )
