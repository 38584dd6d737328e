import csv
import json
import shutil
from datetime import datetime
from pathlib import Path

import pytest

from ampyard.studies.replay import comparison
from tests.support.hurried import Hurried

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(ampyard, tmp_path):
    """Replays copies of the examples. Returns the exit code, the output and the errors."""
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    return lambda words: ampyard(f"replay --site site.yaml {words}")


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_the_example_month_costs_less_and_its_schedule_adds_up(run):
    Path("out.csv").write_text("an earlier run\n" * 5000)
    code, out, errors = run("sessions.csv --json --schedule out.csv")
    report = json.loads(out)
    assert (code, errors, report["policy"]) == (0, "", "mpc")
    assert report["bill_share"] < 0.9
    equal = report["equal_shares"]
    assert equal["peak_kw"] <= 22 < report["uncontrolled"]["peak_kw"]
    undelivered = (equal["energy_kwh"] - report["energy_kwh"]) * equal["bill"] / equal["energy_kwh"]
    assert report["undelivered_cost"] == pytest.approx(undelivered, abs=1e-6)
    saving = equal["bill"] - report["bill"] - undelivered
    assert report["saving_over_equal_shares"] == pytest.approx(saving)
    assert report["energy_kwh"] > 0.9 * report["uncontrolled"]["energy_kwh"]
    time = datetime.fromisoformat
    kws = sum(
        float(r["kw"]) * (time(r["end"]) - time(r["start"])).total_seconds()
        for r in rows("out.csv")
    )
    assert kws / 3600 == pytest.approx(report["energy_kwh"])


def test_the_table_shows_the_same_figures_as_the_json(run):
    report = json.loads(run("sessions.csv --policy fair-share --json")[1])
    lines = run("sessions.csv --policy fair-share")[1].splitlines()
    bills = [
        f"{of['bill']:,.2f}" for of in (report, report["equal_shares"], report["uncontrolled"])
    ]
    assert lines[0] == "fair-share costs the same as equal shares within the site's limits."
    assert lines[2].split() == ["fair-share", "equal", "shares", "uncontrolled"]
    assert ["Bill", "(EUR)", *bills] in [line.split() for line in lines]


def test_a_live_replay_counts_its_profile_writes_and_takes_requests(run):
    Path("day.csv").write_text("".join(Path("sessions.csv").read_text().splitlines(True)[:9]))
    quick = json.loads(run("day.csv --json")[1])
    live = json.loads(run("day.csv --live --json --schedule out.csv")[1])
    assert live.keys() - quick.keys() == {
        "profile_writes",
        "writes_per_session",
        "limit_changes_per_hour",
    }
    assert live["writes_per_session"] == live["profile_writes"] / 8
    assert live["energy_kwh"] == pytest.approx(quick["energy_kwh"], rel=0.1)
    assert {row["session_id"] for row in rows("out.csv")} == {
        r["session_id"] for r in rows("day.csv")
    }
    table = " ".join(run("day.csv --live")[1].split())
    assert f"{live['profile_writes']:,} profiles" in table
    assert f"per plugged-in hour {live['limit_changes_per_hour']:.2f} - -" in table
    booked = json.loads(run("day.csv --live --admission fcfs --json --decisions who.csv")[1])
    prices = [float(row["price"]) for row in rows("who.csv") if row["admitted"] == "true"]
    assert booked["revenue"] == pytest.approx(sum(prices)) != 0


def test_several_policies_stand_side_by_side(run):
    Path("day.csv").write_text("".join(Path("sessions.csv").read_text().splitlines(True)[:9]))
    alone = json.loads(run("day.csv --policy edf --json --schedule alone.csv")[1])
    words = "day.csv --policy edf,optimum --policy edf --worth 2"
    report = json.loads(run(f"{words} --json --schedule first.csv")[1])
    assert not {"policies", "of_optimum"} & alone.keys()
    assert alone.keys() <= report.keys()
    assert rows("first.csv") == rows("alone.csv")
    assert list(report["policies"]) == ["edf", "optimum"]
    edf, best = (2 * of["energy_kwh"] - of["bill"] for of in report["policies"].values())
    assert edf < best
    assert report["of_optimum"] == pytest.approx(edf / best)
    lines = run(words)[1].splitlines()
    assert ["edf", "optimum", "equal", "shares", "uncontrolled"] in [line.split() for line in lines]
    assert edf / best < 0
    assert any(line.split()[3:6] == ["a", "loss", "100.0%"] for line in lines)


