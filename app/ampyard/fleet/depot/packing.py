"""Fits the jobs onto few buses, heeding each one's time and battery but not the supply."""

from collections.abc import Callable, Iterable, Sequence
from math import inf
from random import Random

from ampyard.fleet.depot.moves import Move, exchanges, insertions
from ampyard.fleet.depot.network import Network, Run
from ampyard.fleet.depot.pricing import Pricing
from ampyard.fleet.depot.values import Bus

_PATIENCE = 150
"""One more bus is taken after this many tries in a row that leave as many jobs out."""


def widest_first(buses: Sequence[Bus]) -> list[int]:
    return sorted(range(len(buses)), key=lambda bus: buses[bus].min_kwh - buses[bus].max_kwh)


def pack(
    network: Network, runs: Sequence[Run], pricing: Pricing, count: int, left_s: Callable[[], float]
) -> list[Run]:
    """Places the jobs that the `count` widest buses have left out, on as few more as it can.

    Once the time is up, a job that does not fit at once gets a bus of its own, while there are any.
    """
    buses = network.day.depot.buses
    if count == len(buses):
        return list(runs)
    order = widest_first(buses)
    packing = _Packing(
        network, pricing, [buses[b] for b in order], [runs[b] for b in order[:count]]
    )
    waiting = [
        job
        for job in network.left_out(runs)
        if any(pricing.cost(bus, (job,)) < inf for bus in buses)
    ]
    idle = 0
    while waiting:
        job = waiting.pop(0)
        if packing.insert(job):
            idle = 0
        elif idle < _PATIENCE and left_s() > 0:
            idle += 1
            waiting.append(packing.displace(job))
            packing.shuffle()
        elif len(packing.runs) < len(buses):
            packing.runs.append(())
            waiting.insert(0, job)
    packed = dict(zip(order, packing.runs, strict=False))
    return [packed.get(bus, ()) for bus in range(len(buses))]


class _Packing:
    """The runs of the first few of these buses."""

    def __init__(
        self, network: Network, pricing: Pricing, buses: Sequence[Bus], runs: list[Run]
    ) -> None:
        self._network, self._pricing, self._buses = network, pricing, buses
        self._random = Random(0)
        self.runs = runs

    def insert(self, job: int) -> bool:
        return self._make(insertions(self._network, self.runs, job))

    def displace(self, job: int) -> int:
        """Puts a job in another's place if it can. Returns the one that is then left out."""
        before = {job}.union(*self.runs)
        moves = [
            {bus: tuple(sorted((*run[:place], job, *run[place + 1 :])))}
            for bus, run in enumerate(self.runs)
            for place in range(len(run))
        ]
        self._random.shuffle(moves)
        self._make(moves)
        return before.difference(*self.runs).pop()

    def shuffle(self) -> None:
        """Has two buses swap a stretch of their day, whatever that costs."""
        if len(self.runs) > 1:
            a, b = self._random.sample(range(len(self.runs)), 2)
            swaps = list(exchanges(self._network, self.runs[a], self.runs[b]))
            self._random.shuffle(swaps)
            self._make({a: one, b: other} for one, other in swaps)

    def _make(self, moves: Iterable[Move]) -> bool:
        """Makes the first move that the buses can do, and returns whether there was one."""
        for move in moves:
            if all(self._pricing.cost(self._buses[bus], run) < inf for bus, run in move.items()):
                self.runs = [move.get(bus, run) for bus, run in enumerate(self.runs)]
                return True
        return False
