"""Readings of any step as quarter-hour means, with their gaps filled."""

import numpy as np

from ampyard.model.slots import SLOT_S, SLOTS_PER_DAY, Floats, slots_between

LONG_GAP_SLOTS = 8


def quarter_hours(starts: Floats, ends: Floats, kw: Floats) -> tuple[int, Floats]:
    """Returns the first slot, and each slot's mean over the part that was read, or else NaN."""
    slots = slots_between(starts[0], ends[-1])
    edges = np.arange(slots.start, slots.stop + 1) * float(SLOT_S)
    knots = np.column_stack([starts, ends]).ravel()

    def in_slots(amounts: Floats) -> Floats:
        after = np.cumsum(amounts)
        so_far = np.column_stack([np.append(0, after[:-1]), after]).ravel()
        return np.asarray(np.diff(np.interp(edges, knots, so_far)))

    read_s = in_slots(ends - starts)
    means = in_slots(kw * (ends - starts)) / np.where(read_s > 0, read_s, np.nan)
    return slots.start, means.round(6) + 0.0


def gaps_in(kw: Floats) -> list[range]:
    edges = np.flatnonzero(np.diff(np.isnan(kw), prepend=False, append=False)).tolist()
    return [range(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def filled(kw: Floats, weekly: bool) -> Floats:
    """Fills short gaps by a straight line, and long ones by the median of like days, if any."""
    known = np.flatnonzero(~np.isnan(kw))
    whole = np.interp(np.arange(len(kw)), known, kw[known])
    long = np.array([i for gap in gaps_in(kw) if len(gap) > LONG_GAP_SLOTS for i in gap], dtype=int)
    for days in (1, 7) if weekly else (1,):  # the better guess goes last, and so stands
        reach = 4 * days * SLOTS_PER_DAY
        around = long[:, None] + np.arange(0, 2 * reach + 1, days * SLOTS_PER_DAY)
        alike = np.pad(kw, reach, constant_values=np.nan)[around]
        some = ~np.isnan(alike).all(axis=1)
        if some.any():
            whole[long[some]] = np.nanmedian(alike[some], axis=1)
    return whole
