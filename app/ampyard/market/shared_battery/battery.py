"""Decides at once which of a member's schedules is booked, and at what price."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from decimal import Decimal
from typing import Self

import numpy as np

from ampyard.market.offers import Refusal
from ampyard.market.posted import payment
from ampyard.market.shared_battery.limits import Room, excess, no_room, uses, when
from ampyard.market.shared_battery.pricing import PRICINGS, Bounds, Curves, default_bounds
from ampyard.market.shared_battery.schedule import (
    MEMORY_DAYS,
    TOLERANCE,
    Schedule,
    lay_out,
    misplaced,
    stored_kwh,
    unbalanced,
)
from ampyard.market.shared_battery.totals import Totals
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, SLOT_H, SLOTS_PER_DAY, Floats

_KWH, _KW, _WORTH = range(3)
"""The rows of the totals. A booking's worth is spread over what it holds, in upper bounds."""


@dataclass(frozen=True, slots=True)
class Award:
    index: int
    """Among the schedules offered."""
    schedule: Schedule
    price: Decimal
    """Whole cents, from zero up to the schedule's value."""


@dataclass(frozen=True, slots=True)
class BatteryPrices:
    """What the next kWh costs in each of a run of slots, and what is booked there."""

    capacity_per_kwh: Floats
    """For holding it through the slot."""
    charge_per_kwh: Floats
    """Negative where it cancels discharging, as the next is where it cancels charging."""
    discharge_per_kwh: Floats
    booked_kw: Floats
    booked_kwh: Floats
    """At the slot's end."""


