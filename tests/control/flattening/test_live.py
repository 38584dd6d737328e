from dataclasses import replace

import numpy as np
import pytest

from ampyard.control.policies import POLICIES
from ampyard.forecast.outlook import Outlook
from ampyard.model.sessions import Session
from ampyard.model.settings import Control, Orchard
from ampyard.model.slots import DAY_S, HOUR_S, slot_of
from ampyard.studies.replay.quick import replay
from tests.control.mpc.situations import (
    MAX_KW,
    MIN_KW,
    at,
    daily_history,
    exactly,
    make_car,
    make_site,
    make_situation,
)

NOW, SITE = at("09:00"), make_site()
NAMES = ["orchard", "oa", "avg", "eager", "elf"]


def planned_kw(name, stays, site=SITE, **rest):
    """Each stay is its hours, not counting the last quarter hour's margin, and its kWh."""
    cars = [
        make_car(site, i, NOW, **exactly(NOW + (hours + 0.25) * HOUR_S, kwh))
        for i, (hours, kwh) in enumerate(stays)
    ]
    return POLICIES[name]().plan(make_situation(site, NOW, cars, **rest)).kw[:, 0]


@pytest.mark.parametrize(
    ("name", "kw"),
    [("oa", 3.75), ("elf", 3.75), ("orchard", 3.75 * 1.46), ("avg", 6), ("eager", 2 * MAX_KW)],
)
def test_each_policy_sets_its_own_pace(name, kw):
    assert planned_kw(name, [(2, 6), (8, 24)]).sum() == pytest.approx(kw)


def test_the_site_file_sets_the_speed_up():
    site = replace(SITE, control=Control(orchard=Orchard(q=2)))
    assert planned_kw("orchard", [(4, 12)], site) == pytest.approx([6])


def test_orchard_learns_not_to_hurry_where_all_cars_come_at_once():
    history = daily_history(NOW, 8, 12, cars=3)
    assert planned_kw("orchard", [(4, 12)], history=history) == pytest.approx([3])


def test_elf_gets_ahead_of_the_cars_that_it_expects():
    history = daily_history(NOW + 2 * HOUR_S, 2.25, 10, cars=4)
    assert planned_kw("elf", [(4, 12)], history=history) == pytest.approx([6], abs=0.01)


def test_elf_expects_no_cars_for_which_there_is_no_cable():
    site = replace(SITE, chargers=SITE.chargers[:1])
    history = daily_history(NOW + 2 * HOUR_S, 2.25, 10, cars=4)
    assert planned_kw("elf", [(4, 12)], site, history=history) == pytest.approx([3])


def test_elf_waits_for_the_building_to_quieten():
    busy = dict.fromkeys(range(slot_of(NOW), slot_of(NOW) + 4), (30.0, 30.0, 30.0))
    assert planned_kw("elf", [(4, 12)], outlook=Outlook(series={"load": busy})).tolist() == [0]


@pytest.mark.parametrize("name", ["oa", "avg", "elf"])
def test_cars_that_want_less_than_the_minimum_take_turns(name):
    kw = planned_kw(name, [(8, 2 * MIN_KW)] * 8)
    assert sorted(kw) == pytest.approx([0] * 6 + [MIN_KW] * 2)


@pytest.mark.parametrize("name", NAMES)
def test_with_exact_knowledge_and_room_every_car_fills(name):
    random = np.random.default_rng(1)
    sessions = []
    for i in range(12):
        arrival, stay_h = NOW + random.uniform(0, 4) * HOUR_S, random.uniform(0.1, 5)
        sessions.append(
            Session(
                session_id=str(i),
                arrival=arrival,
                departure=arrival + stay_h * HOUR_S,
                energy_kwh=random.random() ** 2 * stay_h * MAX_KW,
            )
        )
    draws = replay(SITE, sessions, policy=name, knowledge="exact").draws
    kwh = sum(draw.kw * (draw.end - draw.start) for draw in draws) / HOUR_S
    assert kwh == pytest.approx(sum(session.energy_kwh for session in sessions), abs=1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_a_car_that_outstays_what_was_known_of_it_still_charges(name):
    car = make_car(SITE, 0, NOW - DAY_S, delivered_kwh=9, **exactly(NOW - 60, 5))
    assert POLICIES[name]().plan(make_situation(SITE, NOW, [car])).kw[0, 0] >= MIN_KW - 1e-9
