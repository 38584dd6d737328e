"""Keeps a live battery inside the safety invariant.

Its discharge gives the cars no room. Its charging is one more lease: it asks for what the cars do
not want, and is raised only into what their profiles could not draw.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ampyard.control.envelope import EPSILON, Rank
from ampyard.control.leases.draws import larger
from ampyard.control.leases.survey import MOST_AFTER_EXPIRY, MOST_NOW
from ampyard.engine.battery.booking_watch import BookingWatch
from ampyard.engine.battery.ledger import LAG_S, BatteryLedger, BatterySample
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.chargers.setpoints import Setpoints
from ampyard.engine.planning.battery import SiteBattery
from ampyard.engine.supply.supply import Headroom, InReadings
from ampyard.model.alarm import Alarm
from ampyard.model.battery_state import most_kw
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.profiles import Write
from ampyard.model.meter import NO_VALUE_MARKS
from ampyard.model.slots import HOUR_S, SLOT_S, Floats, slot_of

ABSURD = 2.0
"""A power of so many times its rating comes from a wrong scale or register."""
ASTRAY_S = 60.0
REST_S = 900.0
"""A setpoint that it does not follow still costs the cars room, so it is withdrawn this long."""
STEPS_PER_KW = 10
LEAD_S = 30.0
"""Cars make way this long before a booked charge, so that it can start on the quarter hour."""


class BatteryLease:
    """Decides the battery's setpoint together with the chargers' writes."""

    def __init__(self, leases: Leases, setpoints: Setpoints, own: SiteBattery, now: float) -> None:
        self._setpoints = setpoints
        self._leases, self.own, self._started_at = leases, own, now
        self.ledger = BatteryLedger(own.battery, now)
        self._per_kw = leases.planner.wiring.battery_per_kw
        self._timeout_s = own.battery.timeout_s or math.inf
        self._lapses = own.battery.lapses(leases.terms.lease_s)
        self._site_kw = 0.0
        self._granted_kw = 0.0
        self._granted_until = self._rests_until = -math.inf
        self._why_it_rests = ""
        self._watch = BookingWatch(own, leases.planner.wiring)

    def why_impossible(self, percent: float, power_w: float, setpoint_w: float) -> str | None:
        """Returns what cannot be true in a reading, if anything."""
        max_kw = self.own.battery.max_kw
        if not 0 <= percent <= 100:
            return f"charge_percent: {percent:g} is not from 0 to 100"
        # A setpoint that is too high is counted as a full charge, which is safer than no reading.
        for name, watts in (("power_w", power_w), ("setpoint_w", min(setpoint_w, 0.0))):
            if watts in NO_VALUE_MARKS:
                return f"{name}: {watts:.0f} is a mark for no value"
            if abs(watts) > ABSURD * max_kw * 1000:
                return f"{name}: {watts:g} is far beyond max_kw, {max_kw:g}"
        return None

    def read(self, reading: BatterySample) -> None:
        before, own = self.ledger.reading, self.own
        if before:
            reading = reading._replace(at=max(reading.at, before.at))
            end = min(reading.at, before.at + own.battery.stale_s)
            own.flowed(before.at, end, before.kw * (end - before.at) / HOUR_S)
        if own.charge_kwh is None:
            self._leases.planner.outdate()
        own.charge_kwh, own.read_at = reading.charge_kwh, reading.at
        self.ledger.read(reading)
        if reading.at >= self.ledger.astray_since + ASTRAY_S:
            self._rests_until = reading.at + REST_S
            self._why_it_rests = (
                f"It was told {self.ledger.sent_kw:.1f} kW and reported {reading.kw:.1f} kW, "
                f"so it is told to rest for {REST_S / 60:.0f} minutes."
            )

    def send(self, now: float) -> float:
        """Returns the setpoint to send at once. From here on, the battery is taken to hold it."""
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

    def writes(self, now: float, room: Headroom) -> list[Write]:
        """Returns the chargers' next writes, and decides the battery's share of the room."""
        self._granted_kw = 0.0
        rests = self._why_idle(now)
        wanted_kw, aside_kw = (0.0, 0.0) if rests else self._wanted_kw(room, now)
        # Idle cables lend their fallbacks to make room for what it wants, as they do for a car.
        writes = self._setpoints.writes(now, self.beside(room, now, aside_kw))
        free = self._grant(wanted_kw, room, now)
        if members := self.own.members:
            if rests:
                members.offset_kw = 0.0
            self._watch.note(now, rests, self._granted_kw, free)
        return writes

    def next_change(self, now: float) -> float:
        """Returns when a step is next due, if no event comes."""
        due = [now + self.own.battery.stale_s / 3]
        if self.own.members:
            end = (slot_of(now) + 1) * SLOT_S
            due += (at for at in (end - LEAD_S, end) if at > now)
        return min(due)

    def beside(self, room: Headroom, now: float, wanted_kw: float = 0.0) -> Headroom:
        """Returns the headroom that the battery leaves for the cars."""
        held_kw = self.ledger.possible(now).high_kw
        left = room.now - max(held_kw, wanted_kw) * self._per_kw
        for_ever_kw = 0.0 if self._lapses else held_kw
        return Headroom(left, room.after_expiry - for_ever_kw * self._per_kw, room.blind)

    def _why_idle(self, now: float) -> str:
        if self.own.charge_kwh is not None and not self.ledger.fresh(now):
            self.own.charge_kwh = None
            self._leases.planner.outdate()
        if self.own.charge_kwh is None:
            return "the battery has sent no fresh reading"
        # Without the database, this instance cannot know that no other has taken its place.
        if not self._leases.can_store:
            return "the database is out of reach"
        return "the battery did not follow its setpoint" if now < self._rests_until else ""

    def _wanted_kw(self, room: Headroom, now: float) -> tuple[float, float]:
        """Returns its setpoint, and the power that cars are to leave for it.

        Reserved cars' schedules come first, then members, other cars and the site's own use.
        """
        own = self.own
        wanted_a = {
            car.place: claim.wanted_a
            for car, claim in self._leases.planner.claims(now)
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
        """Returns the room beside these setpoints, and all fallbacks if its own never lapses."""
        left, later = room.now.copy(), room.after_expiry.copy()
        fallback_a = self._leases.planner.site.safety.fallback_a
        for stage in self._setpoints.survey.stages:
            draw = stage.floor
            for cable in stage.cables:
                draw = larger(draw, stage.setpoint_draw(cable, cars_a.get(cable.place, 0.0)))
            left -= stage.load_of(stage.with_suspicion(draw))
            later -= stage.load_of(larger(stage.most_after_expiry, stage.default_draw(fallback_a)))
        return np.where(room.blind, 0.0, left if self._lapses else np.minimum(left, later))

    def _grant(self, wanted_kw: float, room: Headroom, now: float) -> Floats:
        """Lower first, then raise: it gets only what no profile, held or on its way, could draw.

        Returns that room.
        """
        totals = self._setpoints.survey.totals
        free: Floats = room.now - totals[MOST_NOW]
        self._granted_until = math.inf
        if self._lapses:  # a setpoint must end within the span that these sums cover
            self._granted_until = now + self._leases.terms.lease_s - self._timeout_s - LAG_S
        else:
            free = np.minimum(free, room.after_expiry - totals[MOST_AFTER_EXPIRY])
        kw = min(wanted_kw, most_kw(self._per_kw, free))
        self._granted_kw = math.trunc(kw * STEPS_PER_KW * (1 + EPSILON / 100)) / STEPS_PER_KW
        if self.own.members and abs(kw - self.own.members.schedule.kw_at(now)) < EPSILON:
            self._granted_kw = self.own.members.schedule.kw_at(now)  # to the watt, as it was booked
        return np.where(room.blind, 0.0, free)

    def at_risk(self, now: float) -> str | None:
        """Returns why the members' bookings are not being honoured, if they are not."""
        return self._watch.at_risk(now, self._leases.planner.caps.values())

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
