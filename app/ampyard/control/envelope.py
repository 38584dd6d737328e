"""The safety envelope: the last step, which clamps any wish to every circuit.

It trusts no policy and no solver. Whatever comes in, what goes out fits the room.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ampyard.model.slots import Bools, Floats

EPSILON = 1e-7
ABSURD_A = 1e6
"""A wish this large comes from a failed solve, as NaN does, and gets nothing."""


class Rank(IntEnum):
    PROMISED = 0
    WALK_IN = 1
    SPARE = 2
    """A car that seems full. It keeps an offer only out of what nobody else wants."""


class Claim(NamedTuple):
    """What one power stage asks for. Within a rank, earlier claims are the last to be paused."""

    wanted_a: float
    min_a: float
    step_a: float
    per_amp: Floats
    rank: Rank = Rank.WALK_IN
    free_a: float = 0.0
    """Current that is already set aside for it outside the room, and so costs nothing."""


def round_down(amps: float, step_a: float) -> float:
    return round(math.floor(amps / step_a + EPSILON) * step_a, 1)


def fits(load: Floats, room: Floats) -> bool:
    """A row that is already over its limit bars only the loads that would add to it."""
    within = (load <= room + EPSILON) | (load <= EPSILON)
    return bool(np.count_nonzero(within) == within.size)  # a third of the time of `all`


def first_that_fit(loads: Floats, room: Floats) -> Bools:
    """Takes loads in turn, each if it fits beside those taken before, and returns which it took."""
    taken, rest = np.zeros(len(loads), dtype=bool), np.arange(len(loads))
    while len(rest):
        own = loads[rest]
        sums, is_nothing = own.cumsum(axis=0), own <= EPSILON
        within = ((sums <= room + EPSILON) | is_nothing).all(axis=1)
        count = len(rest) if within.all() else int(within.argmin())
        taken[rest[:count]] = True
        room = room - sums[count - 1] if count else room
        rest = rest[count:][np.all((own[count:] <= room + EPSILON) | is_nothing[count:], axis=1)]
    return taken


def clamp(claims: Sequence[Claim], room: Floats) -> list[float]:
    """Amps for each claim: zero, or whole steps from its minimum up to what it wanted."""
    if not claims:
        return []
    wanted = np.array([_whole(claim.wanted_a, claim) for claim in claims])
    free = np.array([claim.free_a for claim in claims])
    per_amp = np.array([claim.per_amp for claim in claims])
    if fits(np.maximum(wanted - free, 0) @ per_amp, room):
        return [float(amps) for amps in wanted.tolist()]

    left = np.maximum(np.nan_to_num(room, nan=0.0, posinf=np.inf), 0).tolist()
    # Plain numbers are several times faster than arrays for one claim at a time.
    amps, most, free_a = [0.0] * len(claims), wanted.tolist(), free.tolist()
    uses = [[(row, share) for row, share in enumerate(own) if share] for own in per_amp.tolist()]

    def raise_to(i: int, target_a: float) -> None:
        if (more_a := target_a - max(amps[i], free_a[i])) > 0:
            for row, share in uses[i]:
                if EPSILON < more_a * share > left[row] + EPSILON:
                    return
            for row, share in uses[i]:
                left[row] -= more_a * share
        amps[i] = max(amps[i], target_a)

    for group in _groups(claims, most):
        for i in group:
            raise_to(i, max(claims[i].min_a, _whole(min(free_a[i], most[i]), claims[i])))
        if not (live := [i for i in group if 0 < amps[i] < most[i]]):
            continue
        start = np.array([max(amps[i], free_a[i]) for i in live])
        extra = _scale(np.maximum(wanted[live] - start, 0), per_amp[live], np.array(left))
        for i, target_a in zip(live, (start + extra).tolist(), strict=True):
            raise_to(i, _whole(min(target_a, most[i]), claims[i]))
        for i in live:  # what rounding down left over
            if amps[i] < most[i]:
                raise_to(i, min(most[i], round(amps[i] + claims[i].step_a, 1)))
    return amps


def _whole(amps: float, claim: Claim) -> float:
    if not claim.min_a - EPSILON <= amps < ABSURD_A:
        return 0.0
    return max(claim.min_a, round_down(amps, claim.step_a))


def _groups(claims: Sequence[Claim], wanted: Sequence[float]) -> list[list[int]]:
    """Promises are served one by one, in order. Each other rank shares what is left."""
    promised, *others = (
        [i for i, claim in enumerate(claims) if claim.rank == rank and wanted[i] > 0]
        for rank in Rank
    )
    return [[i] for i in promised] + others


def _scale(wishes: Floats, per_amp: Floats, room: Floats) -> Floats:
    """Meet the same share of every wish, stopping each one when a row that it uses is full."""
    met = np.zeros(len(wishes))
    growing = wishes > 0
    while growing.any():
        unmet = (wishes - met) * growing
        load = unmet @ per_amp
        left = np.maximum(room - met @ per_amp, 0)
        shares = np.divide(left, load, out=np.full(len(room), np.inf), where=load > EPSILON)
        met += unmet * min(1.0, shares.min())
        if shares.min() >= 1:
            break
        growing &= per_amp[:, shares.argmin()] == 0
    return met
