from dataclasses import replace

import numpy as np
import pytest

from ampyard.control.mpc.controller import Mpc
from ampyard.forecast.outlook import Outlook
from ampyard.model.cap import Cap
from ampyard.model.settings import Control
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_H, SLOT_S
from ampyard.model.tariff import DemandRule, EnergyRule, Tariff
from tests.control.mpc.situations import (
    DEAR_AFTERNOON,
    DEMAND,
    FLAT,
    MAX_KW,
    MIN_KW,
    TARIFFS,
    at,
    daily_history,
    exactly,
    make_car,
    make_promise,
    make_site,
    make_situation,
    planned_kwh,
)

CHEAP_NIGHT = (EnergyRule(hours="03:00-06:00", per_kwh=0.02), *FLAT)
MONTH = DEMAND[0].window


def plan(site, now, cars, **rest):
    return Mpc().plan(make_situation(site, now, cars, **rest))


def hours_to_fill(site, now, count, need_kwh):
    """Follow the plans for cars that say nothing and never leave."""
    policy, cars = Mpc(), [make_car(site, i, now) for i in range(count)]
    for slot in range(96):
        if not cars:
            return slot * SLOT_H
        kw = policy.plan(make_situation(site, now + slot * SLOT_S, cars)).kw[:, 0]
        cars = [
            replace(car, delivered_kwh=total_kwh)
            for car, power in zip(cars, kw, strict=True)
            if (total_kwh := car.delivered_kwh + power * SLOT_H) < need_kwh
        ]
    return np.inf


@pytest.mark.parametrize("tariff", TARIFFS)
def test_a_stranger_at_a_new_site_gets_power_at_any_hour(tariff):
    site = make_site(tariff)
    for now in at("00:14:58") + np.arange(24) * HOUR_S:
        assert plan(site, now, [make_car(site, 0, now)]).kw[0, 0] >= MIN_KW - 1e-6


@pytest.mark.parametrize("count", [1, 2])
def test_a_demand_charge_does_not_slow_the_first_cars_of_a_new_site(count):
    site = make_site(Tariff(energy=FLAT, demand=DEMAND))
    assert hours_to_fill(site, at("08:00"), count, need_kwh=44) == 6


@pytest.mark.parametrize("tariff", TARIFFS)
def test_a_car_is_filled_even_in_the_dearest_hours(tariff):
    site, now = make_site(tariff), at("16:00")
    car = make_car(site, 0, now, **exactly(at("17:00"), 7))
    assert planned_kwh(plan(site, now, [car])) == pytest.approx([7])


def test_charging_waits_for_the_end_of_dear_hours():
    site, now = make_site(Tariff(energy=DEAR_AFTERNOON)), at("13:00")
    made = plan(site, now, [make_car(site, 0, now, **exactly(at("19:00"), 10))])
    assert planned_kwh(made, start=at("18:00")) == pytest.approx([MAX_KW])
    assert planned_kwh(made) == pytest.approx([10])


@pytest.mark.parametrize(("stay_h", "kw"), [(4, MAX_KW), (14, 0)])
def test_an_unknown_car_waits_only_where_cars_usually_stay(stay_h, kw):
    site, arrival = make_site(Tariff(energy=DEAR_AFTERNOON)), at("13:00")
    car = make_car(site, 0, arrival, delivered_kwh=2)
    made = plan(site, at("13:30"), [car], history=daily_history(arrival, stay_h, 20, cars=4))
    assert made.kw[0, 0] == pytest.approx(kw)


@pytest.mark.parametrize(
    ("evening", "morning"),
    [("2025-06-10", "2025-06-11"), ("2025-03-29", "2025-03-30"), ("2025-10-25", "2025-10-26")],
)
def test_an_overnight_car_finds_the_cheap_hours_even_when_the_clocks_change(evening, morning):
    site, now = make_site(Tariff(energy=CHEAP_NIGHT)), at("18:00", evening)
    made = plan(site, now, [make_car(site, 0, now, **exactly(at("08:00", morning), 22))])
    assert planned_kwh(made, at("03:00", morning), at("06:00", morning)) == pytest.approx([22])


