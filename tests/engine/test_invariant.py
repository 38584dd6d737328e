"""The safety invariant, checked after every event against what the chargers really hold.

Commands are lost, delayed and refused at random, and the controller restarts from what it last
stored. At each step: if nothing more arrived and a car stood at every cable, would all limits hold?
"""

import copy
import itertools
import math
import random
from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from ampyard.control.fair_share import FairShare
from ampyard.control.policy import Plan
from ampyard.engine.changes import ChangesStored, DatabaseLost
from ampyard.engine.controller import Controller
from ampyard.engine.replanning import SPACING_S
from ampyard.engine.saved import Saved
from ampyard.model.cap import Cap
from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.grant import Kind
from ampyard.model.chargers.messages import Nameplate, Reading, SessionMessage, Stamp
from ampyard.model.chargers.profiles import Answer
from ampyard.model.chargers.quirks import Quirks
from ampyard.model.events.chargers import Answered, Booted, Connected, Disconnected, Ready
from ampyard.model.events.sessions import Found, NewSession, Sampled, Started, Stopped
from ampyard.model.events.site import CapSet
from ampyard.model.settings import Access, Control, Safety
from ampyard.model.site import Circuit, Site
from ampyard.model.wiring import LINES
from ampyard.store import chargers as charger_rows

SKEW_S = 25


def random_site(rng):
    chargers = tuple(
        Charger(
            id=f"C{number}",
            circuit=rng.choice(["main", "branch"]),
            phases=rng.choice([("L1",), ("L1",), ("L2", "L3", "L1"), ("L1-L2",)]),
            cables=rng.choice([1, 1, 2]),
            one_at_a_time=rng.random() < 0.3,
            cable_pull_test="passed",
            quirks=Quirks(purpose=rng.choice([None, None, None, "default"])),
        )
        for number in range(rng.randint(2, 5))
    )
    circuits = (
        Circuit(id="main", max_a=rng.choice([16, 25, 40]), max_kw=rng.choice([7, 22])),
        Circuit(id="branch", parent="main", max_a=rng.choice([13, 32])),
    )
    control, safety = Control(min_on_s=0, min_off_s=0), Safety(fallback_a=rng.choice([6, 6, 8, 0]))
    return Site(id="s", circuits=circuits, chargers=chargers, control=control, safety=safety)


