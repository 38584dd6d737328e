"""The flattest load that fills every car, with the whole future known.

The book peels off the most crowded set of periods, and looks for it among O(N^3) candidates.
Here a minimum cut finds all the periods that must lie above the mean level, and each side is
then solved alone. The result minimises every convex cost of the total load, and so its peak.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from ampyard.control.flattening.schedule import Cars, Schedule, water_level
from ampyard.model.slots import Bools, Floats, Ints

# SciPy's flows are 32-bit integers, so energy is counted in billionths of a part's total.
_UNITS = 2**30


def flatten(cars: Cars, base: tuple[Floats, Floats] | None = None) -> Schedule:
    """Returns the schedule with the flattest total load, which solves (2.8).

    A car whose stay is too short for its energy gets all that it can take.

    `base` is any other load, as its edges and the kW between them. It is zero beyond them.
    """
    base_edges, base_kw = base or (np.zeros(0), np.zeros(0))
    edges = np.unique(np.concatenate([cars.arrival, cars.departure, base_edges]))
    hours = np.diff(edges)
    other_kw = np.pad(base_kw, 1)[np.searchsorted(base_edges, edges[:-1], side="right")]
    most_kwh = cars.hours_in(edges) * cars.max_kw[:, None]
    kwh = np.zeros_like(most_kwh)
    for rows, periods, part_kwh in _parts(cars.energy_kwh, most_kwh, hours, other_kw):
        kwh[np.ix_(rows, periods)] = part_kwh
    return Schedule(edges, kwh / hours)


def first_kw(cars: Cars, edges: Floats, base_kw: Floats) -> float:
    """The cars' total in the first period of the flattest load that is level within periods."""
    hours = np.diff(edges)
    most_kwh = cars.hours_in(edges) * cars.max_kw[:, None]
    parts = _parts(cars.energy_kwh, most_kwh, hours, base_kw, only_first=True)
    return float(sum(kwh[:, 0].sum() for _, _, kwh in parts) / hours[0])


def _parts(
    need_kwh: Floats, most_kwh: Floats, hours: Floats, base_kw: Floats, only_first: bool = False
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Splits the optimum into blocks: some cars, some periods, and the kWh of each in each."""
    waiting = [(np.arange(len(need_kwh)), np.arange(len(hours)), need_kwh, base_kw)]
    while waiting:
        rows, periods, need, base = waiting.pop()
        if not len(periods) or (only_first and periods[0] != 0):
            continue
        most = most_kwh[np.ix_(rows, periods)]
        # A car with no choice left is just more base load.
        forced = need >= most.sum(axis=1)
        yield rows[forced], periods, most[forced]
        base = base + most[forced].sum(axis=0) / hours[periods]
        free = ~forced & (need > 1e-12)
        if not free.any():
            continue
        rows, need, most, width = rows[free], need[free], most[free], hours[periods]
        brim = np.full(len(base), base.max() + need.sum() / width.sum())
        level = water_level(base, brim, width, need.sum())
        kwh, crowded = _pour(need, most, np.maximum(level - base, 0) * width)
        if crowded.all() or not crowded.any():
            yield rows, periods, kwh
            continue
        # Every car puts as much as it can outside the crowded periods.
        inside = np.maximum(need - most[:, ~crowded].sum(axis=1), 0)
        waiting.append((rows, periods[crowded], inside, base[crowded]))
        waiting.append((rows, periods[~crowded], need, base[~crowded]))


def _pour(need_kwh: Floats, most_kwh: Floats, room_kwh: Floats) -> tuple[Floats, Bools]:
    """A maximum flow from cars to periods, and the periods that energy left over can reach."""
    cars, periods = most_kwh.shape
    unit = need_kwh.sum() / _UNITS
    need, room = np.floor(need_kwh / unit), np.ceil(room_kwh / unit)
    most = np.ceil(np.minimum(most_kwh / unit, _UNITS))
    car, period = np.nonzero(most)

    # The nodes are the cars, the periods, the source and the sink, in that order.
    source = cars + periods
    degrees = np.r_[0, np.bincount(car, minlength=cars), np.ones(periods), cars, 0]
    starts = degrees.cumsum().astype(np.int32)
    heads = np.concatenate([cars + period, np.full(periods, source + 1), np.arange(cars)])
    capacities = np.concatenate([most[car, period], room, need]).astype(np.int32)
    graph = csr_array((capacities, heads.astype(np.int32), starts), shape=(source + 2,) * 2)
    flow = maximum_flow(graph, source, source + 1).flow[:cars, cars:source].toarray()

    reached = fresh = flow.sum(axis=1) < need
    crowded = np.zeros(periods, dtype=bool)
    while fresh.any():
        crowded |= (flow[fresh] < most[fresh]).any(axis=0)
        fresh = flow[:, crowded].any(axis=1) & ~reached
        reached = reached | fresh
    return np.minimum(flow * unit, most_kwh), crowded
