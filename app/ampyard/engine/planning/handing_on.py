"""Hands on at once what cars do not take of a plan, without waiting for the next one.

It gives out no more power than the plan did, and only where that was short of room. As few cars as
possible are raised, so that as few profiles are written.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ampyard.control.envelope import round_down
from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.planned import Planned

FULL_SHARE = 0.9
"""A row that a plan fills this far is taken to have held it back."""
LEAST_RAISE_A = 1.0


def raises(
    planned: Planned, parked: Mapping[str, Parked], now: float
) -> Iterator[tuple[Parked, float]]:
    """Yields each car that is to get more, with its new setpoint."""
    situation, kw = planned.situation, planned.plan.kw
    site, wiring = situation.site, situation.wiring
    is_full = planned.plan.spare_kw == 0 or (
        kw[:, 0] @ [wiring.per_kw(car.charger, car.phases) for car in situation.cars]
        >= FULL_SHARE * situation.room
    )
    if not np.any(is_full):
        return
    here = [(i, parked.get(car.session_id)) for i, car in enumerate(situation.cars)]
    cars = [(i, car) for i, car in here if car and not car.full]
    room, left_kw = situation.room.copy(), float(kw[:, 0].sum())
    for _, car in cars:
        has_a, phases = car.wanted_a or 0.0, car.planned_phases
        room -= min(has_a, car.max_a) * wiring.per_amp(car.charger, phases)
        left_kw -= min(has_a, car.takes_a) * site.kw_per_a(car.charger, phases)

    def turn(each: tuple[int, Parked]) -> tuple[int, float]:
        i, car = each
        return 0 if car.wanted_a else 1 + int((kw[i] > 0).argmax()), car.delivered_kwh

    for i, car in sorted(cars, key=turn):
        has_a, per_amp = car.wanted_a or 0.0, wiring.per_amp(car.charger, car.planned_phases)
        may_start = kw[i].any() and not car.charger.shares_a_stage and now >= car.settled_at(site)
        if has_a + LEAST_RAISE_A > car.takes_a or not (has_a or may_start):
            continue
        used, kw_per_a = per_amp > 0, site.kw_per_a(car.charger, car.planned_phases)
        more_a = min(float((room[used] / per_amp[used]).min()), left_kw / kw_per_a)
        amps = round_down(min(has_a + more_a, car.takes_a), car.charger.step_a)
        if amps >= max(has_a + LEAST_RAISE_A, car.min_a) and np.any(is_full & used):
            room, left_kw = room - (amps - has_a) * per_amp, left_kw - (amps - has_a) * kw_per_a
            yield car, amps
