"""Walk-ins that share a power stage take turns of a quarter hour, the least served first.

A policy decides how much the stage gets. It cannot tell which of the cars will leave first, so left
to itself it would serve one of them for hours, and keep putting off the others.
"""

from collections import defaultdict
from collections.abc import Sequence

from ampyard.control.policy import Car
from ampyard.model.slots import HOUR_S, SLOT_H, SLOT_S, Period, slot_of

NEW_TURN_S = 60.0
"""A plan that is made this soon after the quarter hour may still hand the stage on."""
TURNS_AHEAD = 24


def by_stage(cars: Sequence[Car]) -> list[list[int]]:
    """Returns the positions of the cars at each power stage."""
    stages = defaultdict(list)
    for i, car in enumerate(cars):
        stages[car.charger.stage(car.cable)].append(i)
    return list(stages.values())


def take_turns(cars: Sequence[Car]) -> bool:
    """Tells whether these cars of one stage are equals, of whom nothing sure is known."""
    return len(cars) > 1 and not any(car.promise or car.exact or car.charge_now for car in cars)


def whose_turn(cars: Sequence[Car], now: float) -> int:
    """Returns the position of the car that has the stage for the rest of this quarter hour."""
    charging = (i for i, car in enumerate(cars) if car.charging)
    on = min(charging, key=lambda i: cars[i].may_pause, default=None)
    if on is not None and (now % SLOT_S >= NEW_TURN_S or not cars[on].may_pause):
        return on
    ready = [i for i, car in enumerate(cars) if car.may_resume] or range(len(cars))
    return _least_served(cars, [car.delivered_kwh for car in cars], ready, on)


def turns_ahead(cars: Sequence[Car], stage: Sequence[Period], now: float) -> list[list[Period]]:
    """Returns each car's plan, if the stage gets what is planned for it."""
    plans: list[list[Period]] = [[] for _ in cars]
    had_kwh, on, start = [car.delivered_kwh for car in cars], whose_turn(cars, now), now
    most_kw = max(period.kw for period in stage)
    for slot in range(slot_of(now), slot_of(now) + TURNS_AHEAD):
        end = (slot + 1) * SLOT_S
        kw = next((period.kw for period in stage if start < period.end), stage[-1].kw)
        # A plan tails off where cars have probably left. Those still here then get their turn.
        kw = min(kw if start == now or not kw else most_kw, cars[on].max_kw)
        for i, plan in enumerate(plans):
            own_kw = kw * (i == on)
            begins = plan.pop().start if plan and plan[-1].kw == own_kw else start
            plan.append(Period(begins, end, own_kw))
        had_kwh[on] += kw * (end - start) / HOUR_S
        on, start = _least_served(cars, had_kwh, range(len(cars)), on), end
    return plans


def _least_served(
    cars: Sequence[Car], had_kwh: Sequence[float], among: Sequence[int], on: int | None
) -> int:
    """Counts in whole turns, so that a few Wh neither switch cables nor change a stated start."""
    turn_kwh = max(car.max_kw for car in cars) * SLOT_H

    def served(i: int) -> tuple[int, bool, float, int]:
        return round(had_kwh[i] / cars[i].priority / turn_kwh), i != on, cars[i].arrival, i

    return min(among, key=served)
