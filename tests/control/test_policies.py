import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings

from ampyard.control.fair_share import FairShare
from ampyard.control.policies import POLICIES
from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit, Site
from ampyard.model.slots import SLOT_S, slot_of
from tests.control.mpc.situations import (
    MAX_KW,
    MIN_KW,
    TARIFFS,
    at,
    exactly,
    make_car,
    make_promise,
    make_site,
    make_situation,
    planned_kwh,
    situations,
)

NOW = at("09:05")
quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)
every_policy = pytest.mark.parametrize("name", POLICIES)
every_controller = pytest.mark.parametrize("name", sorted(set(POLICIES) - {"uncontrolled"}))


@every_policy
@quick
@given(situation=situations())
def test_a_plan_is_well_formed_and_repeatable(name, situation):
    room = situation.room.copy()
    plan = POLICIES[name]().plan(situation)
    assert plan.edges[:2].tolist() == [situation.now, (slot_of(situation.now) + 1) * SLOT_S]
    assert (np.diff(plan.edges) > 0).all()
    assert plan.kw.shape == (len(situation.cars), len(plan.edges) - 1)
    for car, kw in zip(situation.cars, plan.kw, strict=True):
        assert ((kw >= 0) & (kw <= car.max_kw + 1e-6)).all()
    assert np.array_equal(plan.kw, POLICIES[name]().plan(situation).kw)
    assert np.array_equal(situation.room, room)


@every_controller
@quick
@given(situation=situations())
def test_a_plan_fits_every_circuit_and_shared_charger(name, situation):
    plan = POLICIES[name]().plan(situation)
    load = np.zeros((len(situation.room), plan.kw.shape[1]))
    busy = dict.fromkeys(situation.site.charger, 0.0)
    for car, kw in zip(situation.cars, plan.kw, strict=True):
        load += np.outer(situation.wiring.per_kw(car.charger, car.phases), kw)
        busy[car.charger.id] += kw / car.max_kw * car.charger.one_at_a_time
    assert (load <= situation.room[:, None] + 1e-5).all()
    assert all(np.max(share) <= 1 + 1e-5 for share in busy.values())


@every_controller
def test_a_promise_is_served_before_a_walk_in(name):
    site = make_site(max_kw=MAX_KW)
    promise = make_promise(site, 1, NOW, NOW + 3600, MAX_KW)
    cars = [make_car(site, 0, NOW), make_car(site, 1, NOW, promise=promise)]
    plan = POLICIES[name]().plan(make_situation(site, NOW, cars))
    assert plan.kw[:, 0] == pytest.approx([0, MAX_KW], abs=1e-6)


@every_controller
def test_a_car_that_may_not_pause_keeps_its_minimum(name):
    site = make_site(max_kw=2)
    cars = [make_car(site, 0, NOW), make_car(site, 1, NOW, delivered_kwh=30, may_pause=False)]
    assert POLICIES[name]().plan(make_situation(site, NOW, cars)).kw[1, 0] >= MIN_KW - 1e-6


@every_controller
def test_charge_now_comes_after_promises_and_before_the_rest_at_any_price(name):
    now = at("12:05")
    site = make_site(TARIFFS[2], max_kw=MAX_KW + 5)
    cars = [
        make_car(site, 0, now, **exactly(now + 3600, 7)),
        make_car(site, 1, now, delivered_kwh=30, charge_now=True, **exactly(now + 72_000, 50)),
        make_car(site, 2, now, promise=make_promise(site, 2, now, now + 3600, MAX_KW)),
    ]
    plan = POLICIES[name]().plan(make_situation(site, now, cars))
    assert plan.kw[:, 0] == pytest.approx([0, 5, MAX_KW], abs=1e-5)


@every_controller
@pytest.mark.parametrize("favoured", [0, 1])
def test_priority_wins_scarce_room(name, favoured):
    site = make_site(max_kw=6)
    cars = [
        make_car(site, i, NOW - 7200, priority=1 + 2 * (i == favoured), **exactly(NOW + 7200, 10))
        for i in range(2)
    ]
    kwh = planned_kwh(POLICIES[name]().plan(make_situation(site, NOW, cars)))
    assert kwh[favoured] > 1.5 * kwh[1 - favoured]


@pytest.mark.parametrize(("name", "kw"), [("edf", [MAX_KW, 0, 2]), ("llf", [2, MAX_KW, 0])])
def test_the_most_urgent_car_gets_full_power(name, kw):
    site = make_site(max_kw=MAX_KW + 2)
    stated = [("11:00", 2), ("17:00", 55), ("12:00", 2)]
    cars = [
        make_car(site, i, NOW, stated_departure=at(leaves), stated_kwh=kwh)
        for i, (leaves, kwh) in enumerate(stated)
    ]
    assert POLICIES[name]().plan(make_situation(site, NOW, cars)).kw[:, 0] == pytest.approx(kw)


def test_listing_the_policies_loads_no_solver():
    code = "import sys, ampyard.control.policies; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "highspy", "cvxpy"} & set(loaded)


def test_uncontrolled_ignores_the_circuits():
    site = make_site(max_kw=5)
    situation = make_situation(site, NOW, [make_car(site, i, NOW) for i in range(2)])
    assert POLICIES["uncontrolled"]().plan(situation).kw[:, 0] == pytest.approx([MAX_KW] * 2)


def fair_kw(site, cars):
    return FairShare().plan(make_situation(site, NOW, cars)).kw[:, 0]


def test_fair_share_passes_on_what_a_full_phase_cannot_use():
    site = Site(
        id="site",
        circuits=(Circuit(id="main", max_kw=10), Circuit(id="thin", parent="main", max_a=16)),
        chargers=tuple(
            Charger(id=f"C{i}", circuit=circuit)
            for i, circuit in enumerate(["thin", "thin", "main"])
        ),
    )
    kw = fair_kw(site, [make_car(site, i, NOW) for i in range(3)])
    assert kw == pytest.approx([1.84, 1.84, 10 - 3.68])


def test_fair_share_gives_current_in_proportion_to_priority():
    site = make_site(max_kw=9)
    cars = [make_car(site, i, NOW, priority=p) for i, p in enumerate([1, 2, 3])]
    assert fair_kw(site, cars) == pytest.approx([1.5, 3, 4.5])


def test_fair_share_gives_scarce_room_to_those_who_have_had_least():
    site = make_site(max_kw=3)
    cars = [make_car(site, i, NOW, delivered_kwh=kwh) for i, kwh in enumerate([1, 9, 2])]
    assert fair_kw(site, cars) == pytest.approx([1.5, 0, 1.5])


def test_fair_share_gives_a_shared_charger_to_the_earliest_deadline():
    site = make_site(cables=3, one_at_a_time=True)
    promises = [None, *(make_promise(site, 0, NOW, at(due), 5) for due in ("17:00", "11:00"))]
    cars = [make_car(site, 0, NOW, cable=i + 1, promise=p) for i, p in enumerate(promises)]
    assert fair_kw(site, cars) == pytest.approx([0, 0, MAX_KW])
