"""Says why a plan leaves trips out: whether buses, ports or energy ran out."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from math import inf

from ampyard.fleet.depot.moves import insertions
from ampyard.fleet.depot.network import Network, Run
from ampyard.fleet.depot.pricing import Pricing
from ampyard.fleet.depot.values import Bus, Cause, Trip, Unserved


def busiest(trips: Sequence[Trip]) -> tuple[int, float]:
    """Returns the most trips that run at once, and when they first do.

    No fewer buses can serve them.
    """
    events = sorted([(trip.start, 1) for trip in trips] + [(trip.end, -1) for trip in trips])
    running = list(accumulate(change for _, change in events))
    most = max(running)
    return most, events[running.index(most)][0]


def explain(network: Network, runs: Sequence[Run]) -> Iterator[Unserved]:
    cost = Pricing(network, network.day.per_kwh).cost
    for number in network.left_out(runs):
        cause, reason = _cause(network, runs, number, cost)
        for trip in network.jobs[number].trips:
            yield Unserved(trip=trip, cause=cause, reason=reason)


def _cause(
    network: Network, runs: Sequence[Run], number: int, cost: Callable[[Bus, Run], float]
) -> tuple[Cause, str]:
    """Returns the first thing that stands in the way, with the other trips served as they are."""
    day, depot, job = network.day, network.day.depot, network.jobs[number]
    need_kwh = job.out_kwh + job.kwh + job.in_kwh
    most_kwh = max(bus.max_kwh - bus.min_kwh for bus in depot.buses)
    needs = f"{'its block' if job.trips[1:] else 'it'} needs {need_kwh:.1f} kWh, depot to depot"
    if need_kwh > most_kwh:
        return "energy", f"{needs}, and the largest battery's band holds {most_kwh:.1f} kWh"
    if all(cost(bus, (number,)) == inf for bus in depot.buses):
        return "energy", f"{needs}, and no bus can charge enough before and after it"
    moves = list(insertions(network, runs, number))
    if not moves:
        return "buses", f"no bus of the {len(depot.buses)} is free in time for it"
    if all(any(cost(depot.buses[b], run) == inf for b, run in move.items()) for move in moves):
        return "energy", f"{needs}, and no bus that is free has the charge, or the time to charge"
    if (limit_kw := day.limit_kw.min()) < depot.ports * depot.port_kw:
        return "energy", f"{needs}, and the site's limit of {limit_kw:g} kW leaves too little"
    return "ports", f"{needs}, and no port of the {depot.ports} is free for long enough"