class World:
    """Chargers and a database around a controller, of which they see only the events."""

    scans_everything = False
    caps = ()

    def __init__(self, rng, site=None):
        self.rng, self.now = rng, 1.9e9
        self.site = replace(site or random_site(rng), access=Access(drivers="open"))
        self.cables = [cable for charger in self.site.chargers for cable in charger.all_cables]
        self.held = defaultdict(dict)
        self.skew = {charger.id: rng.uniform(-SKEW_S, SKEW_S) for charger in self.site.chargers}
        self.cars, self.flying, self.sent, self.can_store = {}, [], [], True
        self.rows, self.records, self.ids = {}, {}, itertools.count(1)
        self.restart()
        self.settle()

    def handle(self, event):
        return self.controller.handle(event, self.now)

    def restart(self):
        for write in self.flying:
            self.deliver(write, self.rng.random() < 0.5)
        self.flying, self.online, self.can_store, self.request = [], set(), True, None
        saved = Saved(
            chargers=[
                charger_rows._state(self.site.charger[name], SimpleNamespace(**row))
                for name, row in self.rows.items()
            ],
            open_sessions=[copy.deepcopy(self.records[place]) for place in self.cars],
            caps={cap.id: cap for cap in self.caps},
        )
        self.controller = Controller(self.site, self.now, saved)
        self.parts = self.controller._parts

    def store(self):
        if self.can_store:
            changes = self.controller.take_changes(self.now)
            self.rows |= {s.charger.id: charger_rows.row_of("s", s, n) for s, n in changes.chargers}
            self.handle(ChangesStored(changes))

    def come_or_go(self, place):
        name, stamp = place.charger_id, Stamp(self.now, self.now, self.now, live=True)
        if session_id := self.cars.pop(place, None):
            self.held[place].pop(Kind.LEASE, None)
            self.handle(Stopped(name, SessionMessage(stamp, ref=session_id, key=session_id)))
        elif self.can_store:
            ref = self.cars[place] = str(next(self.ids))
            start = SessionMessage(stamp, place.number, ref, key=ref, tag="T")
            with pytest.raises(NewSession) as asked:
                self.handle(Started(name, start, Found()))
            record = asked.value.record
            record.id = int(ref)
            self.records[place] = copy.deepcopy(record)
            self.handle(Started(name, start, Found(added={ref: record})))

    def capabilities(self, name):
        return Capabilities()

    def link(self, name):
        for write in [write for write in self.flying if write.place.charger_id == name]:
            self.answer(write, Answer.LOST)
        self.online ^= {name}
        if name in self.online:
            self.handle(Connected(name, "2.0.1"))
            if self.rng.random() < 0.2:
                self.handle(Booted(name, Nameplate()))
            self.handle(Ready(name, self.capabilities(name)))
        else:
            self.handle(Disconnected(name))

    def deliver(self, write, applied):
        grant = write.grant
        if applied and grant.session_id in (None, self.cars.get(write.place)):
            self.held[write.place][grant.kind] = grant
            return True
        return False

    def answer(self, write, answer):
        self.flying.remove(write)
        applied = answer == Answer.ACCEPTED or (answer == Answer.LOST and self.rng.random() < 0.5)
        if not self.deliver(write, applied) and answer == Answer.ACCEPTED:
            answer = Answer.REFUSED
        self.handle(Answered(write, answer))

    def plan(self, situation, wild):
        """A wild plan asks for anything at all."""
        wishes = [[self.rng.choice([0, 2, 30])] for _ in situation.cars]
        return Plan(np.zeros(2), np.array(wishes, float)) if wild else FairShare().plan(situation)

    def decide(self):
        if self.scans_everything:
            self.parts.setpoints.forget()
        decided = self.controller.step(self.now)
        self.request = decided.plan_request or self.request
        self.flying += decided.writes
        self.sent += [(self.now, write) for write in decided.writes]
        return decided

    def step(self, wild):
        """With `wild` as None, the plan that was asked for is still being made."""
        if not self.can_store:
            self.handle(DatabaseLost())
        elif not self.parts.leases.can_store:
            self.store()
        if wild is not None:
            if self.request:
                self.controller.adopt(self.request, self.plan(self.request, wild), self.now)
            self.request, self.now = None, self.now + SPACING_S
            self.parts.planner.outdate()
        if self.decide().held:
            self.store()
            self.decide()

    def settle(self):
        self.can_store = True
        for name in self.site.charger.keys() - self.online:
            self.link(name)
        for _ in range(40):
            self.now += 6
            self.step(wild=False)
            for write in list(self.flying):
                self.answer(write, Answer.ACCEPTED)

    def limit_a(self, place, at, swapped):
        held, at = self.held[place], at + self.skew[place.charger_id]
        loan = held.get(Kind.LOAN)
        default_a = 0 if loan and at < loan.until else held[Kind.DEFAULT].most_a(at, at)
        if Kind.LEASE not in held:
            return default_a
        return max(held[Kind.LEASE].most_a(at, at), default_a if swapped else 0)

    def load(self, at, cables, swapped=True):
        stages = defaultdict(float)
        for place in cables:
            stage = self.site.charger[place.charger_id].stage(place.number)
            stages[stage] = max(stages[stage], self.limit_a(place, at, swapped))
        wiring = self.parts.planner.wiring
        loads = (a * wiring.per_amp(self.site.charger[s.charger_id]) for s, a in stages.items())
        return sum(loads, 0 * wiring.limits)

    def check(self):
        edges = {
            grant.until - self.skew[place.charger_id] + 1e-3
            for place, held in self.held.items()
            for grant in held.values()
        }
        for at in [self.now, *(at for at in edges if self.now < at < math.inf)]:
            assert (self.load(at, self.cables) <= self.parts.planner.wiring.limits + 1e-6).all()


