"""`init`, `tariff` and `series`, and the same files in a replay."""

import json
import shlex
from datetime import datetime
from pathlib import Path

import pytest
import yaml
from jsonschema import validate
from typer.testing import CliRunner

from ampyard.cli.main import app
from ampyard.cli.site_inputs import apply
from ampyard.model.errors import InputError
from ampyard.model.sessions import Session
from ampyard.readers.site.file import read_site
from ampyard.studies.replay.billing import Billing
from tests.support.rates import rate

EXPORT = """\
charger_id,arrival,departure,energy_kwh
"North / 1, left",2024-07-01 08:00,2024-07-01 12:00,12
"North / 1, left",2024-07-01 09:00,2024-07-01 11:00,10
007,2024-07-01 13:00,2024-07-01 14:00,10.5
null-ish,2024-07-01 14:00,2024-07-01 15:00,45
"""
ONE_STAY = "arrival,departure,energy_kwh\n2024-07-01 16:00,2024-07-01 17:00,1\n"


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rate.json").write_text(json.dumps(rate(mincharge=9)))
    Path("meter.csv").write_text("Time,kWh\n2024-07-01 16:00,1\n2024-07-01 16:30,2\n")


def run(words):
    return CliRunner().invoke(app, words, catch_exceptions=False).stdout


def test_init_alone_writes_a_valid_file_whose_guesses_check_lists():
    run("init")
    assert "marked GUESS" in run("check site.yaml")
    text = Path("site.yaml").read_text()
    schema = Path(text.splitlines()[0].removeprefix("# yaml-language-server: $schema="))
    assert schema.read_text() == run("schema")
    validate(yaml.safe_load(text), json.loads(schema.read_text()))
    Path("site.yaml").write_text(text.replace("GUESS", "Checked"))
    assert "warning" not in run("check site.yaml")


def test_init_overwrites_only_when_told():
    Path("site.yaml").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        run("init")
    with pytest.raises(InputError, match="is being read"):
        run("init site.yaml --force")
    assert Path("site.yaml").read_text() == "mine"
    said = run("init --force --chargers 2 --charger-kw 11 --limit-kw 15 --tariff rate.json")
    site = read_site("site.yaml")
    assert [round(site.max_kw(charger)) for charger in site.chargers] == [11, 11]
    assert (site.circuits[0].max_kw, site.currency, len(site.tariff.demand)) == (15, "USD", 3)
    assert "GUESS circuits" not in said
    assert "# Not modelled: a minimum charge" in Path("site.yaml").read_text()


def test_init_from_an_export_matches_its_replay():
    Path("export.csv").write_text(EXPORT)
    run("init export.csv --timezone Europe/Berlin")
    site = read_site("site.yaml")
    found = {c.id: (c.cables, round(site.max_kw(c))) for c in site.chargers}
    assert found == {"007": (1, 11), "North-1, left": (2, 7), "null-ish": (1, 50)}
    report = json.loads(run("replay export.csv --site site.yaml --policy edf --json"))
    assert (report["parked"], report["moved"]) == (4, 0)


def test_init_finds_a_cable_for_every_stay_that_names_no_charger():
    Path("export.csv").write_text(ONE_STAY + "2024-07-01 16:59,2024-07-01 18:00,2\n")
    run("init export.csv --timezone UTC")
    assert len(read_site("site.yaml").chargers) == 2


def test_tariff_gives_the_prices_at_a_time():
    at = json.loads(run("tariff rate.json --at 2024-07-01T17:00 --json"))["at"]
    assert (at["per_kwh"], [charge["per_kw"] for charge in at["demand"]]) == (0.21, [7, 12])
    assert list(yaml.safe_load(run("tariff rate.json --at 2024-07-01T17:00"))) == ["tariff"]


def test_series_writes_a_clean_form_that_reads_the_same():
    first = json.loads(run("series meter.csv --scale 2 --timezone Asia/Tokyo --out a.csv --json"))
    again = json.loads(run("series a.csv --json"))
    for summary in (first, again):
        assert (summary["energy_kwh"], summary["peak_kw"]) == (6, 8)
        assert summary["start"] == "2024-07-01T16:00+09:00"
    with pytest.raises(InputError, match="needs --timezone"):
        run("series meter.csv --out b.csv")


