"""A few joint scenarios of when each parked car leaves and how much more it takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ampyard.forecast.stays import Stays
from ampyard.model.slots import HOUR_S, Floats

# Strata of probability. They are thin where a plan goes wrong: early leavers and large needs.
_DEPARTURE_CUTS = np.array([0.0, 0.06, 0.25, 0.6, 1.0])
_NEED_CUTS = np.array([0.0, 0.5, 0.85, 1.0])

_DEPARTURE_CHANCES, _NEED_CHANCES = np.diff(_DEPARTURE_CUTS), np.diff(_NEED_CUTS)
_CHANCES = np.outer(_DEPARTURE_CHANCES, _NEED_CHANCES).ravel()

SCENARIOS = len(_CHANCES)

LEAST_NEED_KWH = 1.0
"""A car that still draws is never taken to be all but full."""

_OUTLIVED = np.array([(hours, kwh, 1e-4) for hours in (0.5, 2, 6) for kwh in (3, 12)]).T
"""Hours, kWh and weight from the present, for a car that outlives every candidate."""


class Scenarios(NamedTuple):
    """When cars leave and what they need, with a row for each car and a column for each scenario.

    A row's chances sum to one.
    """

    departure: Floats
    need_kwh: Floats
    chance: Floats


def scenarios(stays: Sequence[Stays], delivered_kwh: Floats, now: float) -> Scenarios:
    """Returns each car's scenarios, given that it is still here and still drawing.

    They are means within strata. Unlike random draws, these move smoothly from one plan to the
    next, so cars do not flicker.
    """
    cars = len(stays)
    if not cars:
        return Scenarios(*np.zeros((3, 0, SCENARIOS)))
    table = np.zeros((cars, 3, len(stays[0].weight) + _OUTLIVED.shape[1]))
    table[:, :, : len(stays[0].weight)] = stays
    left_h, need_kwh, weight = table.transpose(1, 0, 2)
    left_h[:] = (left_h - now) / HOUR_S
    need_kwh -= delivered_kwh[:, None]
    table[:, :, len(stays[0].weight) :] = _OUTLIVED
    weight *= (left_h > 0) & (need_kwh > 0)
    weight /= weight.sum(axis=1, keepdims=True)

    # How much of each candidate's weight falls in each stratum of departure.
    car = np.arange(cars)[:, None]
    by_departure, by_need = np.argsort(left_h, kind="stable"), np.argsort(need_kwh)
    before = np.empty(weight.shape)
    before[car, by_departure] = weight[car, by_departure].cumsum(axis=1)
    before -= weight
    below = np.maximum(_DEPARTURE_CUTS[:, None, None] - before[car, by_need], 0)
    np.minimum(below, weight[car, by_need], out=below)
    shares = (below[1:] - below[:-1]) / _DEPARTURE_CHANCES[:, None, None]

    mean_left_h = np.einsum("dck,ck->cd", shares, left_h[car, by_need])
    mean_need_kwh = _means_within_strata(need_kwh[car, by_need], shares)
    return Scenarios(
        now + mean_left_h.repeat(len(_NEED_CHANCES), axis=1) * HOUR_S,
        np.maximum(mean_need_kwh.reshape(cars, SCENARIOS), LEAST_NEED_KWH),
        np.full((cars, SCENARIOS), _CHANCES),
    )


def _means_within_strata(rising_kwh: Floats, shares: Floats) -> Floats:
    """Returns the mean need by car, stratum of departure and stratum of need.

    Each step up from one candidate to the next counts for the chance that lies above it.
    """
    steps_kwh = rising_kwh[:, 1:] - rising_kwh[:, :-1]
    running = shares[:, :, :-1].cumsum(axis=2)
    up_to_cut = np.zeros((len(rising_kwh), len(shares), len(_NEED_CUTS)))
    for index, cut in enumerate(_NEED_CUTS[1:], 1):
        up_to_cut[:, :, index] = np.einsum("dck,ck->cd", np.maximum(cut - running, 0), steps_kwh)
    return rising_kwh[:, :1, None] + np.diff(up_to_cut) / _NEED_CHANCES
