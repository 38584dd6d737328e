"""Finds schedules on which one charger's promises all fit, however they were scheduled before.

Each is laid as late as it can be. The controller keeps abreast of that and may run ahead, so it
stays free to follow prices, and whatever it delivers early is room for the next request.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ampyard.market.ledger import Job, KwhBySlot
from ampyard.model.slots import HOUR_S, SLOT_S, slots_between

HANDOVER_S = 45.0
"""Lost when a shared charger turns to its next car, which waits for the last one's meter."""
_SLACK_S = 1e-3


def on_one_stage(jobs: Sequence[Job]) -> list[KwhBySlot] | None:
    """Schedules jobs backwards in time, always serving the one that began last.

    That is optimal for one stage.
    """
    spells: list[list[tuple[float, float]]] = [[] for _ in jobs]
    left_s = {i: job.kwh / job.kw * HOUR_S for i, job in enumerate(jobs) if job.kwh > 0}
    at = max(job.end for job in jobs)
    while left_s:
        next_end = max((jobs[i].end for i in left_s if jobs[i].end < at), default=-np.inf)
        here = [i for i in left_s if jobs[i].end >= at]
        if not here:
            at = next_end
            continue
        i = max(here, key=lambda i: (jobs[i].start, jobs[i].end))
        if at - left_s[i] < jobs[i].start - _SLACK_S:
            return None
        begins = max(at - left_s[i], next_end)
        spells[i].append((begins, at))
        left_s[i] -= at - begins
        at = begins
        if left_s[i] <= _SLACK_S:
            del left_s[i]
            at -= HANDOVER_S * any(jobs[other].end > at for other in left_s)
    return [
        by_slot((start, end, job.kw) for start, end in own)
        for job, own in zip(jobs, spells, strict=True)
    ]


def by_slot(draws: Iterable[Sequence[float]]) -> KwhBySlot:
    schedule: dict[int, float] = defaultdict(float)
    for start, end, kw in draws:
        for slot in slots_between(start, end):
            schedule[slot] += (
                kw * (min(end, (slot + 1) * SLOT_S) - max(start, slot * SLOT_S)) / HOUR_S
            )
    return dict(schedule)
