from zoneinfo import ZoneInfo

import pytest

from ampyard.model.errors import InputError
from ampyard.readers.sessions.file import read_sessions, write_sessions

HEADER = "arrival,departure,energy_kwh,plugged_at,unplugged_at,no_show\n"
STAY = "2024-03-05T08:00Z,2024-03-05T17:00Z,8.5"
EIGHT, HOUR = 1709625600, 3600


@pytest.fixture
def read(tmp_path):
    def read(*rows, header=HEADER, stay=STAY):
        (tmp_path / "in.csv").write_text(header + "".join(f"{stay},{row}\n" for row in rows))
        return read_sessions(tmp_path / "in.csv", ZoneInfo("Europe/Berlin")).sessions

    return read


@pytest.mark.parametrize(
    ("cells", "habits"),
    [
        (",,", (None, None, False)),
        ("2024-03-05T09:00Z,,No", (EIGHT + HOUR, None, False)),
        (",5 Mar 2024 11:00,0", (None, EIGHT + 2 * HOUR, False)),
        (
            "2024-03-05T18:00Z,2024-03-05T19:00Z,FALSE",
            (EIGHT + 10 * HOUR, EIGHT + 11 * HOUR, False),
        ),
        *((f",,{word}", (None, None, True)) for word in ("TRUE", "yes", "1", "1.0")),
    ],
)
def test_a_session_says_what_its_driver_really_did(read, cells, habits):
    [stay] = read(cells)
    assert (stay.arrival, stay.departure) == (EIGHT, EIGHT + 9 * HOUR)
    assert (stay.plugged_at, stay.unplugged_at, stay.no_show) == habits


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("2024-03-05T09:00Z,2024-03-05T09:00Z,", "unplugged_at .* is not after plugged_at"),
        (",2024-03-05T07:00Z,", "unplugged_at .* is not after the arrival"),
        ("2024-03-05T18:00Z,,", "plugged_at .* is not before the departure"),
        (",2025-03-05T09:00Z,", "unplugged_at .* longer than 31 days"),
        ("late,,", "plugged_at 'late'"),
        (",,maybe", "no_show 'maybe' must be true or false"),
    ],
)
def test_an_impossible_habit_is_reported_with_its_line(read, cells, message):
    with pytest.raises(InputError, match=f"line 2: {message}"):
        read(cells)


def test_a_real_time_can_show_the_order_of_day_and_month(read):
    [stay] = read(",13/03/2024 09:00,", stay="12/03/2024 09:00,12/03/2024 18:00,8.5")
    assert stay.unplugged_at - stay.arrival == 24 * HOUR


def test_in_another_export_unplugged_at_is_the_departure(read):
    [stay] = read("perhaps", header="Start,Unplugged at,Energy (kWh),No show\n")
    assert (stay.arrival, stay.departure) == (EIGHT, EIGHT + 9 * HOUR)
    assert (stay.plugged_at, stay.unplugged_at, stay.no_show) == (None, None, False)


def test_the_clean_form_keeps_the_habits_that_some_driver_has(read, tmp_path):
    stays = read("2024-03-05T09:00Z,,", ",,yes")
    with (clean := tmp_path / "clean.csv").open("w") as file:
        write_sessions(stays, file, None)
    header, late, absent = clean.read_text().splitlines()
    assert header.endswith("value,plugged_at,no_show")
    assert late.endswith(",2024-03-05T09:00:00+00:00,")
    assert absent.endswith(",,true")
    assert read_sessions(clean).sessions == stays
