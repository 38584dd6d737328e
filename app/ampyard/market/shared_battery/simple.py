"""The simple form: store this much then, and return it in this window."""

from typing import Literal

import numpy as np

from ampyard.market.offers import Refusal
from ampyard.market.shared_battery.schedule import HORIZON_DAYS, MAX_KW, Schedule, horizon
from ampyard.model.site import Site
from ampyard.model.slots import SLOT_H, SLOT_S, Floats, slot_of

PARTS = 4
"""Besides as a whole, a window is tried in so many parts, to get round busy quarter hours."""


def simple_schedules(
    site: Site,
    energy_kwh: float,
    store: tuple[float, float],
    back: tuple[float, float],
    now: float,
    source: Literal["grid", "solar"] = "grid",
    per_kwh: Floats | None = None,
) -> list[Schedule] | Refusal:
    """Returns ways to store `energy_kwh` and get it back less the losses, valued at their savings.

    `per_kwh` stands in for the tariff over `horizon(now)`.
    """
    slots = horizon(now)
    if not (0 < energy_kwh <= MAX_KW * SLOT_H and np.isfinite([*store, *back]).all()):
        return Refusal("invalid", "The request needs two windows, and an energy above 0.")
    if not store[0] < store[1] <= back[0] < back[1]:
        detail = "Each window must end after it starts, and storing must end before the return."
        return Refusal("invalid", detail)
    if store[1] < (slots.start + 1) * SLOT_S:
        return Refusal("in_the_past", "No whole quarter hour is left of the window to store in.")
    if slot_of(back[1]) > slots.stop:
        return Refusal("too_far_ahead", f"The return must end within {HORIZON_DAYS} days from now.")
    into, out_of = (
        slice(max(-slot_of(-start) - slots.start, 0), slot_of(end) - slots.start)
        for start, end in (store, back)
    )
    if into.start >= into.stop or out_of.start >= out_of.stop:
        return Refusal("invalid", "Each window must hold a whole quarter hour on the clock.")

    if per_kwh is None:
        per_kwh = site.tariff.prices(site.timezone, slots)
    if source == "solar":
        # The sun cannot be moved, and what is stored would otherwise have been exported.
        ways_in = [_evenly(np.ones(into.stop - into.start))]
        cost = np.full(into.stop - into.start, site.tariff.export_per_kwh)
    else:
        ways_in, cost = _ways(-per_kwh[into]), per_kwh[into]
    efficiency = site.battery.efficiency if site.battery else 1.0
    schedules = []
    for way_out in _ways(per_kwh[out_of]):
        for way_in in ways_in:
            value = energy_kwh * float(efficiency * way_out @ per_kwh[out_of] - way_in @ cost)
            shares = np.zeros(out_of.stop)
            shares[into], shares[out_of] = way_in, 0 - efficiency * way_out
            first, *_, last = np.flatnonzero(shares).tolist()
            kw = shares[first : last + 1] * energy_kwh / SLOT_H
            if (value := round(value, 6)) > 0:
                schedules.append(Schedule(slots[first] * SLOT_S, tuple(kw.tolist()), value))
    detail = "At the tariff, what comes back is worth no more than what goes in."
    return schedules or Refusal("no_saving", detail)


def _ways(gain: Floats) -> list[Floats]:
    """Returns shares by slot: even over the best slots, over parts of those, and over ever more."""
    ranked = np.sort(gain)[::-1]
    best = np.flatnonzero(gain == ranked[0])
    ways = [np.isin(np.arange(len(gain)), part) for part in (best, *np.array_split(best, PARTS))]
    ways += [gain >= ranked[(len(gain) - 1) // share] for share in (8, 4, 2, 1)]
    return [
        _evenly(way.astype(float))
        for way in {way.tobytes(): way for way in ways if way.any()}.values()
    ]


def _evenly(chosen: Floats) -> Floats:
    shares: Floats = chosen / chosen.sum()
    return shares
