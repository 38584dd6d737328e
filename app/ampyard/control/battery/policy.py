"""The `value-iteration` battery policy. It takes the cars' plan as given, whoever made it."""

from dataclasses import dataclass, replace

import numpy as np

from ampyard.control.battery.cases import net_cases_kw
from ampyard.control.battery.shaving import holdable_kw, lasting_reach, reach_of
from ampyard.control.battery.value_iteration import Cells, value_iteration
from ampyard.control.policy import Plan, Policy, Situation
from ampyard.model.battery_state import BatteryState
from ampyard.model.net_schedule import NetSchedule
from ampyard.model.slots import HOUR_S, SLOT_H, SLOT_S, SLOTS_PER_DAY, Floats, calendar, slot_of

DISCOUNT = 0.9999
"""For each quarter hour, so about 1% a day."""
PERSISTENCE = 0.97
"""A busy day stays busy: a case lasts about eight hours."""
RELEARN_SLOTS = 12
STEPS_IN_A_SLOT, MOST_STEPS = 6, 96
TRIED_POWERS = 41


class WithBattery:
    """Adds the battery to any plan that leaves it out.

    `eager` says that the policy charges cars as soon as there is room.
    """

    def __init__(self, cars: Policy, eager: bool) -> None:
        self._cars, self._eager = cars, eager
        self._learned: _Learned | None = None

    def plan(self, situation: Situation) -> Plan:
        plan, state = self._cars.plan(situation), situation.battery
        if state is None or plan.battery_kw is not None:
            return plan
        if self._learned is None or not self._learned.holds(situation):
            self._learned = _learn(situation, state, self._eager)
        cars_kw = plan.kw[:, 0] @ np.array([car.charger.grid_per_kwh for car in situation.cars])
        battery_kw = np.zeros(len(plan.edges) - 1)
        most_kw = plan.peak_band.high_kw if plan.peak_band else np.inf
        battery_kw[0], held_kw = self._learned.act(situation, state, float(cars_kw), most_kw)
        # A lower level of the cars' own is not the battery's to hold, or it would never charge.
        return replace(plan, battery_kw=battery_kw, peak_kw=held_kw)


@dataclass(frozen=True, slots=True)
class _Bill:
    """The book's convex cost f, by slot: energy, and a steep rise above each peak's level."""

    per_kwh: Floats
    export_per_kwh: Floats
    per_kw: Floats
    """By demand rule and slot."""
    level_kw: Floats
    """By demand rule."""
    scale_kw: float

    def __call__(self, kwh: Floats) -> Floats:
        cost = kwh * np.where(
            kwh > 0, self.per_kwh[:, None, None], self.export_per_kwh[:, None, None]
        )
        for per_kw, level_kw in zip(self.per_kw, self.level_kw, strict=True):
            over_kw = np.maximum(kwh / SLOT_H - level_kw, 0)
            # The square spreads a short charge over a long excess, as only the highest is billed.
            cost += per_kw[:, None, None] * over_kw**2 / self.scale_kw
        return cost

    def at(self, index: int, level_kw: Floats) -> "_Bill":
        own = slice(index, index + 1)
        prices = self.per_kwh[own], self.export_per_kwh[own], self.per_kw[:, own]
        return _Bill(*prices, level_kw, self.scale_kw)


