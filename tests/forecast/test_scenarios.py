from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ampyard.forecast.history import History
from ampyard.forecast.scenarios import scenarios
from ampyard.forecast.stays import PlugIn, Stays, likely_stays
from ampyard.model.sessions import Session
from ampyard.model.slots import DAY_S, HOUR_S

TODAY = 20_000 * DAY_S
MORNING, EVENING = TODAY + 8 * HOUR_S, TODAY + 19 * HOUR_S


def habit(arrival, stay_h, kwh, **rest):
    starts = (arrival - day * DAY_S for day in range(1, 29))
    return [
        Session(session_id="s", arrival=t, departure=t + stay_h * HOUR_S, energy_kwh=kwh, **rest)
        for t in starts
    ]


def forecast(sessions, plug_in, after_h=0, delivered_kwh=0):
    """The mean hours left and the mean need."""
    now = plug_in.arrival + after_h * HOUR_S
    stays = likely_stays(History(sessions), ZoneInfo("UTC"), [plug_in])
    departure, need_kwh, chance = scenarios(stays, np.array([delivered_kwh], dtype=float), now)
    assert chance.sum() == pytest.approx(1)
    assert (departure > now).all() and (need_kwh > 0).all()
    return ((departure - now) * chance).sum() / HOUR_S, (need_kwh * chance).sum()


def test_without_history_a_car_is_an_ordinary_one():
    left_h, need_kwh = forecast([], PlugIn(MORNING))
    assert 3 < left_h < 9 and 8 < need_kwh < 25


def test_a_driver_is_expected_to_keep_their_habit():
    sessions = habit(MORNING, 3, 30, driver_id="ada") + habit(MORNING, 9, 8) * 5
    assert forecast(sessions, PlugIn(MORNING, "ada")) == pytest.approx((3, 30), rel=0.2)
    assert forecast(sessions, PlugIn(MORNING, "new"))[0] > 7


def test_a_stranger_is_like_those_who_came_at_that_hour():
    sessions = habit(MORNING, 4, 10) + habit(EVENING, 13, 30)
    assert forecast(sessions, PlugIn(EVENING)) == pytest.approx((13, 30), rel=0.1)


def test_a_car_that_is_still_here_or_still_drawing_is_one_of_the_long_stays():
    sessions = habit(MORNING, 2, 5) + habit(MORNING, 10, 40)
    assert forecast(sessions, PlugIn(MORNING), after_h=3) == pytest.approx((7, 40), rel=0.1)
    assert forecast(sessions, PlugIn(MORNING), 1, 10) == pytest.approx((9, 30), rel=0.1)


def test_a_car_that_outlives_every_candidate_still_has_a_future():
    left_h, need_kwh = forecast(habit(MORNING, 2, 5), PlugIn(MORNING), 200, 150)
    assert 1 < left_h < 6 and 3 < need_kwh < 12


def test_a_statement_is_believed_until_the_drivers_record_says_otherwise():
    plug_in = PlugIn(MORNING, "ada", MORNING + 2 * HOUR_S, 40)
    assert forecast([], plug_in) == pytest.approx((2, 40), rel=0.1)
    assert forecast(habit(MORNING, 2, 10, driver_id="ada", stated_kwh=40), plug_in)[1] < 15


def test_cars_that_come_together_are_forecast_as_each_would_be_alone():
    history = History(habit(MORNING, 3, 30, driver_id="ada") + habit(EVENING, 9, 8) * 5)
    cars = [
        PlugIn(MORNING + 1, "ada"),
        PlugIn(EVENING),
        PlugIn(MORNING + 2, "new"),
        PlugIn(MORNING + 3, "new", stated_kwh=5),
    ]
    alone = [likely_stays(history, ZoneInfo("UTC"), [car])[0] for car in cars]
    assert np.array_equal(likely_stays(history, ZoneInfo("UTC"), cars), alone)


