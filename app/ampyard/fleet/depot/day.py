"""Lays a timetable and a tariff on the quarter hours of one day."""

from collections.abc import Callable, Sequence
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.fleet.depot.values import Day, Demand, Depot, Trip
from ampyard.model.slots import DAY_S, SLOTS_PER_DAY, Floats, calendar, slots_between
from ampyard.model.tariff import Tariff


def make_day(
    depot: Depot,
    trips: Sequence[Trip],
    tariff: Tariff,
    zone: ZoneInfo,
    *,
    limit_kw: float | None = None,
    solar_kw: Callable[[range], Floats] | None = None,
) -> Day:
    """Returns a day that starts as the first bus leaves.

    It lasts 24 hours, or until the last is back.

    There must be a trip.
    """
    first = min(trip.start - depot.travel(None, trip.origin)[0] for trip in trips)
    last = max(trip.end + depot.travel(trip.destination, None)[0] for trip in trips)
    busy = slots_between(first, last)
    slots = range(busy.start, max(busy.stop, busy.start + SLOTS_PER_DAY))
    local = calendar(zone, slots)
    per_kwh = tariff.prices(zone, slots)
    month_start, month_end = tariff.billing_month(first, zone)
    days = round((month_end - month_start) / DAY_S)
    return Day(
        depot=depot,
        trips=tuple(trips),
        slots=slots,
        per_kwh=per_kwh,
        solar_kw=solar_kw(slots) if solar_kw else np.zeros(len(slots)),
        solar_per_kwh=np.minimum(tariff.export_per_kwh, per_kwh),
        limit_kw=np.full(len(slots), depot.ports * depot.port_kw if limit_kw is None else limit_kw),
        demand=tuple(
            Demand(rule.monthly_per_kw / days, rule.applies[local])
            for rule in tariff.demand_at(first, zone)
        ),
    )
