"""The battery's terms in the linear program."""

import numpy as np

from ampyard.control.mpc.horizon import Horizon
from ampyard.control.mpc.problem import Storage
from ampyard.model.battery_state import BatteryState
from ampyard.model.slots import SLOT_S, slots_between

HELD_PER_KWH_H = 1e-4
"""Only breaks ties, between a fuller battery and an emptier one."""


def storage(state: BatteryState, horizon: Horizon, worth: float, limits: int) -> Storage:
    """Returns the battery's terms in the problem.

    `limits` is the number of the problem's limits, of which the wiring's rows come first.
    """
    battery, hours = state.battery, horizon.hours
    slots = slots_between(horizon.edges[0], horizon.edges[-1])
    first = (horizon.edges[:-1] // SLOT_S).astype(int) - slots.start
    by_slot = state.limits(slots)
    least_kwh = np.maximum.reduceat(by_slot.least_kwh, first)
    most_kwh = np.minimum.reduceat(by_slot.most_kwh, first)

    # Under a demand charge a full battery is ready for what was not forecast, so what is left at
    # the end is worth buying at the lowest price. Otherwise it is worth only using at that price.
    lowest = horizon.per_kwh.min()
    if len(horizon.demand_applies):
        held_per_kwh, left = HELD_PER_KWH_H * hours, lowest / battery.one_way
    else:
        held_per_kwh = -HELD_PER_KWH_H * hours
        left = (lowest - battery.wear_per_kwh) * battery.one_way
    held_per_kwh[-1] += max(left, 0) / worth
    usage = state.wiring.battery_per_kw
    return Storage(
        hours=hours,
        charge_kwh=state.charge_kwh,
        least_kwh=np.minimum(least_kwh, state.charge_kwh),
        most_kwh=np.maximum(most_kwh, state.charge_kwh),
        in_kw=np.minimum.reduceat(by_slot.charge_kw, first),
        out_kw=np.minimum.reduceat(by_slot.discharge_kw, first),
        served_kwh=np.maximum(horizon.other_kw.mid, 0) * hours,
        efficiency=battery.one_way,
        per_kwh=horizon.per_kwh / worth,
        wear_per_kwh=battery.wear_per_kwh / worth,
        held_per_kwh=held_per_kwh,
        usage=np.pad(usage, (0, limits - len(usage))),
    )