def test_each_scenario_is_the_mean_of_its_stratum():
    rng = np.random.default_rng(0)
    left_h, kwh = rng.uniform(1, 9, 10_000), rng.uniform(2, 40, 10_000)
    stays = Stays(left_h * HOUR_S, kwh, np.ones(10_000))
    departure, need_kwh, chance = scenarios([stays], np.zeros(1), 0)

    expected = [
        (left_h[leaving].mean() * HOUR_S, part.mean(), len(part) / 10_000)
        for leaving in np.split(left_h.argsort(), [600, 2500, 6000])
        for part in np.split(np.sort(kwh[leaving]), [len(leaving) // 2, len(leaving) * 17 // 20])
    ]
    assert pytest.approx(np.array(expected), rel=1e-4) == np.vstack([departure, need_kwh, chance]).T


def test_a_stranger_at_a_fast_charger_is_expected_to_stay_as_others_did_there():
    stays_h, rated_kw = [1, 8] * 40, np.array([50.0, 11.0] * 40)
    history = History(
        Session(
            session_id="", arrival=n * 86_400, departure=n * 86_400 + hours * 3600, energy_kwh=20
        )
        for n, hours in enumerate(stays_h)
    )
    now = 84 * 86_400
    cars = [PlugIn(now, charger_kw=50), PlugIn(now, charger_kw=11)]
    fast, slow = likely_stays(history, ZoneInfo("UTC"), cars, rated_kw)
    assert (fast.departure - now) @ fast.weight < 2 * 3600
    assert (slow.departure - now) @ slow.weight > 7 * 3600


def stating(driver_id, said_kwh, took_kwh):
    """Four weeks of a driver who states one of some figures in turn, and then takes another."""
    return [
        replace(each, stated_kwh=said_kwh[n % 2], energy_kwh=took_kwh[n % 2])
        for n, each in enumerate(habit(MORNING, 8, 0, driver_id=driver_id))
    ]


def test_each_drivers_statement_is_trusted_as_far_as_their_stays_have_followed_it():
    sessions = stating("doubles", (16, 24), (8, 12)) + stating("guesses", (16, 24), (10, 10))
    _, doubled_kwh = forecast(sessions, PlugIn(MORNING, "doubles", stated_kwh=40))
    _, guessed_kwh = forecast(sessions, PlugIn(MORNING, "guesses", stated_kwh=40))
    assert doubled_kwh == pytest.approx(20, rel=0.1)
    assert guessed_kwh < 13


def test_a_driver_who_comes_late_is_expected_to_leave_near_the_usual_time():
    left_h, _ = forecast(habit(MORNING, 9, 10, driver_id="ada"), PlugIn(MORNING + 7200, "ada"))
    assert left_h == pytest.approx(7.4, abs=0.3)


def test_two_visits_are_enough_to_tell_a_large_need_from_the_sites_small_ones():
    sessions = habit(MORNING, 9, 40, driver_id="ada")[:2] + habit(MORNING, 9, 8) * 5
    assert forecast(sessions, PlugIn(MORNING, "ada"))[1] > 30


def test_with_no_history_a_stay_at_a_fast_charger_is_taken_to_be_short():
    cars = [PlugIn(0.0, charger_kw=kw) for kw in (11, 150)]
    slow, fast = (
        each.departure @ each.weight / 3600
        for each in likely_stays(History(), ZoneInfo("UTC"), cars)
    )
    assert fast < 1 and slow > 4


def test_a_long_history_replaces_the_guess_that_fast_stays_are_short():
    history = History(habit(MORNING, 8, 20) * 3)
    cars = [PlugIn(MORNING, charger_kw=kw) for kw in (11, 150)]
    slow, fast = likely_stays(history, ZoneInfo("UTC"), cars)
    assert fast.departure @ fast.weight - MORNING == pytest.approx(
        slow.departure @ slow.weight - MORNING
    )
