"""The recorded prices, load and solar of a replay, and when a controller may know them."""

from collections.abc import Iterator, Mapping

import numpy as np

from ampyard.forecast.outlook import Series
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
    per_kw = (
        np.array(
            [
                (r.circuit_id == root) * (1 if r.quantity == "kW" else per_line_a)
                for r in wiring.rows
            ]
        )
        * ~wiring.is_imbalance
    )
    return np.asarray(np.maximum(wiring.limits - per_kw * max(net_kw, 0.0), 0))


class Feed:
    """Gives out prices a day ahead, and load and solar only once a meter could have read them."""

    def __init__(self, series: Recorded) -> None:
        self._series = series
        self.has_building = "load" in series or "solar" in series
        self._observed_to: float | None = None
        self._priced_to = 0

    def net_kw(self, slot: int) -> float:
        load_kw, solar_kw = other_kw(self._series, slot)
        return load_kw - solar_kw

    def room(self, wiring: Wiring, now: float) -> Floats:
        return (
            room_beside(wiring, self.net_kw(slot_of(now))) if self.has_building else wiring.limits
        )

    def metered(self, until: float) -> Iterator[tuple[float, float, float, float]]:
        """Yields each span since the last call, with the building's and the solar kWh in it."""
        start, self._observed_to = self._observed_to, until
        if start is None:
            start = first_metered_slot(self._series, slot_of(until)) * SLOT_S
        while self.has_building and start < until:
            end = min(until, (slot_of(start) + 1) * SLOT_S)
            load_kw, solar_kw = other_kw(self._series, slot_of(start))
            hours = (end - start) / HOUR_S
            yield start, end, load_kw * hours, solar_kw * hours
            start = end

    def published(self, now: float) -> Iterator[tuple[str, Series]]:
        """Yields, by name, the prices that have become known since the last call."""
        slots = range(max(self._priced_to, slot_of(now)), slot_of(now) + SLOTS_PER_DAY)
        self._priced_to = slots.stop
        for name in PRICES:
            prices = self._series.get(name, {})
            if new := {s: (prices[s], prices[s], prices[s]) for s in slots if s in prices}:
                yield name, new
