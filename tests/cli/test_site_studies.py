"""`study limit` and `study sizing`, on a day that can be worked out by hand."""

import json
from pathlib import Path

import pytest

SITE = """
id: yard
voltage_v: 250
circuits: [{id: main, max_kw: 30}]
chargers: [{id: A, circuit: main}, {id: B, circuit: main}]
control: {policy: fair-share}
tariff: {energy: [{per_kwh: 0.1}], demand: [{per_kw: 2}]}
"""
STAY = "2026-03-02T08:00Z,2026-03-02T12:00Z,14"
"""Two such cars draw 8 kW each if they may. For 90% of their energy they need 6.3 kW in all."""
COSTS = "--charger-cost 1000 --cable-cost 100 --monthly-cost 10 --years 2"
DAYS = 2 * 365.25


@pytest.fixture
def run(ampyard):
    Path("site.yaml").write_text(SITE)
    Path("day.csv").write_text(f"arrival,departure,energy_kwh\n{STAY}\n{STAY}\n")
    return lambda words: ampyard(f"study {words} day.csv --site site.yaml")


def test_the_smallest_connection_carries_the_cars_and_the_building(run):
    Path("load.csv").write_text("start,load_kw\n2026-03-02T08:00Z,10\n2026-03-02T10:00Z,10\n")
    report = json.loads(run("limit --series load.csv --json")[1])
    assert report["smallest"]["limit_kw"] == 17
    assert report["smallest"]["bill"] == pytest.approx(0.1 * (40 + 28) + 2 * 17)
    assert report["uncontrolled"]["limit_kw"] == 26
    assert all(10 <= of["peak_kw"] <= of["limit_kw"] + 1e-6 for of in report["tried"])
    assert Path("limit.png").read_bytes().startswith(b"\x89PNG")

    code, _, errors = run("limit --series load.csv --kw 8,20")
    assert code == 2
    assert "below the 10 kW that the building alone draws" in errors


def test_a_connection_in_amps_is_answered_in_amps(run):
    Path("site.yaml").write_text(SITE.replace("max_kw: 30", "max_a: 20"))
    code, out, _ = run("limit --kw 6,7 --plot limit.svg")
    assert code == 0
    assert "serves 95% of drivers is 7 kW (28 A a phase)" in out
    assert "The site has 5 kW, and uncontrolled charging would need 16 kW" in out


def test_a_share_out_of_reach_is_explained(run):
    Path("day.csv").write_text(f"arrival,departure,energy_kwh\n{STAY}\n{STAY}\n{STAY}\n")
    code, out, _ = run("limit --kw 100 --plot limit.svg")
    assert code == 0
    assert "No connection tried serves 95% of drivers" in out
    assert "Even uncontrolled charging serves only 66.7%" in out


def test_sizing_adds_up_the_operators_own_costs(run):
    report = json.loads(run(f"sizing {COSTS} --worth 0.5 --cables 1,2 --json")[1])
    best = report["best"]
    assert (best["chargers"], best["cables"]) == (1, 2)
    assert (best["investment"], best["upkeep"]) == (1200, 240)
    # A day's energy repeats daily, but its demand charge only monthly.
    bill = 0.1 * 28 * DAYS + 2 * 8 * 24
    assert best["net_benefit"] == pytest.approx(0.5 * 28 * DAYS - bill - 1440, rel=1e-4)
    assert best["cost_per_kwh"] == pytest.approx((bill + 1440) / (28 * DAYS), rel=1e-4)
    assert report["cheapest"] == best
    assert Path("sizing.png").read_bytes().startswith(b"\x89PNG")


def test_an_export_without_values_gets_an_answer_and_its_assumptions(run):
    code, out, _ = run("sizing --cables 1 --plot sizing.svg")
    assert code == 0
    assert "No layout pays. The least loss is 1 charger with 1 cable." in out
    assert "The cheapest that serves 95% of drivers is 2 chargers with 1 cable each." in out
    assert "a kWh is taken to be worth 0.2 EUR" in out
    assert "--charger-cost 3308 --cable-cost 3343 --monthly-cost 75" in out


def test_admission_gives_the_one_cable_to_the_request_that_covers_its_cost(run):
    Path("day.csv").write_text(f"arrival,departure,energy_kwh,value\n{STAY},0.5\n{STAY},9\n")
    words = f"sizing {COSTS} --chargers 1 --cables 1 --admission fcfs --plot sizing.svg --json"
    report = json.loads(run(words)[1])
    assert report["best"]["value"] == pytest.approx(9 * DAYS, rel=1e-3)
    assert (report["cheapest"], report["worth_per_kwh"]) == (None, None)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("limit --share 95", "--share: 95 must be from 0.01 to 1"),
        ("limit --kw 5,big", "--kw: 'big' is not a number"),
        ("limit --kw nan", "--kw: nan must be from 1"),
        ("limit --kw 1-500", "--kw: give at most 100"),
        ("limit --policy uncontrolled", "--policy: 'uncontrolled' is not one of"),
        ("limit --plot day.csv", "must end in one of .png"),
        ("sizing --cables 1.5", "--cables: 1.5 is not a whole number"),
        ("sizing --chargers 8-4", "--chargers: 4 must be from 8"),
        ("sizing --cable-cost -1", "--cable-cost: -1 must be from 0"),
        ("sizing --years nan", "--years: nan must be"),
        ("sizing --admission auction", "--admission: 'auction' is not one of"),
    ],
)
def test_bad_options_are_named(run, words, cause):
    code, out, errors = run(words)
    assert (code, out) == (2, "")
    assert cause in errors
    assert sorted(path.name for path in Path().iterdir()) == ["day.csv", "site.yaml"]


def test_a_share_in_per_cent_is_told_its_fraction(run):
    code, _, errors = run("limit --share 95")
    assert code == 2
    assert "95% is 0.95" in errors
