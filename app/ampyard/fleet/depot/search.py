"""Gives jobs to buses, then improves the assignment by local search.

The charging program's dual prices screen each move. No move saves more than it seems to at those
prices, so only the few that look good are worth solving the program for.
"""

from collections.abc import Iterable, Iterator, Sequence
from heapq import heapify, heappop, heappush
from itertools import combinations
from math import inf
from random import Random

from ampyard.fleet.depot.charging import Charged, Charging
from ampyard.fleet.depot.moves import Move, exchanges, insertions, removals
from ampyard.fleet.depot.network import Network, Run
from ampyard.fleet.depot.packing import widest_first
from ampyard.fleet.depot.ports import Ports, ports_used
from ampyard.fleet.depot.pricing import Pricing
from ampyard.fleet.depot.values import gap

_TINY = 1e-6
_MOST_EXCHANGES = 60
"""Tried for one pair of buses in one sweep."""


def assign(network: Network, tours: Iterable[Run], pricing: Pricing, count: int) -> list[Run]:
    """Gives each tour in turn to the bus that adds least cost, in pieces if none can do it all.

    Only the `count` buses with the widest bands get any.
    """
    buses = network.day.depot.buses
    chosen = sorted(widest_first(buses)[:count])
    runs: list[Run] = [()] * len(buses)
    costs = [0.0] * len(buses)
    waiting = [(network.jobs[tour[0]].leave, tour) for tour in tours]
    heapify(waiting)
    while waiting:
        _, tour = heappop(waiting)
        free = [b for b in chosen if not runs[b] or network.follows(runs[b][-1], tour[0])]
        for length in range(len(tour), 0, -1):
            extra = {b: pricing.cost(buses[b], runs[b] + tour[:length]) - costs[b] for b in free}
            bus = min(free, key=lambda b: (round(extra[b], 6), costs[b]), default=None)
            if bus is not None and extra[bus] < inf:
                runs[bus] += tour[:length]
                costs[bus] += extra[bus]
                break
        if rest := tour[length:]:
            heappush(waiting, (network.jobs[rest[0]].leave, rest))
    return runs


class Search:
    """A local search over the buses' runs.

    Each bus can always do its own. Together they may ask too much of the supply.
    """

    def __init__(self, network: Network, runs: Sequence[Run]) -> None:
        self.network = network
        self._buses, self._ports = network.day.depot.buses, network.day.depot.ports
        self._charging = Charging(network)
        self._random = Random(0)
        charged = self._charging.solve(runs)
        assert charged
        self._keep(list(runs), charged)

    @property
    def unserved(self) -> int:
        return sum(len(self.network.jobs[job].trips) for job in self.network.left_out(self.runs))

    def sweep(self) -> Iterator[None]:
        """Tries each pair of buses once, and pauses after each."""
        pairs = list(combinations(range(len(self.runs)), 2))
        self._random.shuffle(pairs)
        for a, b in pairs:
            swaps = list(exchanges(self.network, self.runs[a], self.runs[b]))
            swaps = self._random.sample(swaps, min(len(swaps), _MOST_EXCHANGES))
            extra, move = self._best({a: one, b: other} for one, other in swaps)
            # Moves that change nothing in the cost open the way for some that do.
            if extra < -_TINY or (extra < _TINY and self._random.random() < 0.1):
                self._try(move, self.charged.cost + _TINY)
            yield

    def insert(self, job: int, *, within_supply: bool) -> bool:
        extra, move = self._best(insertions(self.network, self.runs, job))
        return extra < inf and self._try(move, inf, 0.0 if within_supply else inf)

    def shed(self) -> None:
        """Gives up jobs until the supply is enough."""
        while self.charged.over_kwh:
            self.drop(self._working())

    def on_whole_ports(self, time_limit_s: float) -> Charged | list[int]:
        """Returns charging with one bus a port and slot, or else the buses that go short."""
        shared = self.charged
        if ports_used(self.network, shared.charge_kw).sum(axis=0).max() <= self._ports:
            return shared
        ports = Ports(self.network, self.runs)
        held, short = ports.allot(shared.charge_kw)
        found = [self._charging.on_ports(self.runs, held)]
        buses = self.network.bus_cost(self.runs)
        is_close = found[0] and gap(found[0].cost - buses, shared.cost - buses) <= 0.01
        if not is_close and time_limit_s > 0 and (kw := ports.recharge(time_limit_s)) is not None:
            found.append(self._charging.on_ports(self.runs, ports.allot(kw)[0]))
        if any(found):
            return min(filter(None, found), key=lambda each: each.cost)
        return short or self._working()

    def _working(self) -> list[int]:
        return [bus for bus, run in enumerate(self.runs) if run]

    def drop(self, buses: Sequence[int]) -> None:
        """Gives up the dearest job of these buses."""
        extra, move = self._best(removals(self.runs, buses))
        if extra == inf or not self._try(move, inf):
            self._try({buses[0]: ()}, inf)

    def _best(self, moves: Iterable[Move]) -> tuple[float, Move]:
        least, best = inf, {}
        for move in moves:
            extra = 0.0
            for bus, run in move.items():
                extra += self._pricing.cost(self._buses[bus], run) - self._costs[bus]
                if extra == inf:
                    break
            if extra < least - _TINY:
                least, best = extra, move
        return least, best

    def _try(self, move: Move, most_cost: float, most_over_kwh: float = inf) -> bool:
        runs = [move.get(bus, run) for bus, run in enumerate(self.runs)]
        found = self._charging.solve(runs)
        if not found or found.cost > most_cost or found.over_kwh > most_over_kwh:
            return False
        self._keep(runs, found)
        return True

    def _keep(self, runs: list[Run], charged: Charged) -> None:
        self.runs, self.charged = runs, charged
        self._pricing = Pricing(self.network, charged.per_kwh)
        self._costs = list(map(self._pricing.cost, self._buses, runs))
