"""The safety invariant again, on chargers that keep profiles in slots and refuse some writes."""

import random
from dataclasses import replace

import pytest

from ampyard.model.chargers.capabilities import Capabilities
from ampyard.model.chargers.grant import Kind
from ampyard.model.chargers.profiles import Answer
from tests.engine.test_invariant import World, random_site

RULES = {
    "id": lambda same_id, same_cable, same_slot: same_id,
    "id or slot": lambda same_id, same_cable, same_slot: same_id or (same_cable and same_slot),
    "slot, never id": lambda same_id, same_cable, same_slot: same_cable and same_slot,
    "slot on any cable": lambda same_id, same_cable, same_slot: same_id or same_slot,
}


class SlottedWorld(World):
    """Each charger says that it has levels up to 8, and may have fewer."""

    def __init__(self, rng, replaces):
        site = random_site(rng)
        chargers = tuple(
            replace(charger, cables=rng.choice([1, 2, 3])) for charger in site.chargers
        )
        self.replaces, self.slots, self.sporadic = replaces, [], False
        self.top = {charger.id: rng.randint(charger.cables - 1, 8) for charger in chargers}
        super().__init__(rng, replace(site, chargers=chargers))

    def capabilities(self, name):
        known = self.controller.view(self.now).chargers.facts(name).capabilities
        return known if known.proven else Capabilities(max_stack_level=8)

    def come_or_go(self, place):
        super().come_or_go(place)
        self.slots = [w for w in self.slots if w.grant.session_id in (None, self.cars.get(w.place))]

    def deliver(self, write, applied):
        name, is_lease = write.place.charger_id, write.grant.kind == Kind.LEASE
        if write.level > self.top[name] or (self.sporadic and self.rng.random() < 0.15):
            return False
        if not super().deliver(write, applied):
            return False

        def is_replaced(old):
            same_cable = old.place == write.place
            same_slot = (old.level, old.grant.kind == Kind.LEASE) == (write.level, is_lease)
            same_id = same_cable and old.grant.kind == write.grant.kind
            return old.place.charger_id == name and self.replaces(same_id, same_cable, same_slot)

        self.slots = [*(old for old in self.slots if not is_replaced(old)), write]
        return True

    def limit_a(self, place, at, swapped):
        at += self.skew[place.charger_id]
        own = sorted((w for w in self.slots if w.place == place), key=lambda w: w.level)
        limits = {False: 32.0}
        for grant in (write.grant for write in own):
            if grant.kind != Kind.LOAN or at < grant.until:
                limits[grant.kind == Kind.LEASE] = grant.most_a(at, at)
        return max(limits.values())


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("rule", RULES)
def test_no_write_displaces_a_profile_that_is_counted_on(rule, seed):
    rng = random.Random(f"{rule} {seed}")
    world = SlottedWorld(rng, RULES[rule])
    world.settle()
    world.sporadic = True
    for _ in range(400):
        place, chance = rng.choice(world.cables), rng.random()
        if world.flying and chance < 0.7:
            world.answer(
                rng.choice(world.flying), rng.choice([Answer.ACCEPTED] * 9 + [Answer.LOST])
            )
        elif chance < 0.8:
            for write in list(world.flying):
                world.answer(write, Answer.LOST)
            world.now += rng.choice([1, 6, 6, 60, 400, 1100])
        elif chance < 0.93 and place.charger_id in world.online:
            world.come_or_go(place)
        elif place.charger_id not in world.online or chance > 0.98:
            world.link(place.charger_id)
        world.step(wild=rng.choice([None, False, True]))
        world.check()
