from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ampyard.forecast.history import KEPT_SESSIONS, History, local_days
from ampyard.model.sessions import Session
from ampyard.model.slots import HOUR_S


def session(arrival, **rest):
    return Session(session_id="s", arrival=arrival, departure=arrival + 60, energy_kwh=8, **rest)


def test_adding_leaves_the_original_alone():
    first = History([session(0, driver_id="ada")])
    second = first.add(session(9)).add(session(20, driver_id="ada"))
    assert (len(first), len(second)) == (1, 3)
    assert second.of_driver("ada").tolist() == [0, 2]
    assert second.of_driver(None).tolist() == []


def test_old_sessions_are_forgotten():
    history = History(session(i * HOUR_S) for i in range(KEPT_SESSIONS + 5))
    history = history.add(session((KEPT_SESSIONS + 5) * HOUR_S))
    assert len(history) == KEPT_SESSIONS
    assert history.columns.arrival[0] == history.sessions[0].arrival == 6 * HOUR_S


def test_a_large_site_keeps_its_recent_weeks():
    assert len(History(session(i) for i in range(KEPT_SESSIONS + 5))) == KEPT_SESSIONS + 5


def test_a_car_that_left_while_drawing_wanted_more_than_it_got():
    full, cut_short = History([session(0), session(1, cut_short=True)]).columns.wanted_kwh
    assert full == 8 < cut_short


def test_local_days_follow_the_wall_clock_in_winter_and_summer():
    zone = ZoneInfo("America/Los_Angeles")
    wednesdays = [datetime(2025, month, 1, 18, tzinfo=zone).timestamp() for month in (1, 10)]
    assert local_days(np.array(wednesdays), zone) % 7 == pytest.approx([2.75, 2.75])
