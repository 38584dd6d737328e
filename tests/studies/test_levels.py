"""The live controller holds its level beside a building, and wastes no room on slow cars."""

from dataclasses import replace

import numpy as np
import pytest

from ampyard.engine.planning.planner import Planner
from ampyard.forecast.history import usual_days
from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit
from ampyard.model.slots import SLOT_S, slot_of
from ampyard.model.tariff import DemandRule, EnergyRule, Tariff
from ampyard.studies.replay.figures import cars_by_slot
from ampyard.studies.replay.live.run import replay_live
from ampyard.studies.replay.quick import replay
from tests.studies.test_live_replay import GARAGE, THREE, kw_at
from tests.studies.test_replay import ONE, START, stay

CHARGED_FOR_PEAKS = Tariff(energy=(EnergyRule(per_kwh=0.2),), demand=(DemandRule(per_kw=50),))
FIRST = slot_of(START)


def beside_a_building(run, count, load_kw):
    """Returns the meter's quarter hours, at a site whose peak is 60 kW from the night before."""
    chargers = tuple(
        Charger(id=f"C{n}", circuit="main", phases=THREE, max_a=16) for n in range(count)
    )
    circuits = (Circuit(id="main", max_kw=300),)
    site = replace(
        ONE, voltage_v=230, circuits=circuits, chargers=chargers, tariff=CHARGED_FOR_PEAKS
    )
    load = dict.fromkeys(range(FIRST - 20, FIRST + 16), 10.0) | {FIRST - 20: 60.0}
    load |= {FIRST + n: kw for n, kw in enumerate(load_kw)}
    cars = [
        stay(f"s{n}", 0, 2, 40, stated_departure=START + 48 * 3600, stated_kwh=40)
        for n in range(count)
    ]
    outcome = run(site, cars, series={"load": load})
    slots = range(FIRST, FIRST + 8)
    return 4 * cars_by_slot(site, outcome, slots) + [load[slot] for slot in slots]


@pytest.mark.parametrize("run", [replay, replay_live], ids=["quick", "live"])
def test_a_building_that_misses_its_forecast_raises_no_peak(run):
    means_kw = beside_a_building(run, 4, [10, 10, 35, 35, 5, 30, 10, 10])
    assert 55 < means_kw.max() <= 60.3


def test_new_cars_get_their_welcome_in_turns_under_the_level():
    """All at their least current, they would draw 83 kW."""
    assert beside_a_building(replay_live, 20, []).max() < 62


def test_a_full_circuit_is_not_left_idle_for_cars_that_take_less_than_they_could():
    flat = replace(CHARGED_FOR_PEAKS, demand=())
    site = replace(GARAGE, circuits=(Circuit(id="main", max_a=48),), tariff=flat)
    cars = [stay(f"s{n}", 0, 1, 30, car_max_a=16) for n in range(4)]
    drawn_kw = sum(kw_at(replay_live(site, cars), START + 1500).values())
    assert drawn_kw > 0.98 * 48 * 3 * 0.23


def test_holiday_weeks_are_not_learned_from():
    """Day 0 is a Monday. The fifth and sixth weeks have a fifth of the usual cars."""
    days = [day for day in range(42) if day % 7 < 5 for _ in range(20 if day < 28 else 4)]
    learned = usual_days(np.array(days) + 0.4, 41, 28).tolist()
    assert len(learned) == 28
    assert [day for day in learned if day >= 28] == [33, 34, 40, 41]


def test_a_single_holiday_is_not_learned_from():
    days = [day for day in range(5) for _ in range(3 if day == 0 else 20)]
    assert usual_days(np.array(days) + 0.4, 4, 28).tolist() == [1, 2, 3, 4]


def test_the_building_counts_for_the_part_of_the_quarter_hour_before_its_first_reading():
    planner, now = Planner(ONE), FIRST * SLOT_S + 600
    planner.observe_other(now - 60, now, 0.5, 0)
    planner.other_read(30, now)
    assert planner.situation(now, planner.wiring.limits).slot_kwh == pytest.approx(5)
