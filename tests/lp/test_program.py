"""The builder is checked against the same programs as cvxpy states them."""

import cvxpy as cp
import numpy as np
import pytest

from ampyard.lp import PlanningError
from ampyard.lp.program import Program


@pytest.mark.parametrize("cost_scale", [1, 100])
def test_a_transport_problem_has_the_reference_cost_flows_and_duals(cost_scale):
    rng = np.random.default_rng(0)
    cost, supply, demand = rng.uniform(1, 2, (3, 4)), rng.uniform(4, 5, 3), rng.uniform(2, 3, 4)
    program = Program(cost_scale)
    flow = program.columns(cost, high=2, low=0.1)
    sent, received = program.rows(supply), program.equations(demand)
    program.add(sent[:, None], flow, 1)
    program.add(received, flow, 1)
    found = program.solve()

    x = cp.Variable((3, 4), bounds=[0.1, 2])
    rules = [x.sum(axis=1) <= supply, x.sum(axis=0) == demand]
    model = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, x))), rules)
    best = model.solve(solver=cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND)
    assert found.cost == found.bound == pytest.approx(best)
    assert found.values[flow] == pytest.approx(x.value)
    assert found.duals[sent] == pytest.approx(-rules[0].dual_value)
    assert found.duals[received] == pytest.approx(-rules[1].dual_value)


def test_factors_that_meet_in_one_place_are_summed():
    program = Program()
    x = program.columns(-1)
    program.rows(6, (x, 1), (x, 2))
    assert program.solve().values[x] == pytest.approx(2)


def test_a_program_with_no_rows_goes_to_its_bounds():
    program = Program(presolve="off")
    program.columns([1, -1], high=3, low=1)
    assert program.solve().values.tolist() == [1, 3]


def test_whole_columns_take_whole_numbers():
    program = Program()
    x = program.columns(-1, whole=True)
    program.rows(5, (x, 2))
    assert program.solve().values[x] == pytest.approx(2)


def test_limits_can_change_between_solves_until_nothing_fits():
    program = Program()
    x = program.columns([1, 2], high=3)
    total = program.equations(4)
    program.add(total, x, 1)
    assert program.solve().values == pytest.approx([3, 1])

    program.limit_columns(x, [5, 3])
    program.set_totals(total, 7)
    assert program.solve().values == pytest.approx([5, 2])

    program.set_totals(total, 9)
    assert program.try_solve() is None
    assert program.is_infeasible()
    with pytest.raises(PlanningError, match="Infeasible"):
        program.solve()


@pytest.mark.parametrize(("columns", "rows"), [(8, 3), (8, 5), (8, 7), (6, 5)])
def test_starting_from_another_program_leaves_the_least_cost_as_it_is(columns, rows):
    def packing(seed, columns, rows):
        rng, program = np.random.default_rng(seed), Program(presolve="off")
        x = program.columns(-rng.random(columns), high=1)
        program.add(program.rows(np.ones(rows))[:, None], x, rng.random((rows, columns)))
        return program

    other, program = packing(0, 8, 5), packing(1, columns, rows)
    other.solve()
    program.start_from(other)
    assert program.solve().cost == pytest.approx(packing(1, columns, rows).solve().cost)
