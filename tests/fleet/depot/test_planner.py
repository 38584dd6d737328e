from itertools import count

import numpy as np
import pytest

from ampyard.fleet.depot import planner
from ampyard.fleet.depot.baseline import first_bus
from ampyard.fleet.depot.check import faults
from ampyard.fleet.depot.schedule import levels
from ampyard.fleet.depot.values import Place
from ampyard.model.tariff import EnergyRule
from tests.support.depots import RATES, YARD, at, day_of, drawn_day, fleet, trip

FAR = Place(37.48, -122.16)


def plan(day, **options):
    return planner.plan_day(day, **{"clock": lambda: 0.0, **options})


@pytest.fixture(params=["search alone", "with the exact program"])
def either_way(request, monkeypatch):
    if request.param == "search alone":
        monkeypatch.setattr(planner, "SMALL", 0)


def test_charging_waits_for_the_cheap_hours_where_the_baseline_does_not():
    day = day_of([trip(9, 13, 60)], fleet(100))
    made = plan(day)
    assert (made.cost, made.gap) == (pytest.approx(60 * 0.10), 0)
    assert first_bus(day).cost == pytest.approx(60 * 0.30)


def test_a_bus_buys_no_more_dear_energy_than_its_next_trip_needs():
    made = plan(day_of([trip(9, 12, 60), trip(15, 18, 50)], fleet(100)))
    assert made.cost == pytest.approx(30 * 0.30 + 80 * 0.10)
    assert made.duties[0].stays[0].departure_kwh == pytest.approx(70)


def test_the_long_trip_gets_the_large_battery():
    made = plan(day_of([trip(8, 12, 50), trip(9, 13, 150)], fleet(200, 100)))
    assert [duty.trips[0].energy_kwh for duty in made.duties] == [150, 50]


def test_solar_is_taken_before_the_grid():
    made = plan(day_of([trip(7, 9, 70)], fleet(100), solar_kw=10))
    assert (made.solar_kwh, made.cost) == pytest.approx((60, 10 * 0.10))


def test_a_demand_charge_spreads_the_charging_over_the_whole_stay():
    made = plan(day_of([trip(8, 12, 60)], fleet(100), per_kw=300))
    assert made.peak_kw == pytest.approx(60 / 20)
    assert made.demand_cost == pytest.approx(3 * 300 / 30)


def test_losses_are_paid_for():
    assert plan(day_of([trip(9, 13, 60)], fleet(100), efficiency=0.8)).energy_kwh == pytest.approx(
        75
    )


def test_a_negative_price_does_not_leave_a_bus_fuller_than_it_began():
    rates = (EnergyRule(hours="02:00-05:00", per_kwh=-0.5), *RATES)
    made = plan(day_of([trip(9, 13, 20)], fleet(100, start=0.5), rates=rates))
    assert (made.cost, made.gap) == (pytest.approx(-10), 0)


@pytest.mark.parametrize(("next_h", "empty_runs"), [(10.5, 2), (12, 4)])
def test_a_bus_goes_home_between_trips_only_if_it_could_charge_there(next_h, empty_runs):
    far = {"origin": FAR, "destination": FAR}
    day = day_of([trip(9, 10, 10, **far), trip(next_h, 13, 10, **far)], fleet(100), place=YARD)
    made = plan(day)
    assert made.energy_kwh == pytest.approx(20 + empty_runs * 5.56 * 1.3 * 1.2, abs=0.01)
    times, kwh = levels(day, made.duties[0])
    assert np.interp(at(10), times, kwh) == pytest.approx(100 - 8.67 - 10, abs=0.01)
    assert kwh[-1] == pytest.approx(100)


def test_a_block_stays_on_one_bus_even_if_two_could_share_it():
    trips = [trip(9, 10, 50, block="b"), trip(10, 11, 50, block="b")]
    assert [len(duty.trips) for duty in plan(day_of(trips, fleet(100, 200))).duties] == [0, 2]


def test_a_block_whose_trips_overlap_is_split():
    trips = [trip(9, 11, 10, block="b"), trip(10, 12, 10, block="b")]
    assert not plan(day_of(trips, fleet(100, 100))).unserved


THREE = [trip(8, 20, 70, id=name) for name in "abc"]


@pytest.mark.parametrize(
    ("day", "cause", "words"),
    [
        (day_of(THREE, fleet(100, 100)), "buses", "no bus of the 2"),
        (day_of(THREE, fleet(100, 100, 100), ports=1, port_kw=15), "ports", "no port of the 1"),
        (day_of(THREE, fleet(100, 100, 100), limit_kw=15), "energy", "limit of 15 kW"),
        (day_of([trip(8, 9, 90)], fleet(100)), "energy", "band holds 80.0 kWh"),
        (day_of([trip(8, 31.5, 70)], fleet(100)), "energy", "before and after"),
        (day_of([trip(8, 9, 60), trip(9, 10, 60)], fleet(100)), "energy", "no bus that is free"),
    ],
)
def test_an_impossible_day_is_explained(either_way, day, cause, words):
    made = plan(day)
    [left] = made.unserved
    assert (left.cause, made.impossible, made.gap) == (cause, True, 0)
    assert words in left.reason


