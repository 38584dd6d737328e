"""From a total for the cars to a share for each, within the circuits."""

import numpy as np

from ampyard.control.fair_share import Allotment
from ampyard.control.flattening.online import by_laxity
from ampyard.control.peak_guard.needs import Needs
from ampyard.control.policy import Situation
from ampyard.model.slots import HOUR_S, SLOT_H, SLOT_S, SLOTS_PER_DAY, Floats, slot_of

PRESSED = 0.7
"""Cars that need this share of a circuit's room until they leave do not wait for the peak."""


def shared(situation: Situation, needs: Needs, total_kw: float) -> Floats:
    """Returns the kW for each car, least time to spare first. `total_kw` is at the site's meter.

    Whatever cannot wait is given even beyond that total.
    """
    cars, now = situation.cars, situation.now
    if not cars:
        return np.zeros(0)
    step_h = ((slot_of(now) + 1) * SLOT_S - now) / HOUR_S
    spare_h = needs.left_h - needs.kwh / needs.max_kw
    ranks = [(h + SLOT_H) / car.priority for h, car in zip(spare_h, cars, strict=True)]
    first = Allotment(situation, ranks, promised_kw=np.zeros(len(cars)))
    queue = [i for i in first.queue if cars[i].promise or cars[i].may_resume]
    queue.sort(key=lambda i: (not cars[i].promise, ranks[i]))

    def split(among: list[int], kw: float, least_kw: Floats) -> Floats:
        shares = least_kw.copy()
        if among:
            own = needs.kwh[among], needs.left_h[among], needs.max_kw[among]
            shares[among] = by_laxity(kw, *own, step_h, least_kw[among])
        return np.maximum(shares, least_kw)

    due_kw = split(queue, 0.0, first.kw)
    for on_row, kw in _pressed(situation, needs, step_h):
        due_kw = split([i for i in queue if on_row[i]], kw, due_kw)
    wanted_kw = split(queue, total_kw / needs.grid_per_kwh.max(), due_kw)

    min_kw = np.array([car.min_kw for car in cars])
    starts = (wanted_kw >= min_kw) | (due_kw > 0)
    wanted_kw = np.maximum(wanted_kw, min_kw) * starts
    allotment = Allotment(situation, ranks, promised_kw=wanted_kw)
    amps_per_kw = allotment.min_a / min_kw
    for i in queue:
        allotment.raise_to(i, wanted_kw[i] * amps_per_kw[i])
    # What is left was below some charger's minimum, or behind a full circuit.
    for i in sorted(queue, key=lambda i: (not cars[i].charging, ranks[i])):
        left_kw = (total_kw - allotment.kw @ needs.grid_per_kwh) / needs.grid_per_kwh[i]
        if left_kw <= 0:
            break
        allotment.raise_to(i, min(allotment.amps[i] + left_kw * amps_per_kw[i], allotment.max_a[i]))
    return allotment.kw


def _pressed(situation: Situation, needs: Needs, step_h: float) -> list[tuple[Floats, float]]:
    """For each limit that leaves its cars little to spare: who is on it, and their least kW."""
    wiring, slot = situation.wiring, slot_of(situation.now)
    hours = np.append(step_h, np.full(SLOTS_PER_DAY - 1, SLOT_H))
    room = np.tile(situation.room[:, None], len(hours))
    if situation.outlook.caps:
        ahead = situation.outlook.over(
            situation.site, range(slot, slot + len(hours)), situation.now
        )
        left_kw = ahead.left_by_caps(ahead.other_kw.mid)
        room[wiring.grid_row] = np.minimum(room[wiring.grid_row], left_kw)
    per_kw = np.array([wiring.per_kw(car.charger, car.phases) for car in situation.cars]).T
    capacity = (np.maximum(room, 1e-9) * hours).cumsum(axis=1)
    shares = (per_kw @ needs.due_kwh(hours.cumsum()) / capacity).max(axis=1)
    return [
        (on, min(share, 1.0) * row_room / on[on > 0].mean())
        for on, share, row_room in zip(per_kw, shares, situation.room, strict=True)
        if share > PRESSED
    ]