def commuters(site, now, count=8):
    return [make_car(site, i, now, **exactly(now + 8 * HOUR_S, 10)) for i in range(count)]


def test_the_months_peak_is_used_and_held():
    site, now = make_site(Tariff(energy=FLAT, demand=DEMAND)), at("08:00")
    made = plan(site, now, commuters(site, now), peaks_kw={MONTH: 20})
    assert made.kw.sum(axis=0).max() == pytest.approx(20)
    assert planned_kwh(made) == pytest.approx([10] * 8)


def test_the_peak_rises_only_as_far_as_the_cars_need():
    site, now = make_site(Tariff(energy=FLAT, demand=DEMAND)), at("08:00")
    made = plan(site, now, commuters(site, now))
    assert made.kw.sum(axis=0).max() == pytest.approx(10)
    assert planned_kwh(made) == pytest.approx([10] * 8)


def test_the_peak_that_busy_days_need_is_free_from_the_start_of_the_month():
    site, now = make_site(Tariff(energy=FLAT, demand=DEMAND)), at("08:00", "2025-06-01")
    made = plan(site, now, commuters(site, now), history=daily_history(now, 8, 24, cars=10))
    assert made.kw[:, 0].sum() == pytest.approx(10 * 24 / 8, abs=1)


def test_a_higher_peak_is_bought_only_while_enough_days_remain_to_repay_it():
    """A kW costs 15, and moves 4 kWh a day out of hours that are 0.30 dearer."""
    dear_afternoons = (EnergyRule(hours="12:00-24:00", per_kwh=0.4), EnergyRule(per_kwh=0.1))
    site = make_site(Tariff(energy=dear_afternoons, demand=(DemandRule(per_kw=15),)))
    levels = []
    for day in ("2025-06-02", "2025-06-26"):
        now = at("08:00", day)
        cars = [
            make_car(site, i, now, exact=True, stated_kwh=24, stated_departure=now + 8 * 3600)
            for i in range(8)
        ]
        levels.append(
            plan(site, now, cars, history=daily_history(now, 8, 24, cars=8)).kw[:, 0].sum()
        )
    assert levels == [pytest.approx(48, abs=1), pytest.approx(24, abs=1)]


@pytest.mark.parametrize(("worth", "kwh"), [(0.15, 0), (0.25, 10)])
def test_the_dial_says_what_a_kwh_may_cost(worth, kwh):
    tariff, now = Tariff(energy=(EnergyRule(per_kwh=0.2),)), at("08:00")
    site = replace(make_site(tariff), control=Control(worth_per_kwh=worth))
    car = make_car(site, 0, now, exact=True, stated_kwh=10, stated_departure=now + 4 * 3600)
    assert planned_kwh(plan(site, now, [car])) == pytest.approx([kwh])


@pytest.mark.parametrize("favour", [{"priority": 2}, {"charge_now": True}])
@pytest.mark.parametrize("first", [0, 1])
def test_scarce_power_goes_to_the_favoured_car(favour, first):
    site, now = make_site(max_kw=7), at("08:00")
    truth = {"exact": True, "stated_kwh": 30, "stated_departure": now + 2 * 3600}
    cars = [make_car(site, i, now, **truth, **(favour if i == first else {})) for i in (0, 1)]
    assert plan(site, now, cars).kw[first, 0] == pytest.approx(7)


def test_charge_now_is_planned_to_go_on_until_the_car_is_full():
    site, now = make_site(TARIFFS[2]), at("13:00")
    truth = {"exact": True, "stated_kwh": 14, "stated_departure": now + 16 * 3600}
    found = plan(site, now, [make_car(site, 0, now, charge_now=True, **truth)])
    kwh = found.kw[0] * np.diff(found.edges) / 3600
    assert kwh[found.edges[:-1] < now + 2.5 * 3600].sum() == pytest.approx(14, abs=0.01)


