"""Changing anything after a moment changes no draw before it."""

import random
from dataclasses import replace

import pytest

from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit
from ampyard.model.slots import SLOTS_PER_DAY, slot_of
from ampyard.studies.replay.quick import replay
from tests.studies.test_replay import CONTROLLED, ONE, START, stay

SITE = replace(
    ONE,
    circuits=(Circuit(id="main", max_kw=14),),
    chargers=tuple(Charger(id=f"C{n}", circuit="main") for n in range(6)),
)
MOMENT = START + 1.3 * 3600
SLOTS = range(slot_of(START) - 8, slot_of(START) + 2 * SLOTS_PER_DAY)


def stays(rng, name, count, from_h, to_h):
    def one(n):
        start_h, hours = rng.uniform(from_h, to_h), rng.uniform(1.5, 2)
        stated = START + (start_h + hours * rng.uniform(0.7, 1.3)) * 3600
        known = {"driver_id": f"d{n % 3}", "stated_departure": stated, "stated_kwh": 8}
        return stay(f"{name}{n}", start_h, hours, rng.uniform(4, 9), value=100, **known)

    return [one(n) for n in range(count)]


def redrawn(rng, series):
    """Load and solar from the next quarter hour on, and prices from a day after the moment."""
    known_to = {"load": 1, "solar": 1, "price": SLOTS_PER_DAY, "export_price": SLOTS_PER_DAY}
    return {
        name: {
            slot: value if slot < slot_of(MOMENT) + known_to[name] else value * rng.uniform(0, 2)
            for slot, value in values.items()
        }
        for name, values in series.items()
    }


def before(outcome):
    return [(d.session_id, d.start, min(d.end, MOMENT), d.kw) for d in outcome if d.start < MOMENT]


@pytest.mark.parametrize("policy", CONTROLLED)
@pytest.mark.parametrize(
    ("knowledge", "admission"),
    [("blind", None), ("stated", None), ("exact", None), ("stated", "threshold")],
)
def test_the_future_changes_no_earlier_draw(policy, knowledge, admission):
    rng = random.Random(f"{knowledge} {admission}")
    history, early = stays(rng, "h", 9, -25, -22), stays(rng, "e", 4, 0, 1)
    tops = {"load": 4, "solar": 3, "price": 0.3, "export_price": 0.05}
    series = {name: {slot: rng.uniform(0, top) for slot in SLOTS} for name, top in tops.items()}

    def draws(sessions, history, series):
        how = {"policy": policy, "knowledge": knowledge, "admission": admission}
        return replay(SITE, sessions, history=history, series=series, **how).draws

    first = draws(early + stays(rng, "l", 1, 1.31, 1.5), history, series)

    def hidden_changed(session):
        if knowledge == "exact" or admission:
            return session
        had = sum((b - a) * kw for name, a, b, kw in before(first) if name == session.session_id)
        changed = replace(session, departure=MOMENT + rng.uniform(60, 3600))
        # A car that was full by the moment has shown its energy.
        if had / 3600 < session.energy_kwh - 1e-3:
            changed = replace(changed, energy_kwh=had / 3600 + rng.uniform(0.1, 20))
        return replace(changed, stated_kwh=1) if knowledge == "blind" else changed

    sessions = [*map(hidden_changed, early), *stays(rng, "m", 2, 1.31, 1.5)]
    second = draws(sessions, history + stays(rng, "f", 5, 0, 3), redrawn(rng, series))
    assert before(first) == before(second) != []
    assert first != second
