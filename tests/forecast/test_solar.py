from datetime import datetime

import numpy as np
import pytest

from ampyard.forecast.solar import clear_sky_kw, solar_band
from ampyard.model.slots import DAY_S, slots_between
from ampyard.model.solar import Solar

LONDON = Solar(peak_kw=10, latitude=51.5, longitude=0)


def midnight(day):
    return datetime.fromisoformat(f"{day}T00:00Z").timestamp()


def by_minute(solar, day):
    return clear_sky_kw(solar, midnight(day) + 60.0 * np.arange(1440))


@pytest.mark.parametrize(
    ("latitude", "day", "hours"),
    [
        (0, "2030-03-20", 12),
        (51.5, "2030-06-21", 16.4),
        (-51.5, "2030-06-21", 7.6),
        (80, "2030-06-21", 24),
        (80, "2030-12-21", 0),
    ],
)
def test_the_length_of_the_day_follows_latitude_and_season(latitude, day, hours):
    power_kw = by_minute(Solar(peak_kw=10, latitude=latitude, longitude=0), day)
    assert np.count_nonzero(power_kw) / 60 == pytest.approx(hours, abs=0.1)
    assert power_kw.max() < 10


def test_noon_follows_longitude_and_the_equation_of_time():
    power_kw = by_minute(Solar(peak_kw=10, latitude=34, longitude=-120), "2030-11-03")
    assert power_kw.argmax() == pytest.approx(20 * 60 - 16, abs=1)


def test_the_band_narrows_from_both_sides_as_the_slots_near():
    start = midnight("2030-06-21")
    slots = slots_between(start + 6 * 3600, start + 18 * 3600)
    early, late = solar_band(LONDON, slots, start - DAY_S), solar_band(LONDON, slots, start)
    steps = np.diff(
        [0 * early.low_kw, early.low_kw, late.low_kw, late.high_kw, early.high_kw], 1, 0
    )
    assert (steps > 0).all()


def test_a_site_without_an_array_has_no_solar():
    assert np.array_equal(solar_band(None, range(4), 0), np.zeros((2, 4)))
