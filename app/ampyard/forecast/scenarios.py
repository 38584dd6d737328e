"""A few joint scenarios of when each parked car leaves and how much more it takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ampyard.forecast.stays import Stays
from ampyard.model.slots import HOUR_S, Floats

# Strata of probability. They are thin where a plan goes wrong: early leavers and large needs.
_DEPARTURE_CUTS = np.array([0.0, 0.06, 0.25, 0.6, 1.0])
_NEED_CUTS = np.array([0.0, 0.5, 0.85, 1.0])

SCENARIOS = (len(_DEPARTURE_CUTS) - 1) * (len(_NEED_CUTS) - 1)

LEAST_NEED_KWH = 1.0
"""A car that still draws is never taken to be all but full."""

# Counted from the present, so that something remains when a car outlives every candidate.
_OUTLIVED_H = np.array([0.5, 0.5, 2.0, 2.0, 6.0, 6.0])
_OUTLIVED_KWH = np.array([3.0, 12.0, 3.0, 12.0, 3.0, 12.0])
_OUTLIVED_WEIGHT = 1e-4


class Scenarios(NamedTuple):
    """A row for each car and a column for each scenario. A row's chances sum to one."""

    departure: Floats
    need_kwh: Floats
    chance: Floats


def scenarios(stays: Sequence[Stays], delivered_kwh: Floats, now: float) -> Scenarios:
    """Condition on each car being here and still drawing, then average within strata.

    Unlike random draws, these move smoothly from one plan to the next, so cars do not flicker.
    """
    cars = len(stays)
    if not cars:
        return Scenarios(*np.zeros((3, 0, SCENARIOS)))
    departure, energy_kwh, weight = np.array(stays).transpose(1, 0, 2)
    left_h, need_kwh = (departure - now) / HOUR_S, energy_kwh - delivered_kwh[:, None]
    weight = weight * (left_h > 0) * (need_kwh > 0)

    def extended(values: Floats, outlived: Floats | float) -> Floats:
        return np.hstack([values, np.broadcast_to(outlived, (cars, len(_OUTLIVED_H)))])

    left_h, need_kwh = extended(left_h, _OUTLIVED_H), extended(need_kwh, _OUTLIVED_KWH)
    by_departure = _strata(left_h, extended(weight, _OUTLIVED_WEIGHT), _DEPARTURE_CUTS)
    by_both = _strata(need_kwh[:, None], by_departure, _NEED_CUTS)
    mean_left_h = np.einsum("cdk,ck->cd", by_departure, left_h)
    mean_need_kwh = np.einsum("cdnk,ck->cdn", by_both, need_kwh).reshape(cars, SCENARIOS)
    chance = np.outer(np.diff(_DEPARTURE_CUTS), np.diff(_NEED_CUTS)).ravel()
    return Scenarios(
        now + np.repeat(mean_left_h, len(_NEED_CUTS) - 1, axis=1) * HOUR_S,
        np.maximum(mean_need_kwh, LEAST_NEED_KWH),
        np.tile(chance, (cars, 1)),
    )


def _strata(values: Floats, weight: Floats, cuts: Floats) -> Floats:
    """Split weights at quantiles of the values, along a new next-to-last axis. Each sums to one."""
    weight = weight / weight.sum(axis=-1, keepdims=True)
    order = np.argsort(values, axis=-1, kind="stable")
    running = np.take_along_axis(weight, order, axis=-1).cumsum(axis=-1)
    upto = np.take_along_axis(running, np.argsort(order, axis=-1), axis=-1)[..., None, :]
    low, high = cuts[:-1, None], cuts[1:, None]
    overlap = np.minimum(upto, high) - np.maximum(upto - weight[..., None, :], low)
    shares: Floats = np.maximum(overlap, 0) / (high - low)
    return shares
