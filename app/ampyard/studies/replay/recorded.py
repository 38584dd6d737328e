"""The recorded prices, load and solar of a replay, and how an engine comes to know them."""

from collections.abc import Mapping

import numpy as np

from ampyard.engine.planning.planner import Planner
from ampyard.model.slots import HOUR_S, SLOT_S, SLOTS_PER_DAY, Floats, slot_of
from ampyard.model.wiring import LINES, Wiring

Recorded = Mapping[str, Mapping[int, float]]
"""What really happened, by the name of a series and the slot."""

PRICES = ("price", "export_price")


def other_kw(series: Recorded, slot: int) -> tuple[float, float]:
    """The building's load and the solar power."""
    return series.get("load", {}).get(slot, 0.0), series.get("solar", {}).get(slot, 0.0)


def first_metered_slot(series: Recorded, latest: int) -> int:
    return min([latest, *series.get("load", ()), *series.get("solar", ())])


def room_beside(wiring: Wiring, net_kw: float) -> Floats:
    """The rows' limits, less a load at the grid connection that is even across its phases."""
    root = wiring.rows[wiring.grid_row].circuit_id
    per_line_a = 1000 / (len(LINES) * wiring.site.voltage_v)
    per_kw = np.array(
        [(r.circuit_id == root) * (1 if r.quantity == "kW" else per_line_a) for r in wiring.rows]
    )
    return np.asarray(np.maximum(wiring.limits - per_kw * max(net_kw, 0.0), 0))


class Feed:
    """Shows an engine prices a day ahead, and load and solar only as the meter reads them."""

    def __init__(self, engine: Planner, series: Recorded) -> None:
        self._engine, self._series = engine, series
        self._metered = "load" in series or "solar" in series
        self._observed_to: float | None = None
        self._priced_to = 0

    def net_kw(self, slot: int) -> float:
        load_kw, solar_kw = other_kw(self._series, slot)
        return load_kw - solar_kw

    def room(self, now: float) -> Floats:
        if not self._metered:
            return self._engine.wiring.limits
        return room_beside(self._engine.wiring, self.net_kw(slot_of(now)))

    def observe(self, until: float) -> None:
        if not self._metered:
            return
        start = self._observed_to
        if start is None:
            start = first_metered_slot(self._series, slot_of(until)) * SLOT_S
        while start < until:
            end = min(until, (slot_of(start) + 1) * SLOT_S)
            load_kw, solar_kw = other_kw(self._series, slot_of(start))
            hours = (end - start) / HOUR_S
            self._engine.observe_other(start, end, load_kw * hours, solar_kw * hours)
            start = end
        self._observed_to = until

    def publish(self, now: float) -> None:
        slots = range(max(self._priced_to, slot_of(now)), slot_of(now) + SLOTS_PER_DAY)
        self._priced_to = slots.stop
        for name in PRICES:
            prices = self._series.get(name, {})
            if new := {s: (prices[s], prices[s], prices[s]) for s in slots if s in prices}:
                self._engine.set_series(name, new)
