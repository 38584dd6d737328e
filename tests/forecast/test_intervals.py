from datetime import date

import numpy as np
import pytest

from ampyard.forecast.intervals import (
    MOST_CELLS,
    Visits,
    cars_ahead,
    cars_kw,
    day_slots,
    other_ahead,
)
from ampyard.forecast.outlook import Outlook
from ampyard.model.slots import DAY_S, HOUR_S
from tests.control.mpc.situations import ZONE, at, make_site

DAY = date(2025, 6, 10)
SLOTS = day_slots(DAY, ZONE)


def visits(*rows):
    return Visits(*np.array(rows, dtype=float).reshape(-1, 4).T)


def test_energy_falls_due_as_late_as_full_power_allows():
    table = cars_kw(visits((at("08:00"), at("12:00"), 7, 7)), SLOTS)
    assert table[32, 44:48] == pytest.approx([7] * 4)
    assert table.sum() == pytest.approx(28)


def test_a_night_is_shared_between_its_days():
    table = cars_kw(visits((at("21:00"), at("21:00") + 12 * HOUR_S, 20, 7)), SLOTS)
    assert table.sum() / 4 == pytest.approx(5)


def test_about_eight_days_in_ten_fall_within_the_interval():
    rng, inside = np.random.default_rng(0), []
    for _ in range(60):
        past = [
            (t := at("08:00") - n * DAY_S, t + 8 * HOUR_S, rng.uniform(5, 40), 7)
            for n in range(1, 29)
        ]
        band = cars_ahead(visits(*past), Outlook(), DAY, ZONE)
        inside.append((band.high.sum() - band.low.sum()) / 4 / 35)
    assert np.mean(inside) == pytest.approx(0.8, abs=0.04)


def test_a_site_with_cars_at_all_hours_makes_a_problem_of_bounded_size():
    rng = np.random.default_rng(0)
    arrival = at("00:00") - rng.uniform(0, 14 * DAY_S, 4000)
    kwh = rng.uniform(2, 40, 4000)
    past = Visits(arrival, arrival + rng.uniform(1, 20, 4000) * HOUR_S, kwh, np.full(4000, 11.0))
    band = cars_ahead(past, Outlook(), DAY, ZONE)
    assert 0 < np.count_nonzero(band.high > band.low) <= MOST_CELLS


@pytest.mark.parametrize(("day", "size"), [(date(2025, 3, 30), 92), (date(2025, 10, 26), 100)])
def test_pushed_arrivals_need_no_history_even_when_the_clocks_change(day, size):
    outlook = Outlook(series={"arrivals": {day_slots(day, ZONE)[-1]: (1.0, 2.0, 4.0)}})
    assert cars_ahead(visits(), Outlook(), day, ZONE) is None
    band = cars_ahead(visits(), outlook, day, ZONE)
    assert [table[size - 1, size - 1] for table in band] == [1, 2, 4]


def test_an_intraday_push_narrows_the_later_interval_and_leaves_the_earlier():
    site, series = make_site(), {"load": dict.fromkeys(SLOTS, (10.0, 20.0, 30.0))}
    assert other_ahead(site, Outlook(series=series), SLOTS)[1] == pytest.approx(20)
    outlook = Outlook(series=series | {"load_intraday": {SLOTS[0]: (24.0, 25.0, 27.0)}})
    band, width = other_ahead(site, outlook, SLOTS)
    assert (band.low[0], band.high[0]) == (10, 30)
    assert width == pytest.approx(3)
    assert outlook.load_kw(SLOTS).mid[:2].tolist() == [25, 20]
