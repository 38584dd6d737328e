"""A shared battery under the controller: leases, readings in whole percent, and alarms."""

import random
from dataclasses import replace

import numpy as np
import pytest

from ampyard.control.policy import Plan
from ampyard.engine.changes import DatabaseLost
from ampyard.model.cap import Cap
from ampyard.model.chargers.profiles import Answer
from ampyard.model.events.site import BatteryBooked, BatteryRead, BatterySetpointDue, CapSet
from ampyard.model.net_schedule import NetSchedule
from ampyard.model.options.sharing import Shared
from ampyard.model.slots import HOUR_S, SLOT_S, slot_of
from tests.engine.test_battery_invariant import BatteryWorld, live_through, site_with_battery
from tests.engine.test_invariant import World
from tests.engine.test_members import BATTERY, shared_site


class OverbookedWorld(BatteryWorld):
    """Members have booked anything at all, whatever the circuits carry."""

    def __init__(self, rng):
        site = site_with_battery(rng)
        battery = replace(site.battery, shared=Shared(members=("ada",)))
        kw = [rng.choice([-40, -2.25, 0, 2.25, 40]) for _ in range(200)]
        self.schedule = NetSchedule(battery, [(slot_of(1.9e9), kw)])
        super().__init__(rng, replace(site, battery=battery))

    def restart(self):
        super().restart()
        self.handle(BatteryBooked(self.schedule))


def test_no_booking_overloads_a_circuit_whatever_the_battery_does_next():
    powers = set().union(*(live_through(seed, OverbookedWorld) for seed in range(2)))
    assert {-2.25, 2.25} <= powers, "bookings were too seldom followed to prove much"


class Lot(World):
    """The battery is in step with its setpoint. The first booked slot begins in two minutes."""

    def __init__(self, kw, charge_kwh=4.0, own_kw=0.0, cars=0, **battery):
        self.charge_kwh, self.own_kw, self.kw = charge_kwh, own_kw, 0.0
        self.reports = self.obeys = True
        self.bookings = []
        super().__init__(random.Random(0), shared_site(24, replace(BATTERY, **battery)))
        for place in self.cables[:cars]:
            self.come_or_go(place)
        self.start = (slot_of(self.now + 300) + 1) * SLOT_S
        self.now = self.start - 240
        self.until(-120, 10)
        self.bookings = [(slot_of(self.start), kw)]
        self.handle(BatteryBooked(NetSchedule(self.site.battery, self.bookings)))

    def restart(self):
        super().restart()
        self.handle(BatteryBooked(NetSchedule(self.site.battery, self.bookings)))
        self.battery = self.parts.battery
        self.parts.meters.follow_cars = lambda now: self.battery.follow(10, (0, 0))

    def step(self, wild=None):
        if not self.can_store:
            self.handle(DatabaseLost())
        if self.reports:
            percent = round(self.charge_kwh / 0.4)
            self.handle(BatteryRead(percent, 1000 * self.kw, 1000 * self.battery.ledger.sent_kw))
        self.decide()
        if situation := self.request:
            cars_kw, self.request = np.full((len(situation.cars), 1), 8.0), None
            plan = Plan(np.zeros(2), cars_kw, None, np.array([self.own_kw]))
            self.controller.adopt(situation, plan, self.now)
        self.store()
        self.decide()
        for write in list(self.flying):
            self.answer(write, Answer.ACCEPTED)
        self.kw = self.handle(BatterySetpointDue()) * self.obeys

    def until(self, seconds, step_s=30):
        """Counted from the booking's start. Returns the battery's powers."""
        powers = []
        while self.now < self.start + seconds:
            self.charge_kwh += self.site.battery.stored_kwh(self.kw * step_s / HOUR_S)
            self.now += step_s
            self.step()
            powers.append(self.kw)
        return powers

    def alarm(self):
        alarms = self.battery.alarms(self.now)
        return next((a.message for a in alarms if a.kind == "battery_booking_at_risk"), None)


def test_walk_ins_make_way_so_that_a_charge_starts_on_the_quarter_hour():
    lot = Lot([17.25, -13.9725], cars=3)
    lot.until(-40, 10)
    assert sum(car.offered_a for car in lot.parts.planner.parked.values()) == 96
    assert lot.battery.next_change(lot.start - 35) == lot.start - 30
    assert lot.until(10, 5) == [0] * 7 + [17.25] * 3
    assert lot.load(lot.now, lot.cables, swapped=False)[0] == pytest.approx(24 - 17.25, abs=0.1)


@pytest.mark.parametrize("own_kw", [0.0, -20.0, 20.0])
def test_readings_in_whole_percent_neither_shake_the_setpoint_nor_cost_the_members(own_kw):
    lot = Lot([20, 20, 0, -16.2, -16.2], own_kw=own_kw, charge_kwh=30.0 if own_kw > 0 else 4.0)
    lot.until(-30)
    powers = np.reshape(lot.until(5 * SLOT_S - 30), (5, -1))
    assert np.abs(powers[:4] - [[20], [20], [0], [-16.2]]).mean() < 0.5
    done = lot.parts.planner.battery.members.deliveries(range(slot_of(lot.start), slot_of(lot.now)))
    assert [each.delivered_kwh for each in done] == pytest.approx([5, 5, -4.05], abs=0.2)
    assert lot.alarm() is None


def test_after_a_restart_the_site_still_leaves_the_members_energy_alone():
    lot = Lot([20, 0, -16.2], own_kw=-20.0)
    lot.until(SLOT_S)
    lot.restart()
    assert min(lot.until(2 * SLOT_S - 30)) == 0
    assert lot.until(2 * SLOT_S + 60) == [-16.2] * 3


def cap(lot):
    lot.handle(CapSet(Cap(id="c", start=lot.start, end=lot.start + SLOT_S, max_kw=5)))


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        (lambda lot: setattr(lot, "reports", False), "the battery has sent no fresh reading"),
        (lambda lot: setattr(lot, "obeys", False), "the battery did not follow its setpoint"),
        (lambda lot: setattr(lot, "can_store", False), "the database is out of reach"),
        (cap, "circuit main has no more room"),
    ],
)
def test_an_alarm_says_why_a_booking_is_not_honoured(fault, why):
    lot = Lot([20, 0, 0, 0, 0, -16.2])
    lot.until(-30)
    assert lot.alarm() is None
    fault(lot)
    lot.until(180)
    assert lot.alarm().endswith(f"because {why}.")


def test_the_alarm_stands_from_a_cap_being_set_until_the_energy_is_made_up():
    lot = Lot([20, 0, 0, -16.2])
    cap(lot)
    assert "The cap of 5 kW" in lot.alarm()
    lot.until(SLOT_S, 60)
    assert "kWh of the members' energy is not in the battery" in lot.alarm()
    lot.until(3 * SLOT_S - 60, 60)
    assert lot.alarm() is None


def test_a_return_that_finds_the_battery_empty_stops_at_the_reserve():
    lot = Lot([20, -16.2])
    cap(lot)
    lot.until(SLOT_S + 600)
    assert lot.alarm().endswith("because it is at its reserve.")
    assert lot.charge_kwh == pytest.approx(4, abs=0.25)