def test_a_port_serves_one_bus_at_a_time(either_way):
    # Both buses need a little in the same quarter hour. Shared, one port would have power enough.
    trips = [trip(a, b, 42, id=f"{a}{n}") for a, b in ((8, 9), (9.25, 10)) for n in "xy"]
    made = plan(day_of(trips, fleet(100, 100), ports=1))
    assert [each.cause for each in made.unserved] == ["ports"]
    assert made.impossible == bool(planner.SMALL)


def test_at_one_price_the_first_buses_charge_in_turn_and_without_a_break():
    made = plan(day_of([trip(9, 13, 70, id=n) for n in "abc"], fleet(*[100] * 5), ports=5))
    assert made.peak_kw == pytest.approx(210 / 11)
    assert [bool(duty.trips) for duty in made.duties] == [True, True, True, False, False]
    for duty in made.duties[:3]:
        assert set(np.diff(duty.charge_kw.nonzero()[0])) == {1}


def test_few_ports_are_shared_out_in_whole_quarter_hours(monkeypatch):
    monkeypatch.setattr(planner, "SMALL", 0)
    trips = [trip(9, 23, 43, id=n) for n in "abcdef"] + [trip(9, 10, 43), trip(23, 25, 9)]
    made = plan(day_of(trips, fleet(*[100] * 7), ports=1))
    assert not made.unserved
    assert (sum(duty.charge_kw > 0 for duty in made.duties) <= 1).all()


@pytest.mark.parametrize(("cost_per_bus", "buses", "bill"), [(5, 2, 11), (7, 1, 17), (1e7, 1, 17)])
def test_a_second_bus_goes_out_only_if_it_saves_its_cost(either_way, cost_per_bus, buses, bill):
    # One bus alone must buy 30 kWh at 0.30 between the trips, and not at 0.10 by night.
    trips = [trip(9, 12, 60), trip(15, 18, 50)]
    made = plan(day_of(trips, fleet(100, 100, 100), cost_per_bus=cost_per_bus))
    assert (made.buses_used, made.cost, made.bound) == pytest.approx((buses, bill, bill))
    assert made.total_bound == pytest.approx(bill + buses * cost_per_bus, abs=1e-3)


def test_a_bus_is_added_where_the_relaxation_counts_too_few(either_way):
    # Two buses hold enough for all three trips together, but neither can run two of them.
    trips = [trip(8, 9, 50), trip(9, 10, 50), trip(10, 11, 50)]
    day = day_of(trips, fleet(*[100] * 4), port_kw=15, ports=4, cost_per_bus=100)
    made = plan(day)
    assert (made.unserved, made.buses_used) == ((), 3)
    assert 0.9 * made.cost < made.bound <= made.cost


def test_a_trip_that_no_bus_can_run_puts_no_more_buses_to_work(either_way):
    trips = [trip(8, 9, 90), trip(9, 10, 10), trip(11, 12, 10)]
    made = plan(day_of(trips, fleet(100, 100, 100), cost_per_bus=50))
    assert (len(made.unserved), made.buses_used, made.impossible) == (1, 1, True)
    assert made.total_bound == pytest.approx(52)


def test_a_busy_day_is_served_near_its_bound_and_well_under_the_baseline():
    day, seen = drawn_day(1, 80, 14, stops=4, ports=6, per_kw=15, solar_kw=0, limit_kw=None), []
    made = plan(day, target_gap=0.05, progress=seen.append)
    assert not made.unserved
    assert made.gap <= 0.05
    assert made.cost <= 0.8 * first_bus(day).cost
    assert seen[-1].bound == made.bound


@pytest.mark.parametrize("cost_per_bus", [0, 50])
def test_with_no_time_there_is_still_a_sound_plan(cost_per_bus):
    day, seen = drawn_day(1, 80, 14, stops=4, solar_kw=0, cost_per_bus=cost_per_bus), []
    made = plan(day, clock=count().__next__, time_limit_s=0, progress=seen.append)
    assert faults(day, made) == []
    assert 0 < made.bound < made.cost
    assert {each.stage for each in seen} == {"bounding"}


def test_a_plan_that_fails_the_check_is_never_returned(monkeypatch):
    spell_out = planner.spell_out
    monkeypatch.setattr(planner, "spell_out", lambda n, r, kw, u: spell_out(n, r, kw / 2, u))
    with pytest.raises(planner.FaultyPlanError, match="ends the day with 70"):
        plan(day_of([trip(9, 13, 60)], fleet(100)))
