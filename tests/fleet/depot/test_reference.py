"""The full-size method against the thesis's program, on days small enough for both."""

import random

import pytest

from ampyard.fleet.depot import planner
from ampyard.fleet.depot.charging import Charging
from ampyard.fleet.depot.check import faults
from ampyard.fleet.depot.network import Network
from ampyard.fleet.depot.pricing import Pricing
from ampyard.fleet.depot.reference import solve_exactly
from ampyard.fleet.depot.schedule import spell_out
from tests.support.depots import day_of, drawn_day, fleet


@pytest.mark.parametrize("stops", [0, 3])
@pytest.mark.parametrize("seed", (1, 3, 4, 5))
def test_the_optimum_lies_between_the_bound_and_a_cost_close_above(monkeypatch, seed, stops):
    monkeypatch.setattr(planner, "SMALL", 0)
    day = drawn_day(seed, 6, 3, stops=stops, blocks=seed % 2 * 3, ports=3)
    network = Network(day)
    exact = solve_exactly(network, 600, 2e-3)
    made = planner.plan_day(day, clock=lambda: 0.0, target_gap=0)
    assert not made.unserved
    assert made.bound - 1e-4 <= exact.cost
    assert exact.bound - 1e-4 <= made.cost <= 1.01 * exact.cost + 1e-4
    spelled = spell_out(network, exact.runs, exact.charge_kw, [])
    assert faults(day, spelled) == []
    assert spelled.cost == pytest.approx(exact.cost, abs=1e-3)


@pytest.mark.parametrize(("seed", "cost_per_bus"), [(0, 1), (2, 30), (4, 30), (11, 1)])
def test_with_a_cost_per_bus_the_search_uses_as_many_as_the_optimum(
    monkeypatch, seed, cost_per_bus
):
    monkeypatch.setattr(planner, "SMALL", 0)
    day = drawn_day(seed, 6, 3, stops=seed % 2 * 3, ports=3, cost_per_bus=cost_per_bus)
    network = Network(day)
    exact = solve_exactly(network, 600, 1e-4)
    spelled = spell_out(network, exact.runs, exact.charge_kw, [])
    assert faults(day, spelled) == []
    assert spelled.cost + cost_per_bus * spelled.buses_used == pytest.approx(exact.cost, abs=1e-3)
    made = planner.plan_day(day, clock=lambda: 0.0, target_gap=0)
    assert made.buses_used == spelled.buses_used < 3
    assert made.total_bound <= exact.cost + 1e-4
    assert made.bound <= spelled.cost + 1e-4


def test_one_bus_costs_what_the_charging_program_says():
    trips, rng, outcomes = drawn_day(0, 30, 1).trips, random.Random(0), set()
    day = day_of(trips, fleet(70, start=0.6), port_kw=11, efficiency=0.9)
    network = Network(day)
    pricing, charging = Pricing(network, day.per_kwh), Charging(network)
    for _ in range(200):
        run = tuple(sorted(rng.sample(range(30), rng.randint(1, 6))))
        if network.tours(run):
            charged = charging.solve([run])
            expected = charged.cost if charged else float("inf")
            assert pricing.cost(day.depot.buses[0], run) == pytest.approx(expected, abs=1e-4)
            outcomes.add(charged is None)
    assert outcomes == {True, False}
