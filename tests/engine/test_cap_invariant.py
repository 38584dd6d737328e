"""The safety invariant under a cap on the chargers, checked after every event.

Once a cap has been obeyed, no fault or restart may let the profiles exceed it: by more than the
true solar surplus while leases run, or at all after they have lapsed.
"""

import math
import random
from dataclasses import replace

import pytest

from ampyard.engine.supply.supply import InReadings, Supply
from ampyard.model.cap import Cap
from ampyard.model.events.site import CapLifted, CapSet, MeterRead
from ampyard.model.meter import Meter
from ampyard.model.solar import Solar
from ampyard.model.wiring import Wiring
from tests.engine import test_battery_invariant as with_battery
from tests.engine.test_invariant import World, live_through, random_site

SOLAR = Solar(peak_kw=10, latitude=0, longitude=0)
CAP = Cap(id="cap", start=0, max_kw=4.2, scope="chargers")


def sunny_site(rng, solar=SOLAR):
    site = random_site(rng)
    main = replace(site.circuits[0], max_a=None, max_kw=40, meter=Meter(other_load_kw=10))
    return replace(site, circuits=(main, site.circuits[1]), solar=solar)


class CappedWorld(World):
    """Its sun is steady, since no controller can foresee a cloud. Its meter is often silent."""

    def __init__(self, rng):
        self.other_kw, self.most_over_kw = rng.choice([-3, -3, 8]), -math.inf
        super().__init__(rng, sunny_site(rng))
        self.change_cap()

    def change_cap(self):
        for cap in self.caps:
            self.handle(CapLifted(cap.id))
        self.caps = [replace(CAP, start=self.now, max_kw=self.rng.choice([0, 2, 4.2, 4.2, 7.56]))]
        self.handle(CapSet(self.caps[0]))
        self.settle()

    def kw(self, at, cables, swapped=True):
        return self.load(at, cables, swapped)[self.parts.planner.wiring.grid_row]

    def step(self, wild):
        if self.caps and self.rng.random() < 0.9:
            cars_kw = self.kw(self.now, self.cars, swapped=False)
            self.handle(MeterRead("main", 1000 * (self.other_kw + cars_kw), []))
        super().step(wild)

    def check(self):
        super().check()
        cap_kw, lapsed_at = self.caps[0].max_kw, self.now + 86_400
        for at in (self.now + s for s in (0, 600, 1230, 3630)):
            assert self.kw(at, self.cables) <= cap_kw + max(-self.other_kw, 0) + 1e-6
        assert self.kw(lapsed_at, self.cables) <= cap_kw + 1e-6
        self.most_over_kw = max(self.most_over_kw, self.kw(self.now, self.cables) - cap_kw)
        if self.rng.random() < 0.004:
            self.change_cap()


@pytest.mark.parametrize("seed", range(5))
def test_the_installed_profiles_keep_to_a_cap_on_the_chargers_after_every_event(seed):
    world = live_through(seed, CappedWorld)
    assert world.most_over_kw > (0 if world.other_kw < 0 else -1.4), "too little was given"


class CappedBatteryWorld(with_battery.BatteryWorld):
    caps = (CAP,)

    def check(self):
        super().check()
        cars_kw = self.load(self.now, self.cables)[self.wiring.grid_row]
        assert cars_kw + max(self.power_kw(), 0) <= CAP.max_kw + 1e-6


def test_a_batterys_charging_shares_the_cap_with_the_chargers():
    powers = [with_battery.live_through(seed, CappedBatteryWorld) for seed in range(20, 24)]
    assert max(map(max, powers)) > 0, "it never charged"


def room_after(*readings, solar=SOLAR, battery=None, later_s=0):
    """Each reading is its time, the meter's kW, and what the chargers are taken to draw."""
    wiring = Wiring(sunny_site(random.Random(0), solar))
    supply, per_kw = Supply(wiring, {CAP.id: CAP}), wiring.even_per_kw()
    for at, kw, cars_kw in readings:
        own = battery and InReadings(*(each * per_kw for each in battery))
        power_w = None if kw is None else 1000 * kw
        supply.read("main", power_w, [-9, -9, -9], (cars_kw * per_kw,) * 2, at, own)
    room = supply.headroom(at + later_s)
    assert room.after_expiry[wiring.grid_row] == CAP.max_kw
    return round(room.now[wiring.grid_row] - CAP.max_kw, 6)


def test_surplus_comes_on_top_only_as_far_as_a_fresh_reading_proves_it():
    assert room_after((0, -3, 0)) == 3
    assert room_after((0, -3, 0), later_s=30) == 0
    assert room_after((0, -3, 0), solar=None) == 0
    assert room_after((0, -25, 0)) == SOLAR.peak_kw
    assert room_after((0, -3, 0), (1, -1, 0)) == 1
    assert room_after((0, -3, 0), (1, None, 0)) == 0
    assert room_after((0, -3, 0), (1, math.nan, 0)) == 0
    assert room_after((0, -3, 0), battery=(-2, -2, 0)) == 1
    assert room_after((0, -3, 0), battery=(0, 0, 5)) == 0


def test_a_car_that_has_stopped_is_not_taken_for_the_sun_but_one_that_uses_it_keeps_it():
    assert room_after((0, 1, 4)) == 0
    assert room_after((0, 5, 4), (10, 1, 4), (30, 1, 4)) == 0
    assert room_after(*((at, 1, 4) for at in range(0, 80, 10))) == 3