class SharedBattery:
    """A battery that members book, at prices that follow from the bookings in any order."""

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
        zone: tzinfo = UTC,
    ) -> None:
        """Makes an empty battery, whose refusals give times in `zone`."""
        if not (0 < capacity_kwh < math.inf and 0 < max_kw < math.inf and 0 < efficiency <= 1):
            raise ValueError("capacity_kwh, max_kw and efficiency (at most 1) must be above 0")
        if pricing not in PRICINGS:
            raise ValueError(f"pricing must be one of {', '.join(PRICINGS)}")
        self.capacity_kwh, self.max_kw, self.efficiency = capacity_kwh, max_kw, efficiency
        self._bounds, self._pricing, self._wear_per_kwh = bounds, PRICINGS[pricing], wear_per_kwh
        self._zone, self._totals = zone, Totals(3)
        for schedule in booked:
            self.book(schedule)

    @classmethod
    def of(cls, site: Site, booked: Iterable[Schedule] = ()) -> Self:
        if not (battery := site.battery) or not (shared := battery.shared):
            raise ValueError(f"the site {site.id} has no shared battery")
        return cls(
            battery.shared_kwh,
            battery.shared_kw,
            default_bounds(site.tariff, shared.bounds.min_per_kwh, shared.bounds.max_per_kwh),
            efficiency=battery.efficiency,
            wear_per_kwh=battery.wear_per_kwh,
            pricing=shared.pricing,
            booked=booked,
            zone=site.timezone,
        )

    def quote(
        self, schedules: Sequence[Schedule], now: float, room: Room | None = None
    ) -> Award | Refusal:
        """Awards the schedule that fits and has most value less price, or the first of equals."""
        if refusal := misplaced(schedules, now):
            return refusal
        slots, kw, during = lay_out(schedules)
        if refusal := unbalanced(kw, self.efficiency):
            return refusal
        kwh, totals = stored_kwh(kw, self.efficiency) * during, self._totals.over(slots)
        wanted, free = uses(kwh, kw), self._free(slots, totals, room)
        fitting = np.flatnonzero(~excess(wanted, free).any(axis=(1, 2)))
        if not len(fitting):
            return no_room(wanted, free, slots, self._zone)
        costs = self._costs(kwh[fitting], kw[fitting], totals, now)
        values = np.array([schedules[index].value for index in fitting.tolist()])
        affordable = _in_cents(costs) <= values
        if not affordable.any():
            price = payment(_in_cents(costs).min())
            detail = f"Each schedule that fits costs more than its value; the cheapest, {price}."
            return Refusal("price", detail, price)
        best = np.where(affordable, np.round(values - costs, 9), -np.inf).argmax()
        index = int(fitting[best])
        return Award(index, schedules[index], payment(_in_cents(costs)[best]))

    def book(self, schedule: Schedule) -> None:
        """Books a schedule that was awarded, now or before a restart. Nothing is checked."""
        self._totals.add(schedule.slots, self._amounts(schedule))

    def refund(
        self, schedule: Schedule, price: Decimal, now: float, room: Room | None = None
    ) -> Decimal | Refusal:
        """What cancelling gives back: what the schedule would cost now, up to what was paid.

        So a booking made only to earn another its discount gives that discount up again.
        """
        if now >= schedule.start:
            return Refusal("started", "The booking has begun.")
        slots, own = schedule.slots, self._amounts(schedule)
        totals = self._totals.over(slots)
        over = excess(-uses(own[_KWH], own[_KW]), self._free(slots, totals, room)).any(axis=0)
        if over.any():
            detail = (
                f"Other bookings fit on {when(slots[int(over.argmax())], self._zone)} "
                "only because this one flows the opposite way."
            )
            return Refusal("relied_on", detail)
        others = self._totals.over(slots, without=own)
        return min(price, payment(_in_cents(self._costs(own[_KWH], own[_KW], others, now)).item()))

    def cancel(self, schedule: Schedule) -> None:
        """Cancels a schedule for which `refund` gave a sum."""
        self._totals.add(schedule.slots, -self._amounts(schedule))

    def prices(self, slots: range, now: float) -> BatteryPrices:
        totals = self._totals.over(slots)
        capacity, charge = np.zeros((2, len(slots)))
        if curves := self._curves(totals, now):
            capacity = curves.capacity.at(totals[_KWH] / self.capacity_kwh)
            share = totals[_KW] / self.max_kw
            charge = curves.power.signed(share) - curves.power.signed(-share)
        discharge = self._wear_per_kwh - charge
        return BatteryPrices(capacity, charge, discharge, totals[_KW], totals[_KWH])

    def _amounts(self, schedule: Schedule) -> Floats:
        kwh = schedule.stored_kwh(self.efficiency)
        in_kwh = sum(kw for kw in schedule.kw if kw > 0) * SLOT_H
        # Nobody pays their value, so a boast must not drive up what others pay.
        worth = min(schedule.value / self._bounds.max_per_kwh, in_kwh)
        return np.array([kwh, schedule.kw, worth * kwh / max(np.abs(kwh).sum(), TOLERANCE)])

    def _free(self, slots: range, totals: Floats, room: Room | None) -> Floats:
        limits = np.array([[self.capacity_kwh], [self.max_kw], [self.max_kw]])
        if room:
            limits = np.minimum(limits, room.over(slots))
        free: Floats = limits - uses(totals[_KWH], totals[_KW])
        return free

    def _curves(self, totals: Floats, now: float) -> Curves | None:
        today = int(now // DAY_S) * SLOTS_PER_DAY
        past = self._totals.over(range(today - MEMORY_DAYS * SLOTS_PER_DAY, today))[_KWH]
        peaks = np.minimum(past.reshape(MEMORY_DAYS, -1).max(axis=1) / self.capacity_kwh, 1)
        fullness = peaks.sum() / max(np.count_nonzero(peaks > TOLERANCE), 1)
        rivals = totals[_WORTH] / np.maximum(totals[_KWH], TOLERANCE) * self._bounds.max_per_kwh
        return self._pricing(self._bounds, fullness, rivals)

    def _costs(self, kwh: Floats, kw: Floats, totals: Floats, now: float) -> Floats:
        """The area under each curve, so that a large schedule pays for the scarcity it causes."""
        costs = np.zeros(kw.shape[:-1])
        if curves := self._curves(totals, now):
            held, flow = totals[_KWH] / self.capacity_kwh, totals[_KW] / self.max_kw
            holding = curves.capacity.area(held, held + kwh / self.capacity_kwh)
            after = flow + kw / self.max_kw
            moving = curves.power.area(flow, after) + curves.power.area(-flow, -after)
            costs = (holding * self.capacity_kwh + moving * self.max_kw * SLOT_H).sum(axis=-1)
        wear: Floats = self._wear_per_kwh * SLOT_H * np.maximum(-kw, 0).sum(axis=-1)
        # Nobody is paid to book, so no run of bookings and cancellations makes money.
        return np.maximum(costs, 0) + wear


def _in_cents(costs: Floats) -> Floats:
    """Rounds costs up to whole cents, or a schedule cut into crumbs would be free."""
    return np.ceil(costs * 100 - TOLERANCE) / 100
