"""The safety invariant at a site with a battery, checked after every event.

Beside the chargers' faults, setpoints and readings are lost or late, and the battery stops and
resumes. At each step: if nothing more arrived, would every limit hold, forwards and backwards,
whether the battery stopped or kept to its setpoint for as long as it may?
"""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from ampyard.control.policy import Plan
from ampyard.engine.battery.lease import BatteryLease
from ampyard.engine.battery.ledger import LAG_S, BatteryLedger, Span
from ampyard.engine.supply.supply import InReadings
from ampyard.model.battery import Battery
from ampyard.model.chargers.profiles import Answer
from ampyard.model.events.site import BatteryRead, BatterySetpointDue
from ampyard.model.meter import Meter
from ampyard.model.solar import Solar
from tests.engine.test_invariant import World, random_site

BUILDING_A = 6.0
SEEDS = range(20, 32)


def site_with_battery(rng):
    site = random_site(rng)
    main, branch = site.circuits
    meter = Meter(other_load_a=BUILDING_A, stale_s=3600)
    battery = Battery(
        capacity_kwh=1000,
        max_kw=rng.choice([3, 10, 30]),
        circuit=rng.choice([None, "branch"]),
        phases=rng.choice([("L1",), ("L1", "L2", "L3")]),
        timeout_s=rng.choice([None, 15, 60, 600, 3000]),
    )
    solar = rng.choice([None, Solar(peak_kw=4, latitude=0, longitude=0)])
    return replace(
        site, circuits=(replace(main, meter=meter), branch), battery=battery, solar=solar
    )


class BatteryWorld(World):
    """The building's load is steady, since no controller can foresee a rise."""

    def __init__(self, rng, site=None):
        self.setpoint_kw, self.lapses_at, self.stopped, self.on_the_way = 0.0, math.inf, False, []
        self.echoes, self.extremes_kw = rng.random() < 0.8, set()
        super().__init__(rng, site or site_with_battery(rng))

    def restart(self):
        super().restart()
        self.battery, self.wiring = self.parts.battery, self.parts.planner.wiring

    def power_kw(self):
        return 0.0 if self.stopped or self.now >= self.lapses_at else self.setpoint_kw

    def building(self):
        return self.wiring.even_per_kw() * 3 * BUILDING_A * self.site.voltage_v / 1000

    def exchange(self):
        if self.rng.random() < 0.9:
            held_w = 1000 * self.setpoint_kw if self.echoes else None
            self.handle(BatteryRead(50, 1000 * self.power_kw(), held_w))
        kw = self.handle(BatterySetpointDue())
        if self.rng.random() < 0.85:
            self.on_the_way.append((self.now + self.rng.choice([0, 0, 0.9 * LAG_S]), kw))
        self.wait(0)

    def wait(self, seconds):
        self.now += seconds
        for at, kw in sorted(self.on_the_way, key=lambda each: each[0]):
            if at <= self.now:
                self.setpoint_kw = kw
                self.lapses_at = at + (self.site.battery.timeout_s or math.inf)
        self.on_the_way = [(at, kw) for at, kw in self.on_the_way if at > self.now]

    def read_meter(self):
        """The cars are idle, so that it shows the building and the battery alone."""
        load = self.building() + self.power_kw() * self.wiring.battery_per_kw
        cars, battery = (0 * load, 0 * load), self.battery.in_readings(self.now)
        self.parts.supply.read("main", 1000 * load[0], load[1:4].tolist(), cars, self.now, battery)

    def plan(self, situation, wild):
        cars_kw = np.array([[self.rng.choice([0, 2, 30])] for _ in situation.cars], float)
        battery_kw = np.array([self.rng.choice([-99, -2, 0, 2, 99, 99])], float)
        return Plan(np.zeros(2), cars_kw, battery_kw=battery_kw)

    def decide(self):
        self.read_meter()
        self.battery.follow(99, (0, 0))  # so that nothing but the circuits limits its discharge
        return super().decide()

    def check(self):
        wiring, timeout_s = self.wiring, self.site.battery.timeout_s or math.inf
        setpoints = [(self.setpoint_kw, self.lapses_at)]
        setpoints += [(kw, at + timeout_s) for at, kw in self.on_the_way]
        edges = {
            grant.until - self.skew[place.charger_id] + 1e-3
            for place, held in self.held.items()
            for grant in held.values()
        }
        for at in [self.now, *(at for at in edges if self.now < at < math.inf)]:
            most_kw = max([0, *(kw for kw, until in setpoints if at < until)])
            load = self.load(at, self.cables) + self.building() + most_kw * wiring.battery_per_kw
            assert (load <= wiring.limits + 1e-6).all(), "overload"
        sun = wiring.even_per_kw() * (self.site.solar.peak_kw if self.site.solar else 0)
        assert (sun - self.setpoint_kw * wiring.battery_per_kw <= wiring.limits + 1e-6).all()
        self.extremes_kw.add(self.power_kw())


def live_through(seed, kind=BatteryWorld):
    rng = random.Random(seed)
    world = kind(rng)
    for _ in range(400):
        place, chance = rng.choice(world.cables), rng.random()
        if world.flying and rng.random() < 0.6:
            answers = [Answer.ACCEPTED] * 8 + [Answer.LOST, Answer.UNSENT]
            world.answer(rng.choice(world.flying), rng.choice(answers))
        elif chance < 0.45:
            world.exchange()
        elif chance < 0.8:
            for write in list(world.flying):
                world.answer(write, Answer.LOST)
            world.wait(rng.choice([1, 6, 6, 6, 12, 12, 70, 70, 1100]))
        elif chance < 0.88:
            if place.charger_id in world.online:
                world.come_or_go(place)
        elif chance < 0.96:
            if place.charger_id not in world.online or rng.random() < 0.1:
                world.link(place.charger_id)
        elif chance < 0.99:
            world.stopped = not world.stopped and rng.random() < 0.5
        else:
            world.restart()
        world.step(wild=rng.choice([None] * 6 + [True]))
        world.check()
    return world.extremes_kw


def test_the_site_is_safe_for_all_time_whatever_the_battery_does_next():
    powers = [live_through(seed) for seed in SEEDS]
    assert sum(max(kw) > 0 for kw in powers) >= 6, "it was too seldom charged to prove much"
    assert sum(min(kw) < 0 for kw in powers) >= 6


def trusting_the_meter(self, now):
    return InReadings(*[0 * self._per_kw] * 3)


def trusting_the_last_setpoint(self, now):
    return Span(min(self.sent_kw, 0), max(self.sent_kw, 0))


def raising_at_once(self, wanted_kw, room, now):
    self._granted_kw, self._granted_until = wanted_kw, math.inf


@pytest.mark.parametrize(
    ("owner", "name", "fault"),
    [
        (BatteryLease, "in_readings", trusting_the_meter),
        (BatteryLedger, "possible", trusting_the_last_setpoint),
        (BatteryLease, "_grant", raising_at_once),
    ],
)
def test_a_careless_controller_is_caught(monkeypatch, owner, name, fault):
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(AssertionError, match="overload"):
        for seed in SEEDS:
            live_through(seed)