def test_a_car_that_has_stayed_long_gets_a_turn_even_against_a_higher_priority():
    site, now = make_site(max_kw=7), at("18:00")
    truth = {"exact": True, "stated_kwh": 90, "stated_departure": now + 2 * 3600}
    cars = [
        make_car(site, 0, now - 9 * 3600, **truth),
        make_car(site, 1, now, priority=10, **truth),
    ]
    assert plan(site, now, cars).kw[0, 0] >= cars[0].min_kw - 1e-6


def test_cars_take_the_solar_power_that_would_be_exported_and_charge_ahead_of_a_cap():
    site, now = make_site(Tariff(energy=FLAT)), at("08:00")
    car = make_car(site, 0, now, exact=True, stated_kwh=10, stated_departure=now + 8 * 3600)
    noon = range(int(now // 900) + 16, int(now // 900) + 24)
    sunny = Outlook(series={"solar": dict.fromkeys(noon, (6, 6, 6))})
    made = Mpc().plan(replace(make_situation(site, now, [car]), outlook=sunny))
    assert made.kw[0, made.edges[:-1] < now + 4 * 3600].sum() == 0
    capped = replace(sunny, caps=(Cap(id="c", start=now + 7200, end=now + 86_400, max_kw=0),))
    made = Mpc().plan(replace(make_situation(site, now, [car]), outlook=capped))
    assert (planned_kwh(made)[0], made.kw[0, 0] > 0) == (pytest.approx(10), True)


def test_a_cap_on_the_chargers_is_planned_for_whatever_the_building_or_the_sun_will_do():
    site, now = make_site(Tariff(energy=FLAT)), at("08:00")
    car = make_car(site, 0, now, exact=True, stated_kwh=23, stated_departure=now + 8 * 3600)
    slots = range(int(now // 900) + 4, int(now // 900) + 32)
    cap = Cap(id="c", start=now + 3600, max_kw=2.5, scope="chargers")
    for name in ("load", "solar"):
        outlook = Outlook(series={name: dict.fromkeys(slots, (30, 30, 30))}, caps=(cap,))
        made = Mpc().plan(replace(make_situation(site, now, [car]), outlook=outlook))
        assert made.kw[0, made.edges[:-1] >= cap.start].max() == pytest.approx(2.5)
        assert planned_kwh(made)[0] == pytest.approx(23)


def test_a_car_that_is_charging_from_the_grid_stops_for_the_solar_power_to_come():
    site, now = make_site(Tariff(energy=FLAT)), at("08:00")
    known = {"exact": True, "stated_kwh": 10, "stated_departure": now + 8 * 3600}
    car = make_car(site, 0, now, charging=True, offered_kw=7, **known)
    noon = range(int(now // 900) + 16, int(now // 900) + 24)
    sunny = Outlook(series={"solar": dict.fromkeys(noon, (6, 6, 6))})
    made = Mpc().plan(replace(make_situation(site, now, [car]), outlook=sunny))
    assert made.kw[0, 0] == 0
    assert planned_kwh(made)[0] == pytest.approx(10)


def test_the_sites_plan_keeps_to_its_level_although_its_offers_do_not():
    site, now = make_site(Tariff(energy=FLAT, demand=DEMAND)), at("08:00", "2025-06-30")
    cars = [make_car(site, n, now) for n in range(len(site.chargers))]
    made = plan(site, now, cars, peaks_kw={MONTH: 20})
    today = made.edges[:-1] < at("20:00", "2025-06-30")
    assert made.drawn_kw[today].max() == pytest.approx(made.peak_kw)
    assert made.kw.sum(axis=0)[today].max() > 1.2 * made.peak_kw


def test_the_same_kwh_goes_first_to_the_driver_to_whom_it_is_the_larger_share():
    site, now = make_site(Tariff(energy=FLAT)), at("08:00")
    site = replace(site, circuits=(replace(site.circuits[0], max_kw=2, max_a=None),))
    cars = [make_car(site, n, now - 600, delivered_kwh=kwh) for n, kwh in enumerate((500, 300))]
    for order in (1, -1):  # both have outlived every forecast, and so seem to need the same
        assert plan(site, now, cars[::order]).kw[::order, 0].tolist() == pytest.approx([0, 2])


def test_energy_already_drawn_counts_toward_the_quarter_hour():
    site, now = make_site(Tariff(energy=FLAT, demand=DEMAND)), at("08:10")
    made = plan(site, now, commuters(site, now), peaks_kw={MONTH: 20}, slot_kwh=4)
    assert 4 + planned_kwh(made, end=at("08:15")).sum() == pytest.approx(20 * SLOT_H)


def test_a_new_billing_month_does_not_inherit_the_peak():
    site, now = make_site(Tariff(energy=CHEAP_NIGHT, demand=DEMAND)), at("22:00", "2025-06-30")
    made = plan(site, now, commuters(site, now), peaks_kw={MONTH: 60})
    july = made.edges[:-1] >= at("00:00", "2025-07-01")
    assert made.kw[:, july].sum(axis=0).max() == pytest.approx(10)


def test_a_demand_charge_binds_only_in_its_own_hours():
    site = make_site(Tariff(energy=FLAT, demand=(DemandRule(hours="16:00-21:00", per_kw=9),)))
    made = plan(site, at("18:00"), commuters(site, at("18:00")))
    assert planned_kwh(made, end=at("21:00")).sum() == pytest.approx(0)
    assert planned_kwh(made) == pytest.approx([10] * 8)


def test_a_parked_car_makes_way_for_the_cars_expected_later():
    site, now = make_site(Tariff(energy=CHEAP_NIGHT), max_kw=MAX_KW), at("01:00")
    cars = [make_car(site, 0, now, **exactly(at("06:00"), 14))]
    history = daily_history(at("03:00"), 3, 11, cars=2)
    assert plan(site, now, cars).kw[0, 0] == 0
    assert plan(site, now, cars, history=history).kw[0, 0] == pytest.approx(MAX_KW)


def test_a_parked_car_makes_way_for_a_booking():
    site, now = make_site(Tariff(energy=CHEAP_NIGHT), max_kw=MAX_KW), at("01:00")
    cars = [make_car(site, 0, now, **exactly(at("06:00"), 14))]
    booked = (make_promise(site, 1, at("03:00"), at("06:00"), 3 * MAX_KW),)
    made = plan(site, now, cars, booked=booked)
    assert planned_kwh(made, end=at("03:00")) == pytest.approx([14])


def test_promises_that_just_fit_a_shared_charger_are_all_kept():
    site = make_site(Tariff(energy=DEAR_AFTERNOON, demand=DEMAND), cables=3, one_at_a_time=True)
    now = at("15:00")
    promises = [make_promise(site, 0, now, now + h * HOUR_S, 2 * MAX_KW) for h in (6, 2, 4)]
    cars = [make_car(site, 0, now, cable=i + 1, promise=p) for i, p in enumerate(promises)]
    made = plan(site, now, [replace(car, delivered_kwh=2) for car in cars])
    for i, promise in enumerate(promises):
        assert planned_kwh(made, end=promise.departure)[i] == pytest.approx(promise.energy_kwh)


def test_a_promise_days_away_is_planned_in_full_and_begun_at_once():
    site, now = make_site(), at("09:00")
    promise = make_promise(site, 0, now, now + 3 * DAY_S, 200)
    made = plan(site, now, [make_car(site, 0, now, promise=promise)])
    assert planned_kwh(made) == pytest.approx([200])
    assert made.kw[0, 0] == pytest.approx(MAX_KW)


def test_an_impossible_promise_gets_all_that_there_is():
    site, now = make_site(Tariff(demand=DEMAND), max_kw=5), at("09:00")
    car = make_car(site, 0, now, promise=make_promise(site, 0, now, at("09:07"), 50))
    assert plan(site, now, [car]).kw[0, 0] == pytest.approx(5)


@pytest.mark.parametrize("on", [0, 1])
def test_of_two_like_cars_the_one_that_is_charging_carries_on(on):
    site, now = make_site(max_kw=MAX_KW), at("09:00")
    cars = [replace(car, charging=i == on) for i, car in enumerate(commuters(site, now, 2))]
    assert plan(site, now, cars).kw[on, 0] == pytest.approx(MAX_KW)
