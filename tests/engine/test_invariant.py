"""The safety invariant, checked after every event against what the chargers really hold.

Commands are lost, delayed and refused at random, and the controller restarts from what it last
stored. At each step: if nothing more arrived and a car stood at every cable, would all limits hold?
"""

import copy
import math
import random
from collections import defaultdict

import numpy as np
import pytest

from ampyard.control.fair_share import FairShare
from ampyard.control.leases.stage import stages_of
from ampyard.control.policy import Plan
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.planning.planner import Planner
from ampyard.engine.sessions.parked import Parked
from ampyard.engine.supply.supply import Supply
from ampyard.model.capabilities import Capabilities
from ampyard.model.charger import Charger
from ampyard.model.grant import Kind
from ampyard.model.profiles import Answer
from ampyard.model.quirks import Quirks
from ampyard.model.settings import Control, Safety
from ampyard.model.site import Circuit, Site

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
    def __init__(self, rng, site=None):
        self.rng, self.site, self.now = rng, site or random_site(rng), 1e9
        self.cables = [cable for charger in self.site.chargers for cable in charger.all_cables]
        self.held = defaultdict(dict)
        self.skew = {charger.id: rng.uniform(-SKEW_S, SKEW_S) for charger in self.site.chargers}
        self.cars, self.flying, self.stored, self.can_store = {}, [], [], True
        self.restart()
        self.settle()

    def restart(self):
        for write in self.flying:
            self.deliver(write, self.rng.random() < 0.5)
        self.flying, self.online, self.can_store = [], set(), True
        self.engine = Planner(self.site)
        self.guard = Leases(self.engine, self.now, copy.deepcopy(self.stored))
        self.supply = Supply(self.engine.wiring)
        for place, session_id in self.cars.items():
            self.park(place, session_id)

    def store(self):
        if self.can_store:
            states = [state for state in self.guard.chargers.values() if state.seen]
            self.stored = copy.deepcopy(states)
            for kept, state in zip(self.stored, states, strict=True):
                kept.ready, kept.writing_since, kept.unsure_since = False, math.inf, -math.inf
                for old, cable in zip(kept.cables, state.cables, strict=True):
                    old.ledger.confirmed, old.session_id = {}, None
                    cable.ledger.stored = cable.ledger.ceilings()

    def park(self, place, session_id):
        charger = self.site.charger[place.charger_id]
        car = Parked(session_id=session_id, charger=charger, cable=place.number, arrival=self.now)
        self.engine.plug_in(car)
        self.guard.occupy(car, self.now)

    def come_or_go(self, place):
        if session_id := self.cars.pop(place, None):
            self.held[place].pop(Kind.LEASE, None)
            self.guard.vacate(place, session_id, self.now, stopped=True)
            self.engine.unplug(self.engine.parked[session_id], self.now)
        elif self.can_store:
            self.cars[place] = f"{self.now}/{self.rng.random()}"
            self.park(place, self.cars[place])

    def link(self, name):
        for write in [write for write in self.flying if write.place.charger_id == name]:
            self.answer(write, Answer.LOST)
        self.online ^= {name}
        if name in self.online:
            self.guard.connected(name, self.now, booted=self.rng.random() < 0.2)
            self.guard.ready(name, Capabilities())
        else:
            self.guard.disconnected(name, self.now)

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
        self.guard.answered(write, answer, self.now)

    def step(self, wild):
        """A wild plan asks for anything at all."""
        guard, room = self.guard, self.supply.room(self.now)
        guard.can_store = self.can_store
        guard.survey(self.now, room)
        afresh = stages_of(guard.chargers.values(), self.engine.wiring, guard.terms, self.now)
        for stage, fresh in zip(guard.stages, afresh, strict=True):
            assert np.array_equal(stage._sums, fresh._sums), "a stage kept sums that are outdated"
        if wild is not None:
            situation = self.engine.situation(self.now, *guard.plannable(self.now, room.near))
            wishes = [[self.rng.choice([0, 2, 30])] for _ in situation.cars]
            plan = (
                Plan(np.zeros(2), np.array(wishes, float)) if wild else FairShare().plan(situation)
            )
            self.engine.adopt(situation, plan)
        writes = guard.writes(self.now, room)
        if not all(write.stored for write in writes):
            self.store()
        self.flying += writes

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
        wiring = self.engine.wiring
        loads = (a * wiring.per_amp(self.site.charger[s.charger_id]) for s, a in stages.items())
        return sum(loads, 0 * wiring.limits)

    def check(self):
        edges = {
            grant.until - self.skew[place.charger_id] + 1e-3
            for place, held in self.held.items()
            for grant in held.values()
        }
        for at in [self.now, *(at for at in edges if self.now < at < math.inf)]:
            assert (self.load(at, self.cables) <= self.engine.wiring.limits + 1e-6).all()


@pytest.mark.parametrize("seed", range(24))
def test_the_installed_profiles_are_safe_for_all_time_after_every_event(seed):
    rng = random.Random(seed)
    world = World(rng)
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
