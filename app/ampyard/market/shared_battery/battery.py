"""Decides at once which of a member's schedules is booked, and at what price."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from ampyard.market.offers import Refusal
from ampyard.market.shared_battery.pricing import Bounds, curves
from ampyard.market.shared_battery.schedule import (
    TOLERANCE,
    Schedule,
    lay_out,
    misplaced,
    stored_kwh,
    unbalanced,
)
from ampyard.market.shared_battery.totals import Totals
from ampyard.model.grid import Floats


@dataclass(frozen=True, slots=True)
class Award:
    index: int
    schedule: Schedule
    price: Decimal


@dataclass(frozen=True, slots=True)
class Room:
    slots: range
    charge_kw: Floats | float = math.inf
    discharge_kw: Floats | float = math.inf
    capacity_kwh: Floats | float = math.inf


@dataclass(frozen=True, slots=True)
class BatteryPrices:
    capacity_per_kwh: Floats
    charge_per_kwh: Floats
    discharge_per_kwh: Floats
    booked_kw: Floats
    booked_kwh: Floats


class SharedBattery:
    def __init__(
        self,
        capacity_kwh: float,
        max_kw: float,
        bounds: Bounds,
        *,
        efficiency: float = 1.0,
        wear_per_kwh: float = 0.0,
        pricing: str = "scarcity",
        booked: Iterable[Schedule] = (),
    ) -> None:
        self.capacity_kwh, self.max_kw, self.efficiency = capacity_kwh, max_kw, efficiency
        self._curves, self._totals = curves(pricing, bounds), Totals(2)
        for schedule in booked:
            self.book(schedule)

    def quote(
        self, schedules: Sequence[Schedule], now: float, room: Room | None = None
    ) -> Award | Refusal:
        if refusal := misplaced(schedules, now):
            return refusal
        slots, kw, during = lay_out(schedules)
        if refusal := unbalanced(kw, self.efficiency):
            return refusal
        net_kw, kwh = self._totals.over(slots)
        fits = (np.abs(net_kw + kw) <= self.max_kw + TOLERANCE) & (
            kwh + stored_kwh(kw, self.efficiency) * during <= self.capacity_kwh + TOLERANCE
        )
        for index in np.flatnonzero(fits.all(axis=1)):
            return Award(int(index), schedules[index], Decimal("0.00"))
        return Refusal("full", "The battery has no room then.")

    def book(self, schedule: Schedule) -> None:
        self._totals.add(
            schedule.slots, np.array([schedule.kw, schedule.stored_kwh(self.efficiency)])
        )

    def refund(
        self, schedule: Schedule, price: Decimal, now: float, room: Room | None = None
    ) -> Decimal | Refusal:
        return price

    def cancel(self, schedule: Schedule) -> None:
        self._totals.add(
            schedule.slots, -np.array([schedule.kw, schedule.stored_kwh(self.efficiency)])
        )

    def prices(self, slots: range, now: float) -> BatteryPrices:
        kw, kwh = self._totals.over(slots)
        return BatteryPrices(kw * 0, kw * 0, kw * 0, kw, kwh)
