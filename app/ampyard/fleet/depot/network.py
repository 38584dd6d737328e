"""Which work can follow which on one bus.

A bus that could spend a whole slot at the depot between two jobs goes there. Otherwise it
drives straight to the next. So the jobs that a bus is given settle all its movements.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from ampyard.fleet.depot.values import Day, Trip
from ampyard.model.slots import SLOT_S, slot_of

Run = tuple[int, ...]
"""The numbers of one bus's jobs, in order."""


@dataclass(frozen=True, slots=True)
class Job:
    """A trip, or a stretch of a block. Slots count from the start of the day."""

    trips: tuple[Trip, ...]
    kwh: float
    out_kwh: float
    in_kwh: float
    leave: int
    """The slot in which a bus must leave the depot for it."""
    back: int
    """The first whole slot that a bus could spend at the depot after it."""


class Tour(NamedTuple):
    """A bus's time from leaving the depot to coming back."""

    leave: int
    back: int
    kwh: float


def buses_used(runs: Iterable[Run]) -> int:
    return sum(map(bool, runs))


class Network:
    def __init__(self, day: Day, jobs: Iterable[Job] | None = None) -> None:
        """Links all the day's jobs, or only those that are given."""
        self.day = day
        self._travel = cache(day.depot.travel)
        jobs = map(self._job, self._stretches()) if jobs is None else jobs
        self.jobs = sorted(jobs, key=lambda job: job.trips[0].start)
        self.links = self._links()
        """For each job, those that a bus can drive straight to, with the kWh that it takes."""

    def follows(self, first: int, then: int) -> bool:
        return self.jobs[then].leave > self.jobs[first].back or then in self.links[first]

    def tours(self, run: Run) -> list[Tour] | None:
        """Returns a run's tours, or None if one bus cannot get to all its jobs in time."""
        if not run:
            return []
        jobs, links, tours = self.jobs, self.links, []
        last = jobs[run[0]]
        leave, kwh = last.leave, last.out_kwh + last.kwh
        for first, then in pairwise(run):
            job = jobs[then]
            if job.leave > last.back:
                tours.append(Tour(leave, last.back, kwh + last.in_kwh))
                leave, kwh = job.leave, job.out_kwh + job.kwh
            elif (link_kwh := links[first].get(then)) is not None:
                kwh += link_kwh + job.kwh
            else:
                return None
            last = job
        tours.append(Tour(leave, last.back, kwh + last.in_kwh))
        return tours

    def left_out(self, runs: Iterable[Run]) -> list[int]:
        return sorted(set(range(len(self.jobs))).difference(*runs))

    def bus_cost(self, runs: Iterable[Run]) -> float:
        return self.day.depot.cost_per_bus * buses_used(runs)

    def _job(self, trips: Sequence[Trip]) -> Job:
        out_s, out_kwh = self._travel(None, trips[0].origin)
        in_s, in_kwh = self._travel(trips[-1].destination, None)
        between_kwh = sum(self._travel(a.destination, b.origin)[1] for a, b in pairwise(trips))
        return Job(
            trips=tuple(trips),
            kwh=sum(trip.energy_kwh for trip in trips) + between_kwh,
            out_kwh=out_kwh,
            in_kwh=in_kwh,
            leave=slot_of(trips[0].start - out_s) - self.day.slots.start,
            back=-slot_of(-(trips[-1].end + in_s)) - self.day.slots.start,
        )

    def _link_kwh(self, first: Job, then: Job) -> float | None:
        seconds, kwh = self._travel(first.trips[-1].destination, then.trips[0].origin)
        in_time = first.trips[-1].end + seconds <= then.trips[0].start
        return kwh if in_time and then.leave <= first.back else None

    def _stretches(self) -> list[list[Trip]]:
        alone = []
        blocks: dict[str, list[list[Trip]]] = defaultdict(list)
        for trip in sorted(self.day.trips, key=lambda trip: trip.start):
            if not trip.block:
                alone.append([trip])
            elif (block := blocks[trip.block]) and self._joined(block[-1][-1], trip):
                block[-1].append(trip)
            else:
                block.append([trip])
        return alone + [stretch for block in blocks.values() for stretch in block]

    def _joined(self, first: Trip, then: Trip) -> bool:
        return self._link_kwh(self._job([first]), self._job([then])) is not None

    def _links(self) -> list[dict[int, float]]:
        starts = [job.trips[0].start for job in self.jobs]
        farthest_s = max((self._travel(None, t.origin)[0] for t in self.day.trips), default=0)
        links = []
        for job in self.jobs:
            latest = self.day.start + (job.back + 1) * SLOT_S + farthest_s
            near = range(bisect_left(starts, job.trips[-1].end), bisect_left(starts, latest + 1))
            costs = ((then, self._link_kwh(job, self.jobs[then])) for then in near)
            links.append({then: kwh for then, kwh in costs if kwh is not None})
        return links