class ScanningWorld(World):
    """Its controller keeps nothing from one step to the next."""

    scans_everything = True


def switching_site(rng):
    chargers = tuple(
        Charger(
            id=f"C{number}",
            circuit="main",
            max_a=rng.choice([16, 32]),
            phases=(*LINES, *LINES)[number % 3 :][:3],
            switches_phases=True,
            cable_pull_test="passed",
            quirks=Quirks(unit=rng.choice(["A", "A", "W"])),
        )
        for number in range(rng.randint(3, 4))
    )
    return Site(
        id="s",
        circuits=(Circuit(id="main", max_a=rng.choice([20, 25]), max_kw=rng.choice([11, 22])),),
        chargers=chargers,
        control=Control(min_on_s=0, min_off_s=0, phase_dwell_s=60),
        safety=Safety(fallback_a=rng.choice([6, 0])),
    )


class SwitchingWorld(World):
    """Its chargers report currents and refuse some leases, and one ignores `numberPhases`."""

    def __init__(self, rng):
        self.plugged, self.counted_on_one = {}, 0
        super().__init__(rng, switching_site(rng))
        for place in self.cables:
            self.come_or_go(place)
        self.settle()

    def come_or_go(self, place):
        if place not in self.cars:
            self.plugged[place] = self.rng.choice([3, 3, 3, 1])
        elif self.rng.random() < 0.8:
            return  # a switch takes a long stay
        super().come_or_go(place)

    def plan(self, situation, wild):
        wishes = [[self.rng.choice([0, 2, 2, 3, 30])] for _ in situation.cars]
        return Plan(np.zeros(2), np.array(wishes, float))

    def answer(self, write, answer):
        refuses = write.grant.kind == Kind.LEASE and self.rng.random() < 0.03
        super().answer(write, Answer.REFUSED if refuses else answer)

    def deliver(self, write, applied):
        if write.grant.one_phase:
            assert self.plugged[write.place] == 3 or write.grant.session_id != self.cars.get(
                write.place
            )
        return super().deliver(write, applied)

    def decide(self):
        decided = super().decide()
        for write in decided.writes:
            if (session_id := write.grant.session_id) is not None:
                row = self.rows.get(write.place.charger_id)
                grants = row["cables"][0]["grants"] if row else []
                stored = {each["one_phase"] for each in grants if each["session_id"] == session_id}
                assert write.grant.one_phase in (stored or {False}), "a switch was not stored first"
        return decided

    def step(self, wild):
        stamp = Stamp(self.now, self.now, self.now, live=True)
        for place, ref in self.cars.items():
            if place.charger_id in self.online and self.rng.random() < 0.5:
                amps = self.terminals_a(place, self.now)
                reading = Reading(stamp, None, sum(amps) * self.site.voltage_v, tuple(amps))
                message = SessionMessage(stamp, place.number, ref, readings=(reading,))
                self.handle(Sampled(place.charger_id, message))
            self.counted_on_one += self.parts.leases.cable(place).switch.shown
        super().step(wild)

    def terminals_a(self, place, at, new_car_phases=None):
        """What the car at a cable draws, or what a new one with so many phases would."""
        held, at = self.held[place], at + self.skew[place.charger_id]
        loan, lease = held.get(Kind.LOAN), None if new_car_phases else held.get(Kind.LEASE)
        grant = lease or (loan if loan and at < loan.until else held[Kind.DEFAULT])
        amps, phases = grant.most_a(at, at), new_car_phases or self.plugged[place]
        if grant.one_phase:
            phases = phases if place.charger_id == "C0" else 1
        elif grant.watt_phases:
            amps *= grant.watt_phases / phases
        return min(amps, self.site.charger[place.charger_id].max_a) * (np.arange(3) < phases)

    def load(self, at, cables, swapped=True):
        wiring, total = self.parts.planner.wiring, 0
        for place in cables:
            charger = self.site.charger[place.charger_id]
            draws = [self.terminals_a(place, at, phases) for phases in (1, 3)]
            draws += [self.terminals_a(place, at)] if place in self.cars else []
            loads = [a[0] * wiring.per_amp(charger, np.count_nonzero(a) or 1) for a in draws]
            total = total + np.max(loads, axis=0)
        return total


