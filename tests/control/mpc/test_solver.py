"""The sparse matrices are checked against a plain statement of the same model."""

import random
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import assume, given, settings

from ampyard.control.mpc.controller import Mpc
from ampyard.control.mpc.groups import solve_in_groups
from ampyard.control.mpc.horizon import horizon
from ampyard.control.mpc.solver import solve
from ampyard.control.policy import PlanningError
from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit
from tests.control.mpc.reference import reference
from tests.control.mpc.situations import at, make_car, make_site, make_situation, situations


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(situations())
def test_the_fast_path_reaches_the_reference_optimum(situation):
    assume(situation.cars)
    problem = Mpc().problem(situation, horizon(situation))
    kw, model = reference(problem)
    best = model.solve(solver=cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND)

    # HiGHS's presolve may call a band as narrow as its own tolerance, 1e-7, infeasible.
    fast = cp.Problem(
        model.objective, [*model.constraints, cp.abs(kw - solve(problem, 60)) <= 1e-6]
    )
    reached = fast.solve(solver=cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND)
    assert reached == pytest.approx(best, rel=1e-6, abs=1e-2)


def test_a_large_site_solved_in_groups_keeps_its_limit_and_loses_little():
    rng, now = random.Random(1), at("09:00")
    chargers = tuple(Charger(id=f"C{i}", circuit="main") for i in range(300))
    site = replace(make_site(max_kw=500), chargers=chargers)
    cars = [
        make_car(
            site,
            i,
            now,
            exact=True,
            stated_kwh=rng.uniform(2, 30),
            stated_departure=now + rng.uniform(1, 9) * 3600,
        )
        for i in range(300)
    ]
    situation = make_situation(site, now, cars)
    problem = Mpc().problem(situation, horizon(situation))
    whole, grouped = solve(problem, 60), solve_in_groups(problem, 60)
    assert (grouped * problem.share).sum(axis=0).max() <= 500 + 1e-6
    assert not np.allclose(grouped, whole)
    assert (grouped * problem.hours).sum() >= 0.98 * (whole * problem.hours).sum()


def test_strangers_who_come_together_get_as_much_in_groups_as_in_one_program():
    now, phases = at("09:00"), ("L1", "L2", "L3")
    panels = [Circuit(id=f"P{i}", parent="main", max_a=200) for i in range(5)]
    chargers = [Charger(id=f"C{i}", circuit=f"P{i // 28}", phases=phases) for i in range(130)]
    circuits = Circuit(id="main", max_a=2000), *panels
    site = replace(make_site(), circuits=circuits, chargers=tuple(chargers))
    situation = make_situation(site, now, [make_car(site, i, now - i / 10) for i in range(130)])
    problem = Mpc().problem(situation, horizon(situation))
    whole, grouped = solve(problem, 60), solve_in_groups(problem, 60)
    assert (problem.usage @ (grouped * problem.share) <= problem.room + 1e-6).all()
    assert grouped[:, 0].sum() == pytest.approx(whole[:, 0].sum())
    assert (grouped * problem.expected_h).sum() == pytest.approx(
        (whole * problem.expected_h).sum(), rel=0.01
    )


def test_running_out_of_time_is_a_planning_error():
    site, now = make_site(max_kw=20), at("09:00")
    situation = make_situation(site, now, [make_car(site, i, now) for i in range(12)])
    with pytest.raises(PlanningError, match="Time limit"):
        Mpc(time_limit_s=0.0).plan(situation)
