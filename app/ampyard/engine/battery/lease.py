"""Keeps a live battery inside the safety invariant.

Its discharge gives the cars no room. Its charging is one more lease: it asks for what the cars do
not want, and is raised only into what their profiles could not draw.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ampyard.control.envelope import EPSILON, Rank
from ampyard.control.leases.targets import caution_of, floor_of
from ampyard.engine.battery.booking_watch import BookingWatch
from ampyard.engine.battery.dispatch import SiteBattery
from ampyard.engine.battery.ledger import LAG_S, BatteryLedger, BatterySample
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.supply.supply import Headroom, InReadings
from ampyard.model.alarm import Alarm
from ampyard.model.battery_state import most_kw
from ampyard.model.charger import Cable
from ampyard.model.profiles import Write
from ampyard.model.slots import HOUR_S, SLOT_S, Floats, slot_of

ASTRAY_S = 60.0
REST_S = 900.0
"""A setpoint that it does not follow still costs the cars room, so it is withdrawn this long."""
STEPS_PER_KW = 10
LEAD_S = 30.0
"""Cars make way this long before a booked charge, so that it can start on the quarter hour."""


class BatteryLease:
    def __init__(self, guard: Leases, own: SiteBattery, now: float) -> None:
        self._guard, self.own, self._started_at = guard, own, now
        self.ledger = BatteryLedger(own.battery, now)
        self._per_kw = guard.engine.wiring.battery_per_kw
        self._timeout_s = own.battery.timeout_s or math.inf
        self._lapses = own.battery.lapses(guard.terms.lease_s)
        self._site_kw = 0.0
        self._granted_kw = 0.0
        self._granted_until = self._rests_until = -math.inf
        self._why_it_rests = ""
        self._watch = BookingWatch(own, guard.engine.wiring)

    def read(self, reading: BatterySample) -> None:
        before, own = self.ledger.reading, self.own
        if before:
            reading = reading._replace(at=max(reading.at, before.at))
            end = min(reading.at, before.at + own.battery.stale_s)
            own.flowed(before.at, end, before.kw * (end - before.at) / HOUR_S)
        if own.charge_kwh is None:
            self._guard.engine.outdate()
        own.charge_kwh, own.read_at = reading.charge_kwh, reading.at
        self.ledger.read(reading)
        if reading.at >= self.ledger.astray_since + ASTRAY_S:
            self._rests_until = reading.at + REST_S
            self._why_it_rests = (
                f"It was told {self.ledger.sent_kw:.1f} kW and reported {reading.kw:.1f} kW, "
                f"so it is told to rest for {REST_S / 60:.0f} minutes."
            )

    def send(self, now: float) -> float:
        """The setpoint to send at once. From here on, the battery is taken to hold it."""
        kw = self._granted_kw if now < self._granted_until and self.ledger.fresh(now) else 0.0
        self.ledger.send(kw, now)
        return kw

    def in_readings(self, now: float) -> InReadings:
        """A meter reads low by what it gives, which must not pass for a building that is quiet."""
        reading, lowest_kw = self.ledger.reading, self.ledger.possible(now).low_kw
        giving_kw = min(max(reading.kw, lowest_kw), 0.0) if reading else 0.0
        least_kw, most_kw = (max(kw, 0.0) + giving_kw for kw in self.ledger.likely(now))
        return InReadings(*(kw * self._per_kw for kw in (least_kw, most_kw, giving_kw - lowest_kw)))

    def metered_kw(self, now: float) -> tuple[float, float]:
        """The same for the bill, where a silent battery's energy passes as the building's."""
        return self.ledger.likely(now) if self.ledger.fresh(now) else (0.0, 0.0)

    def follow(self, net_kw: float, own_kw: tuple[float, float]) -> None:
        """Take the site's power, of which the battery's part lies between two bounds.

        A change is put down to the battery while it can be, or it would chase its own tail.
        """
        self._site_kw = min(max(self._site_kw, net_kw - own_kw[1]), net_kw - own_kw[0])

    def step(self, now: float, room: Headroom) -> list[Write]:
        """The chargers' next writes, with the battery's share of the room decided beside them."""
        self._granted_kw = 0.0
        self._guard.survey(now, self._beside(room, now))
        rests = self._why_idle(now)
        wanted_kw, aside_kw = (0.0, 0.0) if rests else self._wanted_kw(room, now)
        # Idle cables lend their fallbacks to make room for what it wants, as they do for a car.
        writes = self._guard.writes(now, self._beside(room, now, aside_kw))
        free = self._grant(wanted_kw, room, now)
        if members := self.own.members:
            if rests:
                members.offset_kw = 0.0
            self._watch.note(now, rests, self._granted_kw, free)
        return writes

    def next_change(self, now: float) -> float:
        """When a step is next due, if no news comes."""
        due = [now + self.own.battery.stale_s / 3]
        if self.own.members:
            end = (slot_of(now) + 1) * SLOT_S
            due += (at for at in (end - LEAD_S, end) if at > now)
        return min(due)

    def _beside(self, room: Headroom, now: float, wanted_kw: float = 0.0) -> Headroom:
        """What the room leaves for the cars."""
        held_kw = self.ledger.possible(now).high_kw
        near = room.near - max(held_kw, wanted_kw) * self._per_kw
        far = room.far if self._lapses else room.far - held_kw * self._per_kw
        return Headroom(near, far, room.blind)

    def _why_idle(self, now: float) -> str:
        if self.own.charge_kwh is not None and not self.ledger.fresh(now):
            self.own.charge_kwh = None
            self._guard.engine.outdate()
        if self.own.charge_kwh is None:
            return "the battery has sent no fresh reading"
        # Without the database, this instance cannot know that no other has taken its place.
        if not self._guard.can_store:
            return "the database is out of reach"
        return "the battery did not follow its setpoint" if now < self._rests_until else ""

    def _wanted_kw(self, room: Headroom, now: float) -> tuple[float, float]:
        """Its setpoint, and the power that cars are to leave for it.

        Reserved cars' schedules come first, then members, other cars and the site's own use.
        """
        own = self.own
        wanted_a = {
            car.place: claim.wanted_a
            for car, claim in self._guard.engine.claims(now)
            if claim.rank != Rank.SPARE
        }
        members_kw = soon_kw = 0.0
        if own.members:
            due_a = {at: min(amps, wanted_a.get(at, 0.0)) for at, amps in own.members.due_a.items()}
            theirs = self._left(room, due_a, now)
            members_kw = own.members_kw(now, theirs)
            soon_kw = min(own.members.schedule.kw_at(now + LEAD_S), most_kw(self._per_kw, theirs))
        left = self._left(room, wanted_a, now)
        kw = own.setpoint_kw(now, left, self._site_kw, members_kw=members_kw)
        return kw, max(kw, soon_kw)

    def _left(self, room: Headroom, cars_a: Mapping[Cable, float], now: float) -> Floats:
        """Beside these setpoints, and beside all fallbacks if its own never lapses."""
        left, far_left = room.near.copy(), room.far.copy()
        for stage in self._guard.stages:
            loads = (stage.setpoint_load(c, cars_a.get(c.place, 0.0)) for c in stage.cables)
            load = np.max([floor_of(stage), *loads], axis=0)
            left -= load + caution_of(stage, load, now)
            fallback = stage.default_load(self._guard.engine.site.safety.fallback_a)
            far_left -= np.maximum(stage.far, fallback)
        return np.where(room.blind, 0.0, left if self._lapses else np.minimum(left, far_left))

    def _grant(self, wanted_kw: float, room: Headroom, now: float) -> Floats:
        """Lower first, then raise: it gets only what no profile, held or on its way, could draw.

        Returns that room.
        """
        stages = self._guard.stages
        free = room.near - sum(stage.near for stage in stages)
        self._granted_until = math.inf
        if self._lapses:  # a setpoint must end within the span that these sums cover
            self._granted_until = now + self._guard.terms.lease_s - self._timeout_s - LAG_S
        else:
            free = np.minimum(free, room.far - sum(stage.far for stage in stages))
        kw = min(wanted_kw, most_kw(self._per_kw, free))
        self._granted_kw = math.trunc(kw * STEPS_PER_KW * (1 + EPSILON / 100)) / STEPS_PER_KW
        if self.own.members and abs(kw - self.own.members.schedule.kw_at(now)) < EPSILON:
            self._granted_kw = self.own.members.schedule.kw_at(now)  # to the watt, as it was booked
        return np.where(room.blind, 0.0, free)

    def at_risk(self, now: float) -> str | None:
        """Why what members have booked is not being honoured, if it is not."""
        return self._watch.at_risk(now, self._guard.engine.caps.values())

    def alarms(self, now: float) -> Iterator[Alarm]:
        ledger, reading = self.ledger, self.ledger.fresh(now)
        if not reading and now >= self._started_at + ledger.battery.stale_s:
            message = "It has sent no fresh reading."
            if held_kw := ledger.possible(now).high_kw:
                message += f" {held_kw:.1f} kW is set aside, in case it is charging."
            yield Alarm("battery_silent", "battery", message)
        elif now < self._rests_until:
            yield Alarm("battery_off_setpoint", "battery", self._why_it_rests)
        if why := self.at_risk(now):
            yield Alarm("battery_booking_at_risk", "battery", why)
