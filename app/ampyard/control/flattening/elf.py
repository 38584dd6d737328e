"""Expected load flattening as chapter 3 has it: whole slots, and no limit on a car's rate.

Demand is a table: `[t, n]` is the energy that arrives in slot `t` and may use `n` more slots.
Loads are energy per slot.
"""

import numpy as np

from ampyard.model.slots import Floats, Ints


def elf_step(
    due: Floats, base: float, slot: int, horizon: int, mean_demand: Floats, mean_base: Floats
) -> float:
    """Returns the energy to charge in `slot`, of slots 0 to `horizon - 1`, by Algorithm 2.

    `due[n]` is what the parked cars still need within `n` more slots, and `base` the other load
    now. The means repeat with a period of their own length. As in section 3.4, the search ends
    one period and two longest stays ahead, so its cost does not grow with the horizon. That is
    exact if each period has a lull below the present level, and otherwise close.
    """
    period, longest = mean_demand.shape
    slots = min(horizon - slot, period + 2 * max(longest, len(due)))
    phase = (slot + np.arange(slots)) % period
    demand = np.zeros((slots, max(longest, len(due))))
    demand[1:, :longest], demand[0, : len(due)] = mean_demand[phase[1:]], due
    demand[:, 0] += np.concatenate([[base], mean_base[phase[1:]]])

    first, stay = np.nonzero(demand)
    last, energy = np.minimum(first + stay, slots - 1), demand[first, stay]
    if slot + slots < horizon:  # a stay that outlasts the search brings only its share
        energy = energy * (last - first + 1) / (stay + 1)
    level = _first_level(first, last, energy, slots)
    return float(np.clip(level - base, due[0], due.sum()))


def run_elf(demand: Floats, base: Floats, mean_demand: Floats, mean_base: Floats) -> Floats:
    """The energy charged in each slot, earliest deadline first, as `demand` comes to be known."""
    due, charged = np.zeros(demand.shape[1]), np.zeros(len(demand))
    for slot, arrived in enumerate(demand):
        due += arrived
        if due.any():
            charged[slot] = elf_step(due, base[slot], slot, len(demand), mean_demand, mean_base)
        left = np.clip(due.cumsum() - charged[slot], 0, due)
        due = np.append(left[1:], 0.0)
    return charged


def _first_level(first: Ints, last: Ints, energy: Floats, slots: int) -> float:
    """Takes out the densest run of slots (3.18), again and again, until it starts with slot 0."""
    while True:
        table = np.bincount(first * slots + last, energy, slots * slots).reshape(slots, slots)
        within = table[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)
        length = np.arange(1, slots + 1) - np.arange(slots)[:, None]
        density = within / np.maximum(length, 1)
        start, end = divmod(int(density.argmax()), slots)
        if start == 0:
            return float(density[start, end])
        outside, gone = (first < start) | (last > end), end - start + 1
        first, last, energy = first[outside], last[outside], energy[outside]
        first = np.where(first < start, first, np.maximum(first - gone, start))
        last = np.where(last < start, last, np.maximum(last - gone, start - 1))
        slots -= gone
