from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from ampyard.control.beliefs import Belief
from ampyard.control.policy import PlanningError
from ampyard.control.thesis.model import Load, solve
from ampyard.control.thesis.periods import periods
from ampyard.control.thesis.policy import ThesisPolicy
from ampyard.model.options.thesis import Thesis
from ampyard.model.settings import Control
from ampyard.model.tariff import Tariff
from tests.control.mpc.situations import (
    DEAR_AFTERNOON,
    DEMAND,
    MAX_KW,
    at,
    daily_history,
    exactly,
    make_car,
    make_site,
    make_situation,
    planned_kwh,
)

NOW = at("12:00")
TARIFF = Tariff(energy=DEAR_AFTERNOON, demand=DEMAND)
AMPLE = {DEMAND[0].window: 100.0}


def plan(stays, *, max_kw=100, peaks_kw=AMPLE, rest=None, **settings):
    site = replace(make_site(TARIFF, max_kw), control=Control(thesis=Thesis(**settings)))
    cars = [make_car(site, i, NOW, **exactly(at(t), kwh)) for i, (t, kwh) in enumerate(stays)]
    return ThesisPolicy().plan(make_situation(site, NOW, cars, peaks_kw=peaks_kw, **rest or {}))


@pytest.mark.parametrize(("w1", "peak_kw"), [(2, 12), (10, 3), (40, 0)])
def test_the_chords_come_close_to_the_logarithm(w1, peak_kw):
    rng = np.random.default_rng(w1)
    site = make_site(TARIFF, max_kw=15)
    day = periods(make_situation(site, NOW, [], peaks_kw={DEMAND[0].window: peak_kw}))
    beliefs = [
        Belief(np.sort(rng.choice(day.edges[4:20], 3)), rng.dirichlet([2] * 3), rng.uniform(5, 40))
        for _ in range(5)
    ]
    loads = [Load(arrival=NOW, belief=b, max_kw=MAX_KW, per_kw=np.ones(1)) for b in beliefs]
    planned_kw = solve(loads, day, Thesis(w1=w1, min_kwh=0, first_hour_share=0))

    hours = np.diff(day.edges) / 3600
    kw = cp.Variable(planned_kw.shape, nonneg=True)
    total_kw = cp.sum(kw, axis=0)
    utility = sum(
        chance * cp.log(1 + kw[i] @ (hours * (day.edges[1:] <= departure)))
        for i, belief in enumerate(beliefs)
        for departure, chance in zip(belief.departures, belief.chances, strict=True)
    )
    bill = total_kw @ (hours * day.per_kwh) + 15 * cp.pos(cp.max(total_kw) - peak_kw)
    limits = [kw <= MAX_KW, total_kw <= 15, kw @ hours <= [b.need_kwh + 1e-6 for b in beliefs]]
    problem = cp.Problem(cp.Maximize(w1 * utility - bill), limits)
    best = problem.solve(solver=cp.CLARABEL, time_limit=30)
    kw.value = planned_kw
    assert all(limit.violation().max() < 1e-6 for limit in limits)
    assert problem.objective.value == pytest.approx(best, rel=0.01)


def test_a_car_charges_until_its_utility_meets_the_price():
    kwh = planned_kwh(plan([("18:00", 30)], w1=3, first_hour_share=0))
    assert kwh == pytest.approx([3 / 0.3 - 1], rel=0.15)


def test_the_minimum_is_delivered_at_a_loss():
    got = plan([("18:00", 30)], w1=0.01, min_kwh=4, first_hour_share=0, peaks_kw={})
    assert planned_kwh(got) == pytest.approx([4])


@pytest.mark.parametrize(("max_kw", "first_kwh"), [(100, 3 * MAX_KW / 2), (5, 5)])
def test_the_first_hour_is_forced_as_far_as_there_is_room(max_kw, first_kwh):
    got = plan([("23:45", 8)] * 3, max_kw=max_kw)
    assert planned_kwh(got, end=NOW + 3600).sum() == pytest.approx(first_kwh)


def test_a_car_makes_way_for_expected_arrivals():
    def early_kwh(cars):
        rest = {"history": daily_history(at("18:00"), 6, 30, cars)}
        got = plan([("23:45", 12)], max_kw=8, first_hour_share=0, rest=rest)
        return planned_kwh(got, end=at("18:00"))[0]

    assert early_kwh(0) == pytest.approx(0, abs=1e-6)
    assert early_kwh(4) > 8


def test_a_solve_that_overruns_is_given_up():
    with pytest.raises(PlanningError):
        plan([("23:45", 30)] * 8, max_kw=20, time_limit_s=1e-9)
