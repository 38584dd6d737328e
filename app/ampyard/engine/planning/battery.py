"""The battery's part of the planner: a plan's first period in, a setpoint out."""

import math
from dataclasses import replace

from ampyard.control.policy import Plan, Situation
from ampyard.engine.demand import Demand
from ampyard.engine.planning.members import Members
from ampyard.model.battery import Battery
from ampyard.model.battery_state import READING_SHARE, BatteryState, most_kw
from ampyard.model.slots import HOUR_S, SLOT_H, SLOT_S, Floats, Period, slot_of
from ampyard.model.wiring import Wiring

LANDING_S = 60.0
"""Near full or empty, it is slowed so that it would take at least this long to get there."""


class SiteBattery:
    def __init__(self, battery: Battery, wiring: Wiring, demand: Demand) -> None:
        self.battery, self._wiring, self._demand = battery, wiring, demand
        self.charge_kwh: float | None = None
        """None while it is unknown or stale. The battery then rests."""
        self.read_at: float | None = None
        """When it had that charge, unless that is always now."""
        self.members = Members(battery, wiring) if battery.shared else None
        self.plan: Plan | None = None
        self._planned_kw, self._level_kw, self._until = 0.0, math.inf, -math.inf

    def state(self, now: float = 0.0) -> BatteryState | None:
        """The part that is the site's own. The time matters only if it is shared."""
        if self.charge_kwh is None:
            return None
        return BatteryState(
            battery=self.battery,
            wiring=self._wiring,
            charge_kwh=max(self.charge_kwh - self._held_kwh(now), 0.0),
            members=self.members.schedule if self.members else None,
        )

    def missing_kwh(self, now: float) -> float:
        """How far its charge is below what the members are to get back."""
        if self.charge_kwh is None or not (held_kwh := self._held_kwh(now)):
            return 0.0
        return max(self.battery.reserve_kwh + held_kwh - self.charge_kwh, 0.0)

    def members_kw(self, now: float, room: Floats, lasts_s: float = LANDING_S) -> float:
        """The members' part of the setpoint. `room` is what reserved cars' schedules leave."""
        if self.members is None or self.charge_kwh is None:
            return 0.0
        kw = self.members.wanted_kw(now, self.charge_kwh, self.missing_kwh(now), lasts_s)
        return min(kw, most_kw(self._wiring.battery_per_kw, room))

    def room_for_cars(self, now: float, room: Floats) -> Floats:
        """Members come before all that cars want, but for what reserved ones are due."""
        if self.members is None:
            return room
        kw = self.members_kw(now, room - self.members.due_load)
        return room - max(kw, 0.0) * self._wiring.battery_per_kw

    def beside_members(self, situation: Situation) -> Situation:
        """What is left to plan, once the members have had their flow."""
        if self.members is None:
            return situation
        self.members.note_promises(situation)
        kw = max(self.members_kw(situation.now, situation.room - self.members.due_load), 0.0)
        return replace(
            situation,
            room=situation.room - kw * self._wiring.battery_per_kw,
            outlook=replace(situation.outlook, members=self.members.schedule),
            members_kw=kw,
        )

    def adopt(self, situation: Situation, plan: Plan | None) -> None:
        self.plan, self._planned_kw, self._level_kw = None, 0.0, math.inf
        if plan is None or plan.battery_kw is None or not math.isfinite(plan.battery_kw[0]):
            return
        end = (slot_of(situation.now) + 1) * SLOT_S
        self.plan, self._planned_kw, self._until = plan, float(plan.battery_kw[0]), end + LANDING_S
        if plan.peak_kw is not None and math.isfinite(plan.peak_kw):
            left_kwh = plan.peak_kw * SLOT_H - situation.slot_kwh
            self._level_kw = left_kwh * HOUR_S / (end - situation.now) + situation.unheld_kw

    def setpoint_kw(
        self,
        now: float,
        room: Floats,
        site_kw: float,
        lasts_s: float = LANDING_S,
        members_kw: float | None = None,
    ) -> float:
        """The members' flow, plus the site's own use.

        `room` is what the cars leave on each row, and `site_kw` what the grid meter would read
        without the battery. Its charge stays within its limits for `lasts_s`. `members_kw` is for
        a caller that gives the members more than `room`, by lowering cars.
        """
        if (state := self.state(now)) is None:
            return 0.0
        if self.members is None:
            return self._own_kw(state, now, room, site_kw, lasts_s, self._planned_kw)
        if members_kw is None:
            members_kw = self.members_kw(now, room, lasts_s)
        room = room - max(members_kw, 0.0) * self._wiring.battery_per_kw
        # The site works against the members only to hold its peak, and not for a price.
        opposed = self._planned_kw * self.members.schedule.kw_at(now) < 0
        planned_kw = 0.0 if opposed else self._planned_kw
        own_kw = self._own_kw(state, now, room, site_kw + members_kw, lasts_s, planned_kw)
        if leaving_kw := self._leaving_kw(state, now, site_kw + min(members_kw, 0.0), lasts_s):
            own_kw = min(own_kw, -leaving_kw)
        own_kw = min(own_kw, self.battery.max_kw - members_kw)
        self.members.note_offset(now, self.charge_kwh or 0.0, own_kw, lasts_s)
        return members_kw + own_kw

    def _own_kw(
        self,
        state: BatteryState,
        now: float,
        room: Floats,
        site_kw: float,
        lasts_s: float,
        planned_kw: float,
    ) -> float:
        """The plan's power, or less if that holds its peak. It never discharges into the grid."""
        if now >= self._until:
            return 0.0
        charge_kw, discharge_kw, least_kwh, most_kwh = state.limits_at(now)
        hours, one_way = lasts_s / HOUR_S, self.battery.one_way
        kw = min(planned_kw, self._level_kw - site_kw)
        if kw > 0:
            fills_kw = (most_kwh - state.charge_kwh) / one_way / hours
            fits_kw = most_kw(self._wiring.battery_per_kw, room)
            return max(0.0, min(kw, charge_kw, fills_kw, fits_kw))
        empties_kw = (state.charge_kwh - least_kwh) * one_way / hours
        return 0.0 - max(0.0, min(-kw, discharge_kw, empties_kw, site_kw))

    def _leaving_kw(self, state: BatteryState, now: float, site_kw: float, lasts_s: float) -> float:
        """Whatever the plan, the site's energy leaves booked room as fast as its load takes it."""
        _, discharge_kw, _, most_kwh = state.limits_at(now)
        over_kwh = state.charge_kwh - most_kwh - READING_SHARE * self.battery.capacity_kwh
        over_kw = over_kwh * self.battery.one_way * HOUR_S / lasts_s
        return max(0.0, min(over_kw, discharge_kw, site_kw))

    def _held_kwh(self, now: float) -> float:
        if self.members is None:
            return 0.0
        return self.members.schedule.held_kwh(now if self.read_at is None else self.read_at)

    def periods(self, now: float) -> list[Period]:
        """What is left of the latest plan, with the members' flow."""
        own: list[Period] = []
        if self.plan and self.plan.battery_kw is not None:
            edges, powers = self.plan.edges.tolist(), self.plan.battery_kw.tolist()
            spans = zip(edges[:-1], edges[1:], powers, strict=True)
            own = [Period(max(start, now), end, kw) for start, end, kw in spans if end > now]
        return self.members.beside(own, now, self._level_kw < math.inf) if self.members else own

    def flowed(self, start: float, end: float, kwh: float) -> None:
        """Count what went in at its terminals, or out if negative, at the site's meter."""
        if kwh:
            self._demand.add_battery(start, end, kwh)
        if self.members:
            self.members.flowed(start, end, kwh)
        if self.charge_kwh is not None:
            charge_kwh = self.charge_kwh + self.battery.stored_kwh(kwh)
            self.charge_kwh = min(max(charge_kwh, 0.0), self.battery.capacity_kwh)