def test_a_series_sets_the_prices_and_adds_the_building(run):
    Path("one.csv").write_text(
        "arrival,departure,energy_kwh\n2026-03-02T08:00Z,2026-03-02T12:00Z,5"
    )
    Path("s.csv").write_text("start,price,load_kw\n2026-03-02T08:00Z,2,3\n2026-03-02T10:00Z,2,3")
    report = json.loads(run("one.csv --policy fair-share --series s.csv --json")[1])
    assert report["energy_cost"] == pytest.approx(2 * (5 + 4 * 3))
    assert report["uncontrolled"]["energy_cost"] == pytest.approx(report["energy_cost"])


def test_admission_decides_every_request_at_no_more_than_its_value(run):
    _, out, _ = run("sessions.csv --policy fair-share --admission threshold --decisions d.csv")
    pairs = zip(rows("d.csv"), rows("sessions.csv"), strict=True)
    paid = [(float(d["price"]), float(s["value"])) for d, s in pairs if d["admitted"] == "true"]
    assert paid
    assert all(price <= value for price, value in paid)
    assert f"Admitted {len(paid)}, who paid {sum(price for price, _ in paid):.2f} EUR" in out
    report = json.loads(run("sessions.csv --policy fair-share --admission fcfs --json")[1])
    assert 0 < report["welfare"] < report["offline_welfare"]
    assert report["of_offline_welfare"] == report["welfare"] / report["offline_welfare"]