@dataclass(frozen=True, slots=True)
class _Learned:
    """A solved day, which is taken to repeat."""

    slots: range
    bill: _Bill
    cases_kw: Floats
    levels_kwh: Floats
    later: Floats
    members: NetSchedule | None

    def holds(self, situation: Situation) -> bool:
        """Returns whether this solution still applies.

        It ends when it is hours old, a price or a booking changes, or a peak passes its level.
        """
        age = slot_of(situation.now) - self.slots.start
        return (
            0 <= age < RELEARN_SLOTS
            and situation.outlook.members is self.members
            and np.array_equal(
                situation.outlook.per_kwh(situation.site, self.slots), self.bill.per_kwh
            )
            and bool((_reached_kw(situation) <= self.bill.level_kw + self.bill.scale_kw / 50).all())
        )

    def act(
        self, situation: Situation, state: BatteryState, cars_kw: float, most_kw: float
    ) -> tuple[float, float | None]:
        """Returns the best power until the quarter hour, and the mean at the meter to hold it to.

        Its charging does not take that mean above `most_kw`.
        """
        now, battery = situation.now, state.battery
        slot, reach = slot_of(now), reach_of(state, now)
        index, hours = slot - self.slots.start, ((slot + 1) * SLOT_S - now) / HOUR_S
        ahead = situation.outlook.over(situation.site, range(slot, slot + 1), now)
        net_kw = ahead.other_kw.mid[0] + cars_kw
        bill = self.bill.at(index, np.maximum(self.bill.level_kw, _reached_kw(situation)))
        idle_kwh = situation.slot_kwh + net_kw * hours

        space_kw = max(self.levels_kwh[-1] - state.charge_kwh, 0) / battery.one_way / hours
        low_kw = -min(reach.out_kw, reach.left_kwh / hours, max(net_kw, 0))
        high_kw = min(reach.in_kw, space_kw, max(most_kw * SLOT_H - idle_kwh, 0) / hours)
        kinks = (np.append(bill.level_kw * SLOT_H, 0) - idle_kwh) / hours
        kw = np.clip([0, *kinks, *np.linspace(low_kw, high_kw, TRIED_POWERS)], low_kw, high_kw)
        charge_kwh = state.charge_kwh + np.array([battery.stored_kwh(each) for each in kw * hours])

        cases_kw = self.cases_kw[index]
        nearest = np.isclose(gap := np.abs(cases_kw - net_kw), gap.min())
        total = (
            bill((idle_kwh + kw * hours)[None, None])[0, 0]
            + battery.wear_per_kwh * np.maximum(-kw, 0) * hours
            + np.interp(charge_kwh, self.levels_kwh, self.later[index, nearest].mean(axis=0))
        )
        if most_kw < np.inf:
            # Later the cars may fill the band, so waiting to charge loses its discount.
            early = 1 - DISCOUNT**SLOTS_PER_DAY
            total -= early * abs(bill.per_kwh[0]) * np.maximum(kw, 0) * hours
        best_kw = float(kw[np.argmin(total - 1e-9 * (kw == 0))])
        billed = bill.per_kw[:, 0] > 0
        if not billed.any():
            return best_kw, None
        return best_kw, float(
            max(bill.level_kw[billed].min(), (idle_kwh + best_kw * hours) / SLOT_H)
        )


def _reached_kw(situation: Situation) -> Floats:
    rules = situation.site.tariff.peak_rules
    return np.array([situation.peaks_kw.get(rule.window, 0.0) for rule in rules], dtype=float)


def _learn(situation: Situation, state: BatteryState, eager: bool) -> _Learned:
    site, battery, first = situation.site, state.battery, slot_of(situation.now)
    week, day = range(first, first + 7 * SLOTS_PER_DAY), slice(SLOTS_PER_DAY)
    ahead = situation.outlook.over(site, week, situation.now)
    reach = lasting_reach(state, situation.now)
    cases_kw = net_cases_kw(situation, week, ahead.other_kw, eager)
    rules = site.tariff.demand_at(situation.now, site.timezone)
    local = calendar(site.timezone, week)
    # Shaving a quiet day saves nothing, so the level is what it could hold through a busy week.
    # Not the busiest case: a level that is too low only costs wear, and the month soon raises it.
    levels_kw = [holdable_kw(cases_kw[:, -2], rule.applies[local], reach) for rule in rules]
    per_kw = np.array(
        [rule.monthly_per_kw * rule.applies[local][day] for rule in rules], dtype=float
    )
    bill = _Bill(
        ahead.per_kwh[day],
        ahead.export_per_kwh[day],
        per_kw.reshape(len(rules), SLOTS_PER_DAY),
        np.maximum(levels_kw, _reached_kw(situation)),
        battery.max_kw / 2,
    )

    one_way, usable_kwh = battery.one_way, max(reach.full_kwh / battery.one_way, 1e-6)
    wanted = STEPS_IN_A_SLOT * usable_kwh / (battery.max_kw * SLOT_H)
    steps = int(np.clip(wanted, STEPS_IN_A_SLOT, MOST_STEPS))
    step_kwh = usable_kwh / steps
    most_in, most_out = (
        int(np.clip(np.round(kw * SLOT_H / step_kwh), kw > 0, steps))
        for kw in (reach.in_kw * one_way, reach.out_kw / one_way)
    )
    cells = Cells(
        step_kwh=step_kwh,
        steps=steps,
        most_in=most_in,
        most_out=most_out,
        efficiency=one_way,
        wear_per_kwh=battery.wear_per_kwh * one_way,
    )
    net_kwh = cases_kw[day] * SLOT_H
    # It never discharges into the grid, so what it would export earns nothing.
    floor_kwh = np.minimum(net_kwh, 0)[:, :, None]
    gap = max(usable_kwh * np.abs(bill.per_kwh).max(), 1e-3)
    values = value_iteration(
        cells, net_kwh, lambda kwh: bill(np.maximum(kwh, floor_kwh)), DISCOUNT, gap, PERSISTENCE
    )
    slots = range(first, first + SLOTS_PER_DAY)
    least_kwh = state.limits(slots).least_kwh[0]
    levels_kwh = least_kwh + cells.levels_kwh
    return _Learned(slots, bill, cases_kw[day], levels_kwh, values.later, state.members)
