import csv
import json
import sys
from pathlib import Path

import pytest

from ampyard.cli.main import main

EXAMPLE = Path(__file__).parents[3] / "examples" / "depot.yaml"
ONE_BUS = """
id: yard
buses: [{id: bus, battery_kwh: 100}]
ports: {count: 1, max_kw: 40}
tariff: {energy: [{per_kwh: 0.1}], demand: [{per_kw: 31}]}
solar: {peak_kw: 10, latitude: 0, longitude: 0}
trips: trips.csv
"""


@pytest.fixture
def depot(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("AMPYARD_OPERATOR_TOKEN", raising=False)
    Path("depot.yaml").write_text(ONE_BUS)
    Path("trips.csv").write_text(
        "trip_id,route,start,end,energy_kwh\n=1+1,<script>\x1b[2J,6:00,7:00,20\nfar,,9:00,12:00,90"
    )

    def depot(*words):
        monkeypatch.setattr(sys, "argv", ["ampyard", "depot", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return depot


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_the_example_runs_alone_and_its_schedule_adds_up(depot):
    code, out, err = depot(EXAMPLE, "--json", "--schedule", "plan.csv", "--date", "2027-03-01")
    plan, rows = json.loads(out), rows_of("plan.csv")
    assert (code, err, plan["trips"], plan["unserved"]) == (0, "", 35, 0)
    assert plan["gap"] <= 0.05
    assert plan["buses_used"] == len({row["bus_id"] for row in rows}) == 4
    assert plan["cost"] <= 0.8 * plan["baseline_cost"]
    assert len({row["trip_id"] for row in rows if row["activity"] == "trip"}) == 35
    for bus in (each for each in plan["buses"] if each["trip_ids"]):
        kwh = full_kwh = 0.9 * (197 if bus["id"].startswith("K7") else 324)
        for row in (each for each in rows if each["bus_id"] == bus["id"]):
            kwh += float(row["energy_kwh"]) * (1 if row["activity"] == "charge" else -1)
            assert kwh == pytest.approx(float(row["end_charge_kwh"]), abs=0.05)
        assert kwh == pytest.approx(full_kwh, abs=0.05)


def test_every_output_explains_an_unserved_trip_and_keeps_names_as_text(depot):
    code, out, _ = depot("depot.yaml", "--schedule", "plan.csv", "--report", "plan.html")
    page, rows = Path("plan.html").read_text(), rows_of("plan.csv")
    assert code == 0
    assert "1 for lack of energy" in out
    assert "Trip far, 09:00 to 12:00: it needs 90.0 kWh" in out
    assert "It is proven that no plan serves every trip." in out
    assert "\x1b" not in out
    assert (rows[0]["trip_id"], rows[-1]["activity"]) == ("'=1+1", "unserved")
    assert "1 of 2 trips has no bus" in page
    assert "it needs 90.0 kWh" in page
    assert ("<script>" in page, "&lt;script&gt;" in page) == (False, True)


def test_too_few_buses_are_counted_however_short_the_search(depot):
    Path("trips.csv").write_text(
        "start,end,energy_kwh\n6:00,7:00,5\n6:30,8:00,5\n7:00,8:00,5\n7:30,9:00,5"
    )
    plan = json.loads(depot("depot.yaml", "--json", "--time-limit", "1e-9")[1])
    assert plan["impossible"]
    assert (
        "At 07:30, 3 trips run at once, so the depot needs at least 2 more buses." in plan["notes"]
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--date 1.3.2027", "is not a date such as"),
        ("--gap 5", "must be a share below 1"),
        ("--time-limit nan", "must be above 0"),
        ("--gtfs trips.csv", "a table of trips goes to --trips"),
        ("--trips feed.zip", "a GTFS feed goes to --gtfs"),
        ("--gtfs a --trips b", "not both"),
        ("--schedule trips.csv", "already uses that file"),
        ("--schedule out --report out", "already uses that file"),
        ("--replace", "needs --submit"),
        ("--submit yard", "needs the site's address"),
    ],
)
def test_bad_options_exit_with_2_and_lose_nothing(depot, words, message):
    before = Path("trips.csv").read_text()
    code, out, err = depot("depot.yaml", *words.split())
    assert (code, out, message in err) == (2, "", True)
    assert Path("trips.csv").read_text() == before
