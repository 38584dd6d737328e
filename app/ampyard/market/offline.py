"""The most welfare that a set of requests allows, with all of them known: a linear program.

Requests may be served in part, and cables and chargers are pooled, so it is an upper bound.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, vstack

from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S, SLOT_S, Bools, Floats, Ints, calendar
from ampyard.model.wiring import Wiring

QUICK_SLOTS = 2


class Hindsight(NamedTuple):
    welfare: float
    served: Floats
    """By request, how much of it is admitted."""
    edges: Floats
    cable_per_h: Floats
    """By period, what one more cable would have been worth."""
    energy_per_kwh: Floats
    """By period, what one more kWh would have been worth above its price."""


class OfflineError(Exception):
    """The solver failed or ran out of time."""


def pooled(site: Site) -> tuple[int, float]:
    """Returns the site's cables, and the kW that they can deliver together."""
    installed_kw = sum(site.max_kw(charger) * charger.live_cables for charger in site.chargers)
    wiring = Wiring(site)
    firm_kw = min(wiring.limit_kw, wiring.firm_limits[wiring.grid_row])
    return sum(charger.cables for charger in site.chargers), float(min(installed_kw, firm_kw))


def hindsight(
    site: Site,
    requests: Sequence[Session],
    *,
    counts: Sequence[float] | None = None,
    quick: bool = False,
    time_limit_s: float = 60,
) -> Hindsight:
    """Returns the most welfare that these requests allow.

    `counts` says how many like requests each one stands for.

    `quick` is for prices and gives no bound. It uses longer periods, lets a part of a request use
    a whole cable's rate, and charges a part of a month only its share of a demand charge.
    """
    step = QUICK_SLOTS if quick else 1
    table = np.array([(r.arrival, r.departure, r.energy_kwh, r.value or 0.0) for r in requests])
    arrival, departure, kwh, value = table.T
    first = (arrival // (SLOT_S * step)).astype(np.int64)
    last = np.ceil(departure / (SLOT_S * step)).astype(np.int64)
    slots = range(first.min() * step, last.max() * step)
    edges = np.arange(slots.start, slots.stop + 1, step, dtype=float) * SLOT_S
    price = site.tariff.prices(site.timezone, slots).reshape(-1, step).mean(axis=1)
    who = np.arange(len(kwh)).repeat(last - first)
    period = np.concatenate(list(map(np.arange, first, last))) - first.min()
    parked_s = np.minimum(departure[who], edges[period + 1]) - np.maximum(
        arrival[who], edges[period]
    )
    charges = list(_demand_charges(site, slots, step, arrival.max(), pro_rata=quick))

    # Columns: kWh by request and period; how much of each request is served; each billed peak.
    cells, periods, period_h = np.arange(len(who)), np.arange(len(price)), step * SLOT_S / HOUR_S
    served = len(who) + np.arange(len(kwh))
    width = len(who) + len(kwh) + len(charges)

    def block(values: Floats | float, rows: Ints, columns: Ints | int, height: int) -> csr_array:
        values, rows, columns = np.broadcast_arrays(values, rows, columns)
        return csr_array((values, (rows, columns)), shape=(height, width))

    cables, site_kw = pooled(site)
    most_kwh = parked_s / HOUR_S * max(site.max_kw(charger) for charger in site.chargers)
    energy = block(1.0, period, cells, len(price))
    limits = [
        (block(parked_s / HOUR_S, period, served[who], len(price)), cables * period_h),
        (energy, site_kw * period_h),
    ]
    for column, (_, window) in enumerate(charges, width - len(charges)):
        limits.append(((energy - block(period_h, periods, column, len(price)))[window], 0))
    if not quick:
        own_rate = block(most_kwh, cells, served[who], len(who))
        limits.append((block(1.0, cells, cells, len(who)) - own_rate, 0))
    most = np.ones(len(kwh)) if counts is None else np.array(counts)
    upper = np.concatenate([most_kwh * most[who], most, np.full(len(charges), np.inf)])
    result = linprog(  # type: ignore[call-overload]
        np.concatenate([price[period], -value, [per_kw for per_kw, _ in charges]]),
        A_ub=vstack([rows for rows, _ in limits]),
        b_ub=np.concatenate([np.full(rows.shape[0], top) for rows, top in limits]),
        A_eq=block(1.0, who, cells, len(kwh)) - block(kwh, served - len(who), served, len(kwh)),
        b_eq=np.zeros(len(kwh)),
        bounds=np.column_stack([np.zeros(width), upper]),
        method="highs-ds",
        options={"time_limit": time_limit_s},
    )
    if not result.success:
        raise OfflineError(result.message)
    duals = np.split(-result.ineqlin.marginals, np.cumsum([rows.shape[0] for rows, _ in limits]))
    for (_, window), on_peak in zip(charges, duals[2:], strict=False):
        duals[1][window] += on_peak
    return Hindsight(-float(result.fun or 0), result.x[served], edges, duals[0], duals[1])


def _demand_charges(
    site: Site, slots: range, step: int, last_arrival: float, pro_rata: bool
) -> Iterator[tuple[float, Bools]]:
    """Yields each demand rate, and the periods that it looks at.

    Cars that stay on count in the last month.
    """
    starts = np.arange(slots.start, slots.stop, step, dtype=float) * SLOT_S
    local, at = calendar(site.timezone, slots), starts[0]
    while at <= last_arrival:
        begins, at = site.tariff.billing_month(at, site.timezone)
        within = (starts >= begins) & ((starts < at) | (at > last_arrival))
        share = within.sum() * step * SLOT_S / (at - begins) if pro_rata else 1.0
        for rule in site.tariff.demand_at(begins, site.timezone):
            yield (
                rule.monthly_per_kw * share,
                within & rule.applies[local].reshape(-1, step).any(axis=1),
            )
