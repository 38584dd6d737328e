import json
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ampyard.model.slots import slot_of
from ampyard.studies.papers import peak_ratio
from ampyard.studies.papers.peak_days import Cars, Loads, day_of


@pytest.fixture
def run(ampyard, monkeypatch):
    monkeypatch.setattr(peak_ratio, "WIDTHS", (0.0, 1.0))
    monkeypatch.setattr(peak_ratio, "INTRA_DAY_WIDTHS", (0.0,))
    monkeypatch.setattr(peak_ratio, "LEADS_H", (0, 18))
    return lambda words: ampyard(f"study peak-ratio {words}")


def write_load(days):
    """The load is 10 kW, but 11 kW on the ninth day."""
    times = (datetime(2024, 5, 1, tzinfo=UTC) + timedelta(hours=n) for n in range(24 * days))
    rows = (f"{at.isoformat()},{10 + (at.day == 9)},9,12\n" for at in times)
    Path("load.csv").write_text("time,load_kw,least,most\n" + "".join(rows))


def test_the_papers_example(run):
    code, out, errors = run("--example --json")
    found = json.loads(out)
    assert (code, errors) == (0, "")
    assert found["ratio"] == pytest.approx(1.1026, abs=5e-5)
    assert found["by_width"][0] == {"width": 0, "ratio": 1}
    assert found["by_lead"][-1]["ratio"] < 1.02
    difficult, wrong = found["cases"]["difficult"], found["cases"]["wrong"]
    assert difficult["offline_kw"] == pytest.approx(12)
    assert difficult["policies"]["rhc"]["peak_kw"] == pytest.approx(15.46, abs=0.005)
    assert difficult["final_ratio"] == found["ratio"] < wrong["final_ratio"]
    assert wrong["policies"]["robust-rhc"]["missed_kwh"] == 0
    assert Path("peak-ratio.png").read_bytes().startswith(b"\x89PNG")


def test_the_operators_own_intervals_need_no_readings(run):
    write_load(1)
    cars = "--cars-hours 08:00-08:30 --cars-kwh 5 --cars-spread 0"
    code, out, _ = run(f"load.csv --low least --high most {cars} --json")
    found = json.loads(out)
    # The car's 20 kW-slots and loads of 9 and 12, over estimates of 38 / 2 and 41 / 2.
    assert (code, found["cases"]) == (0, {})
    assert found["ratio"] == pytest.approx(41 / (19 + 20.5))


def test_intervals_are_learned_from_a_load_file(run):
    write_load(10)
    code, out, _ = run("load.csv --cars-hours 08:00-08:30 --cars-kwh 5 --cars-spread 0")
    assert code == 0
    assert f"(ratio {41 / (20 + 20.5):.4f})" in out
    assert "difficult" in out


def test_a_night_is_kept_whole_when_the_clocks_change():
    zone = ZoneInfo("Europe/Berlin")
    first, kw = slot_of(datetime(2024, 3, 29, tzinfo=zone).timestamp()), np.full(400, 10.0)
    cars = Cars(time(18), time(8), 100, 0)
    day = day_of(Loads(first, zone, kw - 1, kw, kw + 1, kw), cars, date(2024, 3, 30))
    assert len(day.traces["easy"].load) == 92
    assert day.forecast.cars[40:, 91].sum() == pytest.approx(400)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "either a load file or --example"),
        ("missing.csv", "missing.csv"),
        ("load.csv", "load.csv: to learn intervals it must cover 9 days"),
        ("load.csv --low least", "--low and --high go together"),
        ("load.csv --low most --high least", "--low is above --high"),
        ("load.csv --low least --high nowhere", "nowhere"),
        ("load.csv --low least --high most --date 2020-01-01", "2024-05-01 to 2024-05-01"),
        ("load.csv --low least --high most --cars-hours 18:00-08:00", "no whole day from 08:00"),
        ("load.csv --cars-hours 8-18", "--cars-hours"),
        ("load.csv --cars-kwh nan", "--cars-kwh"),
        ("load.csv --cars-spread 20", "--cars-spread"),
    ],
)
def test_bad_input_is_named(run, words, cause):
    write_load(1)
    code, out, errors = run(words)
    assert (code, out) == (2, "")
    assert cause in errors
