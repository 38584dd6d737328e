"""Promises first, then shares of current by priority. It needs no solver, so it cannot fail."""

import math
from collections.abc import Sequence

import numpy as np

from ampyard.control.policy import Car, Plan, Situation, steady_plan
from ampyard.model.chargers.charger import Cable
from ampyard.model.slots import HOUR_S, SLOT_S, Floats, slot_of

_TOLERANCE = 1e-9


class FairShare:
    def plan(self, situation: Situation) -> Plan:
        cars = situation.cars
        allotment = Allotment(situation, [car.delivered_kwh / car.priority for car in cars])
        for i in allotment.walk_ins:
            allotment.raise_to(i, allotment.min_a[i])
        allotment.share([i for i in allotment.walk_ins if allotment.amps[i] > 0])
        return allotment.plan()


class Allotment:
    """The present room, handed out first to the cars that every policy must serve.

    Those are promises, cars that may not pause, and drivers who asked to charge now. A policy
    divides what is left among `walk_ins`. Between equal claims, the lowest of `ranks` goes first.
    Promises get full power, or with `promised_kw`, that or their schedule if it is more.
    """

    def __init__(
        self, situation: Situation, ranks: Sequence[float], promised_kw: Floats | None = None
    ) -> None:
        cars, site, wiring = situation.cars, situation.site, situation.wiring
        self._situation, self.ranks = situation, ranks
        self._room = np.maximum(situation.room, 0.0)
        self._kw_per_a = np.array([site.kw_per_a(car.charger, car.phases) for car in cars])
        self._per_amp = np.reshape(
            [wiring.per_amp(car.charger, car.phases) for car in cars], (len(cars), len(self._room))
        )
        self.min_a = np.array([car.min_kw for car in cars]) / self._kw_per_a
        self.max_a = np.maximum(np.array([car.max_kw for car in cars]) / self._kw_per_a, self.min_a)
        self.amps = np.zeros(len(cars))

        self.queue = queue = _queue(cars, ranks)
        self.walk_ins = [i for i in queue if not (cars[i].promise or cars[i].charge_now)]
        due = due_a(situation)
        # Raised to their minimums they may not all fit. Those that can catch up later wait.
        for i in sorted(queue, key=lambda i: _spare_s(cars[i])):
            if due[i]:
                self.raise_to(i, due[i])
        for i in queue:
            if not cars[i].may_pause:
                self.raise_to(i, self.min_a[i])
        promised_a = self.max_a if promised_kw is None else promised_kw / self._kw_per_a
        for i in queue:
            if cars[i].promise:
                self.raise_to(i, promised_a[i])
        hurried = [i for i in queue if cars[i].charge_now and not cars[i].promise]
        for i in hurried:
            self.raise_to(i, self.min_a[i])
        self.share([i for i in hurried if self.amps[i] > 0])

    @property
    def kw(self) -> Floats:
        return np.asarray(self.amps * self._kw_per_a)

    def plan(self) -> Plan:
        return steady_plan(self._situation, self.kw)

    def raise_to(self, i: int, wanted_a: float) -> None:
        """Raises a car toward `wanted_a` as far as there is room, if that reaches its minimum."""
        per_amp, had_a = self._per_amp[i], self.amps[i]
        used = per_amp > 0
        reach_a = min(wanted_a, had_a + (self._room[used] / per_amp[used]).min(initial=math.inf))
        if reach_a >= max(self.min_a[i] - _TOLERANCE, had_a):
            self._room -= (reach_a - had_a) * per_amp
            self.amps[i] = reach_a

    def share(self, among: list[int]) -> None:
        """Raises these cars toward currents in proportion to their priorities."""
        weight = np.array([self._situation.cars[i].priority for i in among])
        before, per_amp = self.amps[among], self._per_amp[among]
        self.amps[among] = _water_fill(before, self.max_a[among], weight, per_amp, self._room)
        self._room -= (self.amps[among] - before) @ per_amp


