from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from ampyard.forecast.arrivals import expected_arrivals
from ampyard.forecast.history import History
from ampyard.model.sessions import Session
from ampyard.model.slots import HOUR_S

ZONE = ZoneInfo("Europe/Berlin")
MONDAY = datetime(2025, 3, 31, 8, tzinfo=ZONE)  # the day after the clocks went forward


def workplace(days):
    mornings = (MONDAY - timedelta(days=day) for day in range(1, days + 1))
    starts = [morning.timestamp() for morning in mornings if morning.weekday() < 5]
    return History(
        Session(session_id="s", arrival=t, departure=t + 9 * HOUR_S, energy_kwh=12)
        for t in starts * 5
    )


@pytest.mark.parametrize("days", [4, 28])
def test_a_working_day_brings_its_cars_at_the_same_local_hour(days):
    expected = expected_arrivals(workplace(days), ZONE, MONDAY.timestamp() - 2.5 * HOUR_S)
    assert expected.arrival - MONDAY.timestamp() == pytest.approx([0], abs=1)
    assert expected.departure - expected.arrival == pytest.approx([9 * HOUR_S])
    assert expected.cars == pytest.approx([5])
    assert expected.energy_kwh == pytest.approx([60])


def test_nobody_is_expected_between_friday_noon_and_saturday_noon():
    friday_noon = MONDAY + timedelta(days=4, hours=4)
    assert expected_arrivals(workplace(28), ZONE, friday_noon.timestamp()).cars.sum() == 0


def test_nobody_is_expected_without_history():
    assert expected_arrivals(History(), ZONE, MONDAY.timestamp()).cars.sum() == 0
