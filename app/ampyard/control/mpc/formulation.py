"""States a situation as a `Problem`. Offering nothing is always feasible: every target is soft."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array

from ampyard.control.mpc import objective
from ampyard.control.mpc.horizon import Horizon
from ampyard.control.mpc.loads import Loads
from ampyard.control.mpc.peak_value import DailyValue
from ampyard.control.mpc.peaks import peaks
from ampyard.control.mpc.problem import Problem, Targets
from ampyard.control.mpc.storage import storage
from ampyard.control.policy import Situation
from ampyard.model.slots import SLOT_H, Floats

TAKEN_POWER = 0.6
"""At 1, later offers count at a car's mean need over its largest. Less allows for busy days."""
RANK_STEP = 10.0
"""Each rank outbids the one below, even where its kWh displaces several on a shared phase."""


def formulate(
    situation: Situation, horizon: Horizon, loads: Loads, worth: float, value: DailyValue
) -> Problem:
    cars, tariff = situation.cars, situation.site.tariff
    state = situation.battery
    usage, room = _limits(situation, horizon, loads)
    battery = storage(state, horizon, worth, len(room)) if state else None
    surplus = objective.surplus_terms(horizon, worth, battery.out_kw.max() if battery else 0.0)
    price = horizon.per_kwh / worth
    energy, surcharge, presence = objective.energy_terms(loads, horizon, price, surplus)
    hours = horizon.hours_within(loads.start, loads.end) * (presence > 0)
    expected_h = hours * presence

    # What is acted on, and what is promised, must fit at every instant and not only on average.
    promised = loads.owed_kwh > 0
    share = expected_h / horizon.hours
    share[:, 0] = hours[:, 0] > 0
    share[promised] = hours[promised] > 0
    # The sun is credited for each kWh that is offered, as its price is charged for each.
    later = np.setdiff1d(np.arange(1, len(price)), surplus.period[surplus.kwh > 0])
    expected_h[:, later] *= _taken_share(loads)[:, None]

    # The lowest rank already outbids every demand charge.
    per_kw = max(sum(rule.steepest_per_kw for rule in each.demand) for each in tariff.each_version)
    dearest = horizon.per_kwh.max() + 2 * per_kw / SLOT_H
    rank = RANK_STEP * loads.priority.max() + max(dearest, 0) / worth
    terms = [
        energy,
        objective.stay_on_terms(situation, hours[:, 0], held=rank * RANK_STEP**2),
        objective.steady_terms(cars, hours[:, 0]),
        objective.charge_now_terms(cars, loads, hours, rank * RANK_STEP**0.7),
        *objective.promise_terms(loads, horizon, rank * RANK_STEP),
    ]
    charging = np.zeros(len(promised), dtype=bool)
    charging[: len(cars)] = [car.charging for car in cars]
    order = {name: index for index, name in enumerate(situation.site.charger)}
    return Problem(
        place=np.array([order[charger.id] if charger else len(order) for charger in loads.charger]),
        max_kw=loads.max_kw,
        hours=hours,
        expected_h=expected_h,
        share=share,
        cost_per_kwh=surcharge + presence * objective.delay_cost(horizon, charging, promised),
        targets=Targets(*map(np.concatenate, zip(*terms, strict=True))),
        usage=usage,
        room=room,
        surplus=surplus,
        peaks=tuple(peaks(situation, horizon, loads, worth, value)),
        storage=battery,
    )


def _taken_share(loads: Loads) -> Floats:
    """Returns how much of each load's later offers to expect at the meter.

    Offers cover a car's largest likely need, and most cars are full before that. Counted whole,
    they would crowd the later hours, and cars would charge early at a dearer price for no reason.
    """
    _, need_kwh, chance = loads.scenarios
    most_kwh = np.maximum(need_kwh.max(axis=1), 1e-9)
    return np.asarray(np.maximum((need_kwh * chance).sum(axis=1) / most_kwh, 0.1) ** TAKEN_POWER)


def _limits(situation: Situation, horizon: Horizon, loads: Loads) -> tuple[csr_array, Floats]:
    """Returns usage and room for the wiring's rows, then for each one-at-a-time charger's time."""
    row, load = np.nonzero(loads.per_kw.T)
    sharing: dict[str, list[int]] = defaultdict(list)
    for i, charger in enumerate(loads.charger):
        if charger and charger.one_at_a_time:
            sharing[charger.id].append(i)
    turns = np.array([i for own in sharing.values() for i in own], dtype=int)
    counts = [0, *np.bincount(row, minlength=len(situation.room)), *map(len, sharing.values())]
    values = np.concatenate([loads.per_kw[load, row], 1 / loads.max_kw[turns]])
    room = np.vstack([_room(situation, horizon), np.ones((len(sharing), len(horizon.hours)))])
    shape = len(room), len(loads.charger)
    return csr_array((values, np.concatenate([load, turns]), np.cumsum(counts)), shape=shape), room


def _room(situation: Situation, horizon: Horizon) -> Floats:
    """Returns what each row of the wiring leaves for the cars in each period."""
    wiring, members = situation.wiring, situation.outlook.members
    members_kw = np.zeros(len(horizon.hours))
    if members:
        members_kw[:] = [members.kw_at(start) for start in horizon.edges[:-1]]
    whole = situation.room + situation.members_kw * wiring.battery_per_kw
    room = whole[:, None].repeat(len(horizon.hours), 1)

    # Caps and other loads come and go. What else narrows the grid connection is taken to stay.
    grid, (_, other_kw, high_kw) = wiring.grid_row, np.array(horizon.other_kw) - members_kw
    limit_kw = np.minimum(wiring.limits[grid], horizon.cap_kw)
    left_kw, capped_kw = limit_kw[0] - max(other_kw[0], 0), horizon.chargers_cap_kw
    lost_kw = max(0.0, min(left_kw, capped_kw[0]) - whole[grid])
    if capped_kw[0] < left_kw:
        capped_kw = capped_kw - lost_kw
    room[grid] = np.minimum(limit_kw - np.maximum(high_kw, 0) - lost_kw, capped_kw)
    # The members' charging takes room. Their discharging gives none, as it may stop.
    room -= np.outer(wiring.battery_per_kw, np.maximum(members_kw, 0))
    room[:, 0] = situation.room
    return np.asarray(np.maximum(room, 0))