def test_a_messy_export_is_read_with_options_and_all_its_mess_is_reported(run):
    Path("site.yaml").write_text(
        "id: s\ntimezone: UTC\ncircuits: [{id: m, max_kw: 20}]  # GUESS\n"
        "chargers: [{id: A, circuit: m}, {id: B, circuit: m}]\n"
        "tariff: {energy: [{per_kwh: 0.2}]}\n"
    )
    Path("mess.csv").write_text(
        "charger_id;arrival;departure;Used\n"
        "A;02/03/2026 08:00;02/03/2026 12:00;5\n"
        "A;02/03/2026 09:00;02/03/2026 10:00;50\n"
        "A;02/03/2026 09:30;02/03/2026 11:00;5\n"
        ";03/03/2026 09:00;03/03/2026 11:00;5\n"
        "B;03/03/2026 13:00;03/03/2026 14:00;0\n"
    )
    Path("load.csv").write_text("time,kW\n2026-03-02T08:00Z,1\n2026-03-02T09:00Z,1\n")
    code, out, errors = run(
        "mess.csv --date-order dmy --column energy_kwh=Used --load load.csv --load-scale 2 "
        "--policy edf --report out.html --json"
    )
    report, page = json.loads(out), Path("out.html").read_text()
    assert code == 0
    assert [report[key] for key in ("sessions", "parked", "moved", "beyond_stay")] == [4, 3, 1, 1]
    assert report["bill"] == pytest.approx(0.2 * (5 + 7.36 + 5 + 2 * 2))
    assert list(report["policies"]) == ["edf", "optimum"]
    assert "mess.csv: skipped 1: no energy" in errors
    for words in ("skipped 1", "name no charger", "moved", "no free cable", "more energy", "Load:"):
        assert any(words in note for note in report["notes"])
        assert words in page
    assert "marked GUESS" in page


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("absent.csv", "absent.csv: No such file"),
        ("empty.csv", "empty.csv"),
        ("sessions.csv --history absent.csv", "absent.csv: No such file"),
        ("sessions.csv --policy best", "--policy: 'best' is not one of mpc"),
        ("sessions.csv --policy edf,best", "--policy: 'best' is not one of mpc"),
        ("sessions.csv --policy optimum --admission threshold", "cannot go with --admission"),
        ("sessions.csv --worth nan", "--worth: nan must be above 0"),
        ("sessions.csv --series old.csv", "old.csv: no step falls within the sessions"),
        ("sessions.csv --admission free", "--admission: 'free' is not one of"),
        ("bare.csv --admission threshold", "has no value, which --admission needs"),
        ("stray.csv", "but a replay spans ten years at most"),
        ("sessions.csv --load-scale 2", "--load-scale needs --load"),
        ("sessions.csv --report site.yaml", "already uses that file"),
        ("sessions.csv --schedule absent/out.csv", "absent/out.csv: cannot be written"),
        ("sessions.csv --schedule sessions.csv", "already uses that file"),
        ("sessions.csv --schedule a.csv --decisions a.csv", "already uses that file"),
        ("sessions.csv --schedule " + "x" * 300, "cannot be written"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(run, words, cause):
    header = "arrival,departure,energy_kwh\n"
    Path("old.csv").write_text("start,price\n2001-01-01T00:00Z,1\n2001-01-01T01:00Z,1\n")
    Path("empty.csv").write_text(header)
    Path("bare.csv").write_text(header + "2026-03-02T08:00Z,2026-03-02T12:00Z,5\n")
    stays = (f"{year}-03-02T08:00Z,{year}-03-02T12:00Z,5\n" for year in (2006, 2026))
    Path("stray.csv").write_text(header + "".join(stays))
    code, out, errors = run(words)
    assert (code, out) == (2, "")
    assert cause in errors
    assert Path("sessions.csv").read_bytes() == (EXAMPLES / "sessions.csv").read_bytes()


def test_the_other_columns_stand_when_the_solver_gives_up(run, monkeypatch):
    monkeypatch.setattr(comparison, "Study", Hurried)
    code, out, _ = run("sessions.csv --policy edf --report out.html --json")
    report = json.loads(out)
    assert (code, report["policy"], "of_optimum" in report) == (0, "edf", False)
    assert report["energy_share"] > 0.9
    assert "The optimum is left out" in Path("out.html").read_text()

    code, _, errors = run("sessions.csv --policy optimum")
    assert code == 2
    assert "the optimum was not found" in errors


def test_an_optimum_that_leaves_cars_empty_is_explained(run):
    Path("day.csv").write_text("".join(Path("sessions.csv").read_text().splitlines(True)[:9]))
    out = run("day.csv --policy edf,optimum --worth 0.7")[1]
    assert "less energy than edf" in out
    assert "Of the optimum a loss 100.0% a loss" in " ".join(out.split())


def test_a_report_is_not_written_under_another_format_s_name(run):
    code, _, errors = run("sessions.csv --report out.pdf")
    assert (code, Path("out.pdf").exists()) == (2, False)
    assert "name it out.html" in errors


def test_the_table_leads_with_the_site_s_policy_and_warns_of_a_short_period(run):
    Path("day.csv").write_text("".join(Path("sessions.csv").read_text().splitlines(True)[:5]))
    out = run("day.csv --policy fair-share,mpc")[1]
    report = json.loads(run("day.csv --policy fair-share --json")[1])
    assert out.startswith("mpc saves")
    assert "4 sessions, 2 Mar 2026," in out
    [warning] = (note for note in report["notes"] if "whole month's demand charges" in note)
    assert warning in out


def test_a_credit_is_given_no_percentage_and_unused_phase_switching_is_noted(run):
    Path("site.yaml").write_text(
        "id: s\ntimezone: UTC\ncircuits: [{id: m, max_a: 25}]\n"
        "chargers: [{id: A, circuit: m, phases: [L1, L2, L3], switches_phases: true}]\n"
        "tariff: {energy: [{per_kwh: 0.5}], export_per_kwh: 0.1}\n"
    )
    Path("one.csv").write_text(
        "arrival,departure,energy_kwh\n2026-03-02T08:00Z,2026-03-02T12:00Z,5"
    )
    Path("s.csv").write_text("start,solar_kw\n2026-03-02T08:00Z,0\n2026-03-02T10:00Z,8")
    words = "one.csv --series s.csv --policy optimum"
    assert json.loads(run(f"{words} --json")[1])["bill_share"] == pytest.approx(-1.1 / 0.9)
    out = run(words)[1]
    assert "of the uncontrolled one" not in out
    assert "A bill below zero is a credit" in out
    assert "ignores switches_phases. Add --live" in out
    assert "switches_phases" not in run(f"{words} --live")[1]