def test_a_replay_is_billed_by_the_tariff_with_load_and_solar():
    structure = [[{"rate": 0.1, "sell": 0.01}], [{"rate": 0.2, "sell": 0.08}]]
    Path("rate.json").write_text(json.dumps(rate(energyratestructure=structure, mincharge=9)))
    Path("sun.csv").write_text("Month,Day,Hour,AC (W)\n7,1,15,1000\n7,1,16,0\n")
    run("init --timezone America/Denver --limit-kw 3")

    def bill(year=2024, **more):
        start = datetime.fromisoformat(f"{year}-07-01T16:00-06:00").timestamp()
        stay = Session(session_id="s", arrival=start, departure=start + 3600, energy_kwh=1)
        files = {"tariff": Path("rate.json"), "load": Path("meter.csv"), **more}
        site, series, notes = apply(read_site("site.yaml"), start, stay.departure, **files)
        return Billing(site, [stay], series).without_cars, " ".join(notes)

    cost, notes = bill()
    assert cost == pytest.approx(3 * 0.2 + 4 * (7 + 12))
    assert "minimum charge" in notes
    assert "leaves the cars nothing" in notes
    assert bill(solar=Path("sun.csv"), solar_scale=20)[0] == pytest.approx(-17 * 0.08)
    with pytest.raises(InputError, match="with --year"):
        bill(2025)


def test_the_next_command_that_init_prints_runs_as_it_stands():
    Path("my export.csv").write_text("arrival,departure,Z 1\n01/07/24 16:00,01/07/24 17:00,1\n")
    said = run("init 'my export.csv' --timezone UTC --date-order dmy --column 'energy_kwh=Z 1'")
    assert "Wrote report.html" in run(shlex.split(said.split("Next: ampyard")[1]))
    assert "1 Jul 2024" in Path("report.html").read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_report_repeats_the_caveats_that_init_wrote(encoding):
    Path("export.csv").write_text(ONE_STAY)
    run("init export.csv --timezone UTC --tariff rate.json")
    Path("site.yaml").write_text(Path("site.yaml").read_text(), encoding)
    run("replay export.csv --site site.yaml --policy optimum --report report.html")
    assert "Not modelled: a minimum charge" in Path("report.html").read_text()
    assert "marked GUESS" in Path("report.html").read_text()

    Path("other.json").write_text(json.dumps(rate()))
    other = run("replay export.csv --site site.yaml --policy edf --tariff other.json --json")
    assert "minimum charge" not in other


def test_a_replay_bills_each_day_by_its_version_and_init_writes_the_same(ampyard):
    def flat(label, start, per_kwh, per_kw):
        energy = [[{"rate": per_kwh, "max": 10}, {"rate": 2 * per_kwh}]]
        demand = [[{"rate": per_kw}]]
        prices = {"energyratestructure": energy, "flatdemandstructure": demand}
        return {"label": label, "name": "Flat", "startdate": start, **prices}

    rates = [flat("a", "2024-01-01", 0.1, 3), flat("b", "2024-06-11", 0.3, 6)]
    Path("dated.json").write_text(json.dumps(rates))
    stays = (f"2024-06-{day} 20:00,2024-06-{day} 23:59,10" for day in (10, 11))
    Path("stays.csv").write_text("\n".join(("arrival,departure,energy_kwh", *stays)))
    run("init stays.csv --timezone America/Denver --tariff dated.json")

    def bill(more):
        words = f"replay stays.csv --site site.yaml --policy uncontrolled --json {more}"
        got = json.loads(ampyard(words)[1])
        return got["energy_cost"], got["demand_cost"] / got["peak_kw"]

    # Half the month's energy is above the bound, and ten of its thirty days are at the old price.
    assert bill("--tariff dated.json") == pytest.approx((1.5 * (1 + 3), 5), abs=0.01)
    assert bill("") == bill("--tariff dated.json")
    assert bill("--tariff dated.json --tariff-version a") == pytest.approx((3, 3), abs=0.01)
