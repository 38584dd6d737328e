"""What each battery policy does with one situation."""

import random
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ampyard.control.battery.shaving import Reach, holdable_kw
from ampyard.control.mpc.controller import Mpc
from ampyard.control.mpc.groups import solve_in_groups
from ampyard.control.mpc.horizon import horizon
from ampyard.control.mpc.solver import solve
from ampyard.control.policies import policy_for
from ampyard.forecast.outlook import Outlook
from ampyard.model.battery import Battery
from ampyard.model.battery_state import BatteryState
from ampyard.model.chargers.charger import Charger
from ampyard.model.slots import HOUR_S, slot_of
from ampyard.model.tariff import Tariff
from ampyard.model.wiring import Wiring
from tests.control.mpc.reference import reference
from tests.control.mpc.situations import (
    DEAR_AFTERNOON,
    DEMAND,
    at,
    exactly,
    make_car,
    make_site,
    make_situation,
    situations,
)

BATTERY = Battery(capacity_kwh=40, max_kw=20, reserve_kwh=4, wear_per_kwh=0.02)


def with_battery(situation, charge_kwh, load_kw=(0,), battery=BATTERY):
    """`load_kw` repeats, slot by slot."""
    site = replace(situation.site, battery=battery)
    wiring, first = Wiring(site), slot_of(situation.now)
    load = {first + i: (load_kw[i % len(load_kw)],) * 3 for i in range(-100, 1000)}
    state = BatteryState(battery=battery, wiring=wiring, charge_kwh=charge_kwh)
    outlook = Outlook(series={"load": load})
    return replace(situation, site=site, wiring=wiring, battery=state, outlook=outlook)


@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(situations(), st.sampled_from([0, 20, 40]), st.sampled_from([(0,), (12, -9, -9, 3, 30)]))
def test_the_fast_path_reaches_the_reference_optimum(situation, charge_kwh, load_kw):
    situation = with_battery(situation, charge_kwh, load_kw)
    problem = Mpc().problem(situation, horizon(situation))
    kw, model = reference(problem)
    best = model.solve(solver=cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND)
    same = cp.abs(kw - solve(problem, 60)) <= 1e-7
    fast = cp.Problem(model.objective, [*model.constraints, same])
    reached = fast.solve(solver=cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND)
    assert reached == pytest.approx(best, rel=1e-6, abs=1e-2)


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(situations(), st.sampled_from([0, 20, 40]), st.sampled_from(["mpc", "fair-share"]))
def test_the_cars_fit_their_circuits_with_no_help_from_the_battery(situation, charge_kwh, name):
    situation = with_battery(situation, charge_kwh, (2, -1))
    plan, wiring = policy_for(situation.site, name).plan(situation), situation.wiring
    rows = [wiring.per_kw(car.charger, car.phases) for car in situation.cars]
    used = sum(per_kw * kw for per_kw, kw in zip(rows, plan.kw[:, 0], strict=True))
    assert np.all(used <= situation.room + 1e-6)
    assert np.abs(plan.battery_kw).max() <= 20 + 1e-6
    assert charge_kwh > 4 or plan.battery_kw[0] >= -1e-6


@pytest.mark.parametrize("name", ["mpc", "fair-share"])
@pytest.mark.parametrize(("wear_per_kwh", "kw"), [(0.02, -10), (0.35, 0)])
def test_it_meets_dear_load_unless_wear_costs_more(name, wear_per_kwh, kw):
    empty = make_situation(make_site(Tariff(energy=DEAR_AFTERNOON)), at("17:00"), [])
    situation = with_battery(empty, 30, (10,), replace(BATTERY, wear_per_kwh=wear_per_kwh))
    plan = policy_for(situation.site, name).plan(situation)
    assert plan.battery_kw[0] == pytest.approx(kw, abs=1e-6)


def test_cars_in_a_hurry_are_filled_from_the_battery_and_not_by_a_new_peak():
    site, now = make_site(Tariff(demand=DEMAND)), at("09:00")
    cars = [make_car(site, i, now, **exactly(now + HOUR_S, 7)) for i in range(4)]
    situation = make_situation(site, now, cars, peaks_kw={DEMAND[0].window: 10})
    plan = Mpc().plan(with_battery(situation, 40))
    assert plan.kw[:, :4].sum() / 4 == pytest.approx(28)
    assert (plan.kw.sum(axis=0) + plan.battery_kw).max() <= 10 + 1e-6
    assert plan.peak_kw == pytest.approx(10)


def test_a_large_site_solved_in_groups_still_uses_its_battery():
    rng, now = random.Random(1), at("11:00")
    chargers = tuple(Charger(id=f"C{i}", circuit="main") for i in range(130))
    site = replace(make_site(Tariff(energy=DEAR_AFTERNOON, demand=DEMAND), 400), chargers=chargers)
    stays = (exactly(now + rng.uniform(1, 7) * HOUR_S, rng.uniform(2, 20)) for _ in chargers)
    cars = [make_car(site, i, now, **stay) for i, stay in enumerate(stays)]
    big = Battery(capacity_kwh=400, max_kw=200)
    situation = with_battery(make_situation(site, now, cars), 300, battery=big)
    problem = Mpc().problem(situation, horizon(situation))
    whole, grouped = solve(problem, 60), solve_in_groups(problem, 60)
    assert ((grouped[:-1] * problem.share).sum(axis=0) + grouped[-1].clip(0)).max() <= 400 + 1e-6
    assert (grouped[:-1] * problem.hours).sum() >= 0.95 * (whole[:-1] * problem.hours).sum()
    given_kwh = [-kw[-1].clip(max=0) @ problem.storage.hours for kw in (whole, grouped)]
    assert given_kwh[1] >= 0.9 * given_kwh[0] > 200


@pytest.mark.parametrize(("full_kwh", "out_kw", "level_kw"), [(20, 32, 40), (200, 16, 34)])
def test_the_level_that_can_be_held_is_set_by_energy_or_by_power(full_kwh, out_kw, level_kw):
    net_kw = np.tile(np.repeat([10.0, 50.0], [88, 8]), 2)
    reach = Reach(full_kwh=full_kwh, in_kw=20, out_kw=out_kw, round_trip=0.9)
    assert holdable_kw(net_kw, net_kw > 0, reach) == pytest.approx(level_kw)
