"""The building's load and the solar power, learned from what the site's meter has seen."""

import math
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.model.slots import (
    HOUR_S,
    SLOT_H,
    SLOT_S,
    SLOTS_PER_DAY,
    Floats,
    Ints,
    calendar,
    hours_in_slots,
    slot_of,
    slots_between,
)

LOAD_DAYS, SOLAR_DAYS = 35, 21
"""How far back like days are sought. The sun's path changes faster than a building's habits."""
FADE_S = 2 * HOUR_S
"""How long a departure from the usual takes to fade to 1/e."""
SMOOTH_S = 120.0
"""The latest reading is a mean over about this long, so that a kettle does not move the plan."""
_LEVELS = np.array([[0.1], [0.5], [0.9]])


@dataclass(frozen=True, slots=True)
class Usual:
    """A snapshot of a site's usual load and solar power.

    Each table has rows for low, mid and high, and NaN where nothing was seen.
    """

    zone: ZoneInfo
    load_table: Floats
    """By local quarter hour: working days, then weekends."""
    solar_table: Floats
    """By quarter hour in UTC, since the sun ignores clock changes."""
    read_at: float
    load_now_kw: float
    solar_now_kw: float

    def load_kw(self, slots: range) -> Floats:
        """Returns the load of like days, shifted by how far the latest reading is from them."""
        band = self._like_days(slots)
        then = self._like_days(self.read_slot)[1, 0]
        return self._toward(band, band[1] + self.load_now_kw - then, slots)

    def solar_kw(self, slots: range, unseen: Floats, unseen_then_kw: float) -> Floats:
        """Returns the solar power of recent days, scaled by the latest reading.

        `unseen` stands in where there are none.
        """
        band = self.solar_table[:, np.arange(slots.start, slots.stop) % SLOTS_PER_DAY]
        band = np.where(np.isnan(band), unseen, band)
        then = self.solar_table[1, self.read_slot.start % SLOTS_PER_DAY]
        then = unseen_then_kw if np.isnan(then) else then
        # Near dawn and dusk, or with nothing to compare with, a ratio says nothing.
        if then <= 0.05 * np.nanmax([*self.solar_table[1], *unseen[1], 0.0]):
            return self._toward(band, band[1] + self.solar_now_kw - then, slots)
        ceiling = np.maximum(band[2], self.solar_now_kw)
        return self._toward(band, np.clip(band[1] * self.solar_now_kw / then, 0, ceiling), slots)

    @property
    def read_slot(self) -> range:
        return slots_between(self.read_at - 1, self.read_at)

    def _like_days(self, slots: range) -> Floats:
        band = self.load_table[:, _column(self.zone, slots)]
        return np.where(np.isnan(band), self.load_now_kw, band)

    def _toward(self, band: Floats, persisting: Floats, slots: range) -> Floats:
        """Moves a band toward the latest reading.

        The error is taken to be autoregressive, so the interval opens as the reading fades.
        """
        middles = (np.arange(slots.start, slots.stop) + 0.5) * SLOT_S
        weight = np.exp(-np.abs(middles - self.read_at) / FADE_S)
        mid = weight * persisting + (1 - weight) * band[1]
        corrected: Floats = mid + (band - band[1]) * np.sqrt(1 - weight**2)
        return corrected


class Observed:
    """Load and solar energy by quarter hour, with the time that the meter covered."""

    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        self.slots: dict[int, tuple[float, float, float]] = {}
        """Hours, load in kWh and solar in kWh."""
        self.changed: set[int] = set()
        self._latest = (-math.inf, 0.0, 0.0)
        self._tables: tuple[Floats, Floats] | None = None
        self._tables_slot = 0

    def add(self, start: float, end: float, load_kwh: float, solar_kwh: float) -> None:
        if end <= start:
            return
        load_kw, solar_kw = (kwh * HOUR_S / (end - start) for kwh in (load_kwh, solar_kwh))
        slots = slots_between(start, end)
        for slot, hours in zip(slots, hours_in_slots(start, end, slots).tolist(), strict=True):
            seen_h, load, solar = self.slots.get(slot, (0.0, 0.0, 0.0))
            self.slots[slot] = (seen_h + hours, load + load_kw * hours, solar + solar_kw * hours)
            self.changed.add(slot)
        if slots.stop < self._tables_slot:
            self._tables = None
        read_at, load, solar = self._latest
        if end > read_at:
            kept = math.exp((read_at - end) / SMOOTH_S)
            self._latest = (
                end,
                load_kw + kept * (load - load_kw),
                solar_kw + kept * (solar - solar_kw),
            )

    def restore(self, slots: dict[int, tuple[float, float, float]]) -> None:
        self.slots, self._tables = slots, None
        if slots:
            hours, load_kwh, solar_kwh = slots[last := max(slots)]
            self._latest = (last * SLOT_S + hours * HOUR_S, load_kwh / hours, solar_kwh / hours)

    def usual(self, now: float) -> Usual | None:
        if not self.slots:
            return None
        slot = slot_of(now)
        if self._tables is None or not 0 <= slot - self._tables_slot < SLOTS_PER_DAY // 4:
            self._tables, self._tables_slot = self._learn(slot), slot
        return Usual(self._zone, *self._tables, *self._latest)

    def _learn(self, before: int) -> tuple[Floats, Floats]:
        past = range(before - LOAD_DAYS * SLOTS_PER_DAY, before)
        self.slots = {s: v for s, v in self.slots.items() if s >= past.start or s in self.changed}
        hours, load, solar = np.array([self.slots.get(slot, (0, 0, 0)) for slot in past], float).T
        seen, numbers = hours >= SLOT_H / 3, np.arange(past.start, past.stop)
        columns = _column(self._zone, past)[seen]
        loads = _quantiles(columns, load[seen] / hours[seen], 2 * SLOTS_PER_DAY)
        # Until a weekend has been seen, working days stand in for it, and the other way round.
        loads = np.where(np.isnan(loads), np.roll(loads, SLOTS_PER_DAY, axis=1), loads)
        seen &= numbers >= before - SOLAR_DAYS * SLOTS_PER_DAY
        columns = numbers[seen] % SLOTS_PER_DAY
        return loads, _quantiles(columns, solar[seen] / hours[seen], SLOTS_PER_DAY)


def _column(zone: ZoneInfo, slots: range) -> Ints:
    local = calendar(zone, slots)
    return local.quarter + SLOTS_PER_DAY * (local.weekday >= 5)


def _quantiles(columns: Ints, values: Floats, width: int) -> Floats:
    """Returns quantiles of each column, at rank p(n + 1).

    A new value falls below one with chance p.
    """
    if not len(values):
        return np.full((3, width), np.nan)
    counts = np.bincount(columns, minlength=width)
    ranks = np.clip(_LEVELS * (counts + 1) - 1, 0, np.maximum(counts - 1, 0))
    ordered = values[np.lexsort((values, columns))]
    found = np.interp(np.cumsum(counts) - counts + ranks, np.arange(len(values)), ordered)
    return np.where(counts > 0, found, np.nan)
