"""How far a battery can lower a peak."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ampyard.model.battery_state import BatteryState
from ampyard.model.slots import SLOT_H, Bools, Floats

LEVELS = 129


class Reach(NamedTuple):
    """What a battery can do at its terminals. The default is no battery."""

    full_kwh: float = 0.0
    """What it can give from full."""
    left_kwh: float = 0.0
    """What it can give from its present charge."""
    in_kw: float = 0.0
    out_kw: float = 0.0
    round_trip: float = 1.0


def reach_of(state: BatteryState | None, now: float) -> Reach:
    if state is None:
        return Reach()
    in_kw, out_kw, least_kwh, most_kwh = state.limits_at(now)
    full_kwh, left_kwh = (
        max(kwh - least_kwh, 0) * state.battery.one_way for kwh in (most_kwh, state.charge_kwh)
    )
    return Reach(full_kwh, left_kwh, in_kw, out_kw, state.battery.efficiency)


def lasting_reach(state: BatteryState | None, now: float) -> Reach:
    """Returns what the battery can do in the days ahead.

    The power that members take at this moment will be free again.
    """
    whole = reach_of(state and replace(state, members=None), now)
    return reach_of(state, now)._replace(in_kw=whole.in_kw, out_kw=whole.out_kw)


def holdable_kw(net_kw: Floats, billed: Bools, reach: Reach) -> float:
    """Returns the lowest level that a full battery can keep a load under in the billed slots."""
    top_kw = net_kw[billed].max(initial=0)
    levels_kw = np.linspace(max(top_kw - reach.out_kw, 0), top_kw, LEVELS)
    over_kw = np.maximum(np.where(billed, net_kw - levels_kw[:, None], -np.inf), -reach.in_kw)
    given_kwh = np.cumsum(np.where(over_kw > 0, 1, reach.round_trip) * over_kw * SLOT_H, axis=1)
    below_full_kwh = given_kwh - np.minimum.accumulate(np.minimum(given_kwh, 0), axis=1)
    return float(levels_kw[np.argmax(below_full_kwh.max(axis=1) <= reach.full_kwh + 1e-9)])