def schedule_kw(situation: Situation) -> Floats:
    """Returns the power that keeps each promise abreast of the schedule that it was admitted on.

    Those schedules fit together, whereas earliest deadline first alone would starve a long stay
    that needs most of its charger's rate throughout. Cars that take turns are due together.
    """
    now, slot = situation.now, slot_of(situation.now)
    promised = [(car.promise, car, i) for i, car in enumerate(situation.cars) if car.promise]
    due_kw = np.zeros(len(situation.cars))
    stages: dict[Cable, tuple[int, float, float]] = {}
    for promise, car, i in sorted(promised, key=lambda each: each[0].departure):
        if not promise.kwh_by_slot:
            continue
        charger, kw_per_a = car.charger, situation.site.kw_per_a(car.charger)
        own_kw = promise.car.amps_at(charger, kw_per_a) * kw_per_a
        stage = charger.stage(car.cable)
        first, first_kw, share = stages.get(
            stage, (i, own_kw * promise.car.phase_share(charger), 0)
        )
        later_kwh = sum(kwh for at, kwh in promise.kwh_by_slot.items() if at > slot)
        # The rest of the slot may be another's, once that car has come.
        comers = (p.arrival for p in situation.booked if p.charger_id == stage.charger_id)
        turn_ends = min((at for at in comers if at > now + 60), default=math.inf)
        hours = (min(promise.departure, (slot + 1) * SLOT_S, turn_ends) - now) / HOUR_S
        share += (promise.held_kwh(charger) - later_kwh) / own_kw / max(hours, _TOLERANCE)
        stages[stage], due_kw[first] = (
            (first, first_kw, share),
            max(due_kw[first], share * first_kw),
        )
    return due_kw


def due_a(situation: Situation) -> Floats:
    """Returns the least setpoints that give `schedule_kw`."""
    amps = np.zeros(len(situation.cars))
    due_kw = schedule_kw(situation)
    for i in np.flatnonzero(due_kw).tolist():
        car = situation.cars[i]
        kw_per_a, step_a = situation.site.kw_per_a(car.charger, car.phases), car.charger.step_a
        if due_kw[i] / kw_per_a > _TOLERANCE:
            whole_a = math.ceil(due_kw[i] / kw_per_a / step_a - 1e-6) * step_a
            amps[i] = max(min(whole_a, car.max_kw / kw_per_a), car.min_kw / kw_per_a)
    return amps


def _spare_s(car: Car) -> float:
    """Returns the latest time at which full power could start and still keep the car's promise."""
    if car.promise is None:
        return math.inf
    return car.promise.departure - car.promise.energy_kwh / max(car.max_kw, car.min_kw) * HOUR_S


def _queue(cars: Sequence[Car], ranks: Sequence[float]) -> list[int]:
    """Returns the cars in the order of service, with one for each one-at-a-time charger."""

    def turn(i: int) -> tuple[float, bool, bool, float, float]:
        car = cars[i]
        deadline = car.promise.departure if car.promise else math.inf
        return deadline, car.may_pause, not car.charge_now, ranks[i], car.arrival

    taken: set[str] = set()
    queue = []
    for i in sorted(range(len(cars)), key=turn):
        charger = cars[i].charger
        if not (charger.one_at_a_time and charger.id in taken):
            taken.add(charger.id)
            queue.append(i)
    return queue


def _water_fill(
    amps: Floats, max_a: Floats, weight: Floats, per_amp: Floats, room: Floats
) -> Floats:
    """Raises the lowest currents per unit of weight; a car stops at its maximum or a full row."""
    while True:
        blocked = per_amp[:, room <= _TOLERANCE].any(axis=1)
        free = (amps < max_a - _TOLERANCE) & ~blocked
        if not free.any():
            return amps
        level = amps / weight
        lowest = level[free].min()
        rising = free & (level <= lowest + _TOLERANCE)
        load = (weight * rising) @ per_amp
        used = load > 0
        step = min(
            (room[used] / load[used]).min(initial=math.inf),
            ((max_a - amps) / weight)[rising].min(),
            level[free & ~rising].min(initial=math.inf) - lowest,
        )
        amps = amps + step * weight * rising
        room = room - step * load
