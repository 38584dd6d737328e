import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

PROGRAMME = Path(__file__).parents[2] / "examples/programme.yaml"


def test_a_year_of_daily_prices_finds_the_truth_and_keeps_the_limits(ampyard):
    code, out, errors = ampyard("study daily-prices --json")
    report = json.loads(out)
    assert (code, errors, report["lines"]) == (0, "", 37)
    assert report["posterior_on_truth"] >= 0.95
    assert report["violations"] < report["unconstrained_violations"] / 20
    assert Path("daily-prices.png").read_bytes().startswith(b"\x89PNG")


def test_posted_prices_beat_first_come_first_served(ampyard):
    code, out, errors = ampyard("study shared-battery --seed 5 --json")
    report = json.loads(out)
    assert (code, errors) == (0, "")
    assert 0 < report["fcfs_welfare"] < report["welfare"] <= report["offline_welfare"]
    assert Path("shared-battery.png").read_bytes().startswith(b"\x89PNG")


def test_the_battery_is_studied_on_ones_own_load_files(ampyard):
    for name, noon_kw in (("roof", -30), ("shop", -10)):
        times = (datetime(2024, 5, 1, tzinfo=UTC) + timedelta(hours=n) for n in range(72))
        rows = (f"{at.isoformat()},{noon_kw if 10 <= at.hour < 14 else 20}\n" for at in times)
        Path(f"{name}.csv").write_text("time,load_kw\n" + "".join(rows))
    words = "--load roof.csv --load shop.csv --capacity-kwh 100 --max-kw 30 --days 2 --json"
    code, out, _ = ampyard(f"study shared-battery {words}")
    report = json.loads(out)
    assert code == 0
    assert 0 < report["welfare"] <= report["offline_welfare"] + 1e-6


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"daily-prices --programme {PROGRAMME} --truth nobody", "thrifty"),
        ("daily-prices --programme absent.yaml", "absent.yaml"),
        ("daily-prices --days 0", "--days"),
        ("shared-battery --load absent.csv", "absent.csv"),
        ("shared-battery --capacity-kwh 0", "--capacity-kwh"),
    ],
)
def test_bad_input_is_refused_with_its_cause(ampyard, words, cause):
    code, out, errors = ampyard(f"study {words}")
    assert (code, out) == (2, "")
    assert cause in errors
