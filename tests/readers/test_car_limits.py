from dataclasses import replace

import pytest

from ampyard.cli.simulated_visits import recorded_visits
from ampyard.model.errors import InputError
from ampyard.readers.sessions.file import read_sessions, write_sessions

HEADER = "arrival,departure,energy_kwh,car_max_a,car_phases,car_max_kw\n"
STAY = "2024-03-25T08:30Z,2024-03-25T17:00Z,8.5"


@pytest.fixture
def read(tmp_path):
    def read(*limits):
        (tmp_path / "in.csv").write_text(HEADER + "".join(f"{STAY},{row}\n" for row in limits))
        return read_sessions(tmp_path / "in.csv").sessions

    return read


@pytest.mark.parametrize(
    ("cells", "limits"),
    [
        ("16,1,", (16, 1, None)),
        ("16 A,3.0,NA", (16, 3, None)),
        (',,"62,5 kW"', (None, None, 62.5)),
    ],
)
def test_a_session_has_the_limits_of_its_car(read, cells, limits):
    [stay] = read(cells)
    assert (stay.car_max_a, stay.car_phases, stay.car_max_kw) == limits


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("0,,", "car_max_a '0' must be above 0 and at most 1000 A"),
        ("-16,,", "car_max_a '-16' must be above 0"),
        ("11 kW,,", "car_max_a '11 kW' is not a number"),
        (",4,", "car_phases '4' must be 1, 2 or 3"),
        (",1.5,", "car_phases '1.5' must be 1, 2 or 3"),
        (",,50000", "car_max_kw '50000' must be above 0 and at most 4000 kW"),
    ],
)
def test_an_impossible_limit_is_reported_with_its_line(read, cells, message):
    with pytest.raises(InputError, match=f"line 2: {message}"):
        read(cells)


def test_the_clean_form_keeps_the_limits_that_some_car_has(read, tmp_path):
    stays = read("16,1,", ",,")
    with (clean := tmp_path / "clean.csv").open("w") as file:
        write_sessions(iter(stays), file, None)
    header, first, _ = clean.read_text().splitlines()
    assert header.endswith("value,car_max_a,car_phases")
    assert first.endswith(",16.0,1")
    assert read_sessions(clean).sessions == stays


def test_simulated_cars_have_the_limits_of_their_sessions(read):
    limited, unknown = recorded_visits(read("16,1,50", ",,"), now=0)
    assert (unknown.max_a, unknown.phases, unknown.max_kw) == (32, 3, 150)
    assert limited == replace(unknown, tag="row-1", max_a=16, phases=1, max_kw=50)
