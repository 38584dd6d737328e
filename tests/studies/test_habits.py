"""Whatever other drivers do, one who keeps their side gets their energy."""

import random
from dataclasses import replace

import pytest

from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit
from ampyard.studies.replay.live.run import replay_live
from tests.studies.test_live_replay import kwh_by_car
from tests.studies.test_replay import ONE, stay

HABITS = ["punctual"] * 3 + ["late", "slow", "absent", "leaves", "early"]
CAUSES = {"late": "late", "slow": "slow_car", "absent": "no_show", "leaves": "left_early"}


def lot(rng):
    """Two shared chargers, on a circuit that may be too small for both."""
    chargers = tuple(
        Charger(id=name, circuit="main", cables=4, one_at_a_time=True) for name in "MN"
    )
    circuits = (Circuit(id="main", max_kw=rng.choice([10, 20])),)
    return replace(ONE, voltage_v=208, circuits=circuits, chargers=chargers)


def request(rng, name):
    hours, habit = rng.uniform(0.6, 2.5), rng.choice(HABITS)
    booked = stay(name, rng.uniform(0, 1.5), hours, round(hours * rng.uniform(1.5, 5), 3), value=99)
    how = {
        "late": {"plugged_at": booked.arrival + rng.uniform(120, 1500)},
        "early": {"plugged_at": booked.arrival - rng.uniform(120, 1500)},
        "slow": {"car_max_a": rng.choice([10, 16, 24])},
        "absent": {"no_show": True},
        "leaves": {"unplugged_at": booked.arrival + hours * 3600 * rng.uniform(0.2, 0.9)},
    }
    return habit, replace(booked, **how.get(habit, {}))


def check_a_day(seed):
    rng = random.Random(seed)
    site, policy = lot(rng), rng.choice(["mpc", "mpc", "fair-share", "llf"])
    rows = [request(rng, f"s{n}") for n in range(14)]
    outcome = replay_live(site, [row for _, row in rows], policy=policy, admission="fcfs")
    got_kwh = kwh_by_car(outcome)
    assert 1 < len(outcome.reservations) < len(rows)
    for habit, row in rows:
        if (ended := outcome.reservations.get(row.session_id)) is None:
            continue
        if habit in ("punctual", "early"):
            assert got_kwh[row.session_id] >= 0.99 * row.energy_kwh - 0.01, (policy, habit, ended)
        if ended.outcome != "kept":
            assert ended.cause == CAUSES[habit], (policy, habit, ended)
            assert ended.lacking_kwh == pytest.approx(row.energy_kwh - got_kwh[ended.id], abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_a_driver_who_keeps_their_side_gets_their_energy(seed):
    check_a_day(seed)
