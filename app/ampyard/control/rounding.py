"""From a plan's kW to currents that chargers can offer and cars put up with."""

import math

import numpy as np

from ampyard.control.envelope import EPSILON, fits, round_down
from ampyard.control.policy import Car, Situation
from ampyard.control.turns import by_stage, take_turns, whose_turn
from ampyard.model.chargers.charger import Cable
from ampyard.model.slots import Floats

NEGLIGIBLE_KW = 0.01


def whole_setpoints(situation: Situation, planned_kw: Floats) -> list[float]:
    """Amps for each car: zero, or its minimum and up.

    The site's planned total is kept as nearly as possible, since it is what the bill sees.
    """
    cars = situation.cars
    least = np.array([car.min_kw for car in cars])
    most = np.array([car.max_kw for car in cars])
    kw, live = _one_cable_per_stage(situation, np.clip(np.nan_to_num(planned_kw), 0, most))
    kw = np.minimum(kw, most)
    total_kw = kw.sum()

    promised = np.array([car.promise is not None for car in cars], dtype=bool)
    resting = np.array([not car.may_resume for car in cars], dtype=bool) & ~promised
    held_on = np.array([not car.may_pause for car in cars], dtype=bool)
    asks = (kw > NEGLIGIBLE_KW) & ~resting
    on = live & (held_on | (asks & (promised | (kw >= least - EPSILON))))

    # Cars planned below their minimum pool that power, and as many as it covers get to charge.
    pool_kw = total_kw - np.maximum(kw, least)[on].sum()
    for i in sorted(np.flatnonzero(asks & ~on), key=lambda i: (not cars[i].charging, -kw[i])):
        # A weak sun is better waited for, unless one phase can use it. Otherwise one car charges,
        # however little is planned.
        waits = (situation.other_kw or 0.0) < 0 and not cars[i].charger.switches_phases
        if pool_kw >= least[i] / 2 or not (on.any() or waits):
            on[i] = True
            pool_kw -= least[i]

    # A car held on that its circuit has no room for would be paused anyway, and its share wasted.
    room, due = situation.room, promised & asks
    for i in sorted(np.flatnonzero(on), key=lambda i: (not due[i], not held_on[i], -kw[i])):
        needed_kw = max(kw[i], least[i]) if due[i] else least[i]
        load = needed_kw * situation.wiring.per_kw(cars[i].charger, cars[i].phases)
        if due[i] or fits(load, room):
            room = room - load
        else:
            on[i], pool_kw = False, pool_kw + max(kw[i], least[i])

    kw = np.maximum(kw, least) * on
    slack = (most - kw) * on if pool_kw > 0 else (kw - least) * (on & ~promised)
    if slack.sum() > EPSILON:
        kw += slack * np.clip(pool_kw / slack.sum(), -1, 1)
    return _in_steps(situation, kw)


def promises_fit(situation: Situation, setpoints: list[float]) -> bool:
    """Whether the promised cars fit together, with each of their stages at its minimum or more."""
    stages: dict[Cable, tuple[float, int]] = {}
    for i, car in enumerate(situation.cars):
        if car.promise:
            stage = car.charger.stage(car.cable)
            stages[stage] = max(stages.get(stage, (0.0, i)), (setpoints[i], i))
    amps = [0.0] * len(setpoints)
    for setpoint_a, i in stages.values():
        amps[i] = max(setpoint_a, _min_a(situation, situation.cars[i]))
    return fits(_promised_load(situation, amps), situation.room)


def _one_cable_per_stage(situation: Situation, kw: Floats) -> tuple[Floats, np.ndarray]:
    """Give a shared power stage's whole plan to one car.

    Earliest deadline first keeps every promise that any other order on the stage would.
    """
    cars = situation.cars

    def urgency(i: int, stage_kw: float) -> tuple[float, bool, bool, float, bool]:
        car = cars[i]
        # With nothing planned, a promise has no cause to displace a car that must stay on.
        due = car.promise.departure if car.promise and stage_kw > NEGLIGIBLE_KW else math.inf
        # Between equal plans, a solver's last digits are no reason to switch cables.
        return due, car.may_pause, not car.may_resume, -round(kw[i], 3), not car.charging

    merged, live = np.zeros(len(cars)), np.zeros(len(cars), dtype=bool)
    for members in by_stage(cars):
        stage_kw = sum(kw[i] for i in members)
        if take_turns(own := [cars[i] for i in members]):
            chosen = members[whose_turn(own, situation.now)]
        else:
            _, chosen = min((urgency(i, stage_kw), i) for i in members)
        merged[chosen], live[chosen] = stage_kw, True
    return merged, live


def _in_steps(situation: Situation, kw: Floats) -> list[float]:
    """Promises are rounded up, so as not to end short, unless that takes another's room."""
    cars = situation.cars
    setpoints = [_amps(situation, car, power) for car, power in zip(cars, kw, strict=True)]
    load = _promised_load(situation, setpoints)
    for _, i in sorted((car.promise.departure, i) for i, car in enumerate(cars) if car.promise):
        car = cars[i]
        raised_a = _amps(situation, car, kw[i], extra_a=car.charger.step_a * 0.99)
        more = (raised_a - setpoints[i]) * situation.wiring.per_amp(car.charger, car.phases)
        if fits(more, situation.room - load):
            setpoints[i], load = raised_a, load + more
    return setpoints


def _promised_load(situation: Situation, setpoints: list[float]) -> Floats:
    load = np.zeros(len(situation.room))
    for car, amps in zip(situation.cars, setpoints, strict=True):
        if car.promise:
            load += amps * situation.wiring.per_amp(car.charger, car.phases)
    return load


def _min_a(situation: Situation, car: Car) -> float:
    return round(car.min_kw / situation.site.kw_per_a(car.charger, car.phases), 6)


def _amps(situation: Situation, car: Car, kw: float, extra_a: float = 0.0) -> float:
    charger = car.charger
    if kw <= 0:
        return 0.0
    min_a = _min_a(situation, car)
    amps = kw / car.min_kw * min_a + extra_a
    return max(min_a, round_down(min(amps, charger.max_a), charger.step_a))