def live_through(seed, kind=World):
    rng = random.Random(seed)
    world = kind(rng)
    for _ in range(500):
        place, chance = rng.choice(world.cables), rng.random()
        if world.flying and chance < 0.6:
            answers = [Answer.ACCEPTED] * 8 + [Answer.LOST, Answer.UNSENT]
            world.answer(rng.choice(world.flying), rng.choice(answers))
        elif chance < 0.7:
            for write in list(world.flying):  # no call is open for longer than its time-out
                world.answer(write, Answer.LOST)
            world.now += rng.choice([1, 6, 6, 60, 400, 1100, 3000])
        elif chance < 0.82:
            if place.charger_id in world.online:
                world.come_or_go(place)
        elif chance < 0.96:
            if place.charger_id not in world.online or rng.random() < 0.2:
                world.link(place.charger_id)
        elif chance < 0.97:
            world.restart()
        elif chance < 0.98:
            world.can_store = not world.can_store
        else:
            world.store()
        world.step(wild=rng.choice([None, None, False, True]))
        world.check()
    return world


@pytest.mark.parametrize("seed", range(24))
def test_the_installed_profiles_are_safe_for_all_time_after_every_event(seed):
    assert len(live_through(seed).sent) > 20, "too little was written to prove much"


@pytest.mark.parametrize("seed", range(24, 36))
def test_a_step_that_looks_only_at_changes_writes_what_a_full_scan_would(seed):
    assert live_through(seed).sent == live_through(seed, ScanningWorld).sent


@pytest.mark.parametrize("seed", [*range(7), 113])
def test_the_installed_profiles_are_safe_while_phases_are_switched(seed):
    world = live_through(seed, SwitchingWorld)
    assert world.counted_on_one > 10, "too little was given away to prove much"


@pytest.mark.parametrize("seed", range(20))
def test_little_is_wasted_and_cars_keep_a_fallback_where_there_is_room(seed):
    rng = random.Random(seed)
    count, max_a = rng.randint(3, 12), rng.randint(13, 63)
    chargers = tuple(Charger(id=f"C{n}", circuit="main", max_a=63) for n in range(count))
    control = Control(min_on_s=0, min_off_s=0)
    site = Site(
        id="s", circuits=(Circuit(id="main", max_a=max_a),), chargers=chargers, control=control
    )
    world = World(rng, site)
    for place in rng.sample(world.cables, rng.randint(1, count)):
        world.come_or_go(place)
        world.settle()
        world.check()
        offered_a = world.load(world.now, world.cars, swapped=False).max()
        assert offered_a >= 0.95 * max_a
        in_the_end = [world.limit_a(place, world.now + 86_400, False) for place in world.cars]
        assert sum(in_the_end) == 6 * min(len(world.cars), max_a // 6)


def test_a_pause_that_a_cap_forces_still_lapses_to_the_fallback():
    chargers = tuple(Charger(id=name, circuit="main", cable_pull_test="passed") for name in "ABC")
    circuits, control = (Circuit(id="main", max_a=18),), Control(min_on_s=0, min_off_s=0)
    world = World(
        random.Random(0), Site(id="s", circuits=circuits, chargers=chargers, control=control)
    )
    for place in reversed(world.cables):  # so the one that keeps its fallback is paused
        world.come_or_go(place)
        world.settle()
    world.sent.clear()
    world.handle(CapSet(Cap(id="cap", start=world.now, end=world.now + 3600, max_kw=1.5)))
    for _ in range(8):
        world.request = None  # no plan comes, so the envelope alone must lower them
        world.step(wild=None)
        for write in list(world.flying):
            world.answer(write, Answer.ACCEPTED)
    grants = [write.grant for _, write in world.sent]
    assert any(grant.limit_a == 0 for grant in grants)
    assert all(grant.until < math.inf for grant in grants if grant.limit_a != grant.then_a)
