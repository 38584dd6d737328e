import io
import json
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
import typer
from typer.testing import CliRunner

from ampyard.cli.sessions import sessions
from ampyard.model.errors import InputError
from ampyard.model.sessions import Session
from ampyard.readers.sessions import file as sessions_file
from ampyard.readers.sessions.file import read_sessions, write_sessions

BERLIN = ZoneInfo("Europe/Berlin")
HEADER = "arrival,departure,energy_kwh\n"
STAY = "2024-03-25T08:30:00+01:00,2024-03-25T17:00:00+01:00"
SEMI = f"{HEADER}{STAY},".replace(",", ";")
CLEAN = f"{HEADER}{STAY},8.755\n"
SESSION = Session(
    session_id="row-1",
    arrival=datetime(2024, 3, 25, 8, 30, tzinfo=BERLIN).timestamp(),
    departure=datetime(2024, 3, 25, 17, tzinfo=BERLIN).timestamp(),
    energy_kwh=8.755,
)


@pytest.fixture
def read(tmp_path):
    def read(text, zone=BERLIN, encoding="utf-8"):
        (tmp_path / "in.csv").write_bytes(text.encode(encoding))
        return read_sessions(tmp_path / "in.csv", zone)

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        f"{HEADER}{STAY},8.755 kWh",
        f"{HEADER}{STAY},8755 Wh",
        f"{HEADER}45376.3541666667,45376.7083333333,8.755",
        f"{HEADER}1711351800,1711382400000,8.755",
        f"{HEADER}25. März 2024 08:30 Uhr,lundi 25 mars 2024 17h00,8.755",
        f"{HEADER}Mon Mar 25 00:30:00 PDT 2024,20240325170000,8.755",
        f"sep=;\n{SEMI}8,755",
        f' Arrival , DEPARTURE ,Energy (kWh),Note\n{STAY}, "8.755" ,"two\nlines, one cell"',
        f"Sessions, March\n\n{HEADER},,\n{STAY},8.755,\n\n{HEADER}Total,,8.755\n",
        f"{HEADER}25.03.2024 08:30,25.03.24 17:00,8.755",
        f"{HEADER}3/25/2024 8:30 AM,3/25/2024 5:00:00 PM,8.755",
        f'{HEADER}25-Mar-2024 07:30 UTC,"Mon, March 25, 2024 5:00 pm",8.755',
        f"{HEADER}2024/03/25 09:30 +0200,2024-03-25 17:00,8755e-3",
    ],
)
def test_ordinary_forms_read_as_the_clean_one(read, text):
    assert read(text).sessions == [SESSION]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_names_survive_ordinary_encodings(read, encoding):
    found = read(f"driver_id,{HEADER}Zoë,{STAY},8.755", encoding=encoding)
    assert found.sessions == [replace(SESSION, driver_id="Zoë")]


def test_a_row_of_units_is_skipped_only_when_it_says_kwh(read):
    assert read(f"{HEADER}time,time,[kWh]\n{STAY},1").skipped == {"row of units": 1}
    with pytest.raises(InputError, match="line 2"):
        read(f"{HEADER}time,time,Wh\n{STAY},1")


def test_one_date_settles_the_order_of_day_and_month_for_all(read):
    found = read(
        f"{HEADER}01/03/2024 08:00,01/03/2024 09:00,1\n25/03/2024 08:30,25/03/2024 17:00,1"
    )
    assert found.sessions[0].arrival == datetime(2024, 3, 1, 8, tzinfo=BERLIN).timestamp()


def test_sessions_are_sorted_by_arrival_and_ties_keep_their_order(read):
    found = read(f"{HEADER}{STAY},2\n{STAY},1\n2024-03-24 08:00,2024-03-24 09:00,3")
    assert [session.session_id for session in found.sessions] == ["row-3", "row-1", "row-2"]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (f"{STAY},0", "no energy"),
        (f"{STAY},-1", "negative energy"),
        (f"{STAY},N/A", "no energy"),
        ("2024-03-25 08:00,,1", "no departure"),
        (",,12345.6", "no arrival"),
        ("Total:,,12345.6", "totals row"),
        ("2024-03-25 08:00,2024-03-25 08:00,1", "departure not after arrival"),
        ("2024-03-25 08:00,2024-05-25 08:00,1", "stay longer than 31 days"),
    ],
)
def test_a_row_that_is_no_stay_is_counted_by_reason(read, row, reason):
    found = read(CLEAN + row)
    assert (found.sessions, found.skipped) == ([SESSION], {reason: 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("arrival,departure,kw\n", "line 1: .*no column named energy_kwh"),
        (f"Arrival,{HEADER}", "line 1: two columns are named arrival"),
        (f"{CLEAN}\n{STAY},lots", "line 4: energy_kwh 'lots' is not a number"),
        (f"{HEADER}{STAY},1001", "line 2: energy_kwh '1001' is not between 0 and 1000"),
        (f"{HEADER}{STAY},inf", "'inf' is not a number"),
        (f"{HEADER}{STAY},8,755", "line 2: .* 4 cells"),
        (f'{HEADER}{STAY},"8,755"', "'8,755' could hold a decimal mark or a thousands mark"),
        (f'{HEADER}{STAY},"1\n{STAY},2', "line 2: a quote"),
        (f"{HEADER}2024-03-25 08:00,2024-03-25 09:00,1", "'2024-03-25 08:00' .*--timezone"),
        (f"{HEADER}2024-03-25,2024-03-26,1", "not a date with a time of day"),
        (f"{HEADER}2024-02-30 08:00Z,2024-03-01 09:00Z,1", "not a real date"),
        (f"{HEADER}01/02/2024 08:00Z,01/02/2024 09:00Z,1", "day or the month first"),
        (f"{HEADER}24-03-25 08:00Z,24-03-25 09:00Z,1", "year first or last"),
        (f"{HEADER}1970-01-01 08:00Z,1970-01-01 09:00Z,1", "1971 and 2100"),
        (f"session_id,{HEADER}x,{STAY},1\nx,{STAY},2", "line 3: .*'x' is a duplicate of line 2"),
    ],
)
def test_a_fault_names_the_file_the_line_the_value_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=rf"in\.csv.*{message}"):
        read(text, zone=None)


def test_a_file_beyond_the_size_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(sessions_file, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read(CLEAN * 20_000)


@pytest.mark.parametrize("name", ["=1+1", "+49", "-", "@x", "'=x", "'t Hoen", 'a" ,"b', "Total"])
def test_the_clean_form_round_trips_and_holds_no_formula(read, name):
    full = replace(
        SESSION,
        session_id=name,
        charger_id=name,
        driver_id=name,
        stated_departure=SESSION.departure + 0.5,
        stated_kwh=1 / 3,
        value=0.0,
    )
    file = io.StringIO()
    write_sessions([full], file, BERLIN)
    assert file.getvalue().splitlines()[1][0] not in "=+-@"
    assert read(file.getvalue(), zone=None).sessions == [full]


@pytest.fixture
def command(tmp_path):
    app = typer.Typer()
    app.command()(sessions)
    (tmp_path / "in.csv").write_text(f"{HEADER}25.03.2024 08:30,25.03.2024 17:00,8.755\n{STAY},0")
    return lambda *args, **env: CliRunner().invoke(app, [str(tmp_path / "in.csv"), *args], env=env)


def test_the_command_prints_one_object_and_writes_the_clean_form(command, tmp_path):
    result = command("--json", "--out", str(tmp_path / "out.csv"), AMPYARD_TIMEZONE=BERLIN.key)
    summary = json.loads(result.stdout)
    assert (summary["read"], summary["skipped"], summary["energy_kwh"]) == (1, 1, 8.755)
    assert read_sessions(tmp_path / "out.csv").sessions == [SESSION]


def test_the_command_says_why_rows_were_skipped(command):
    assert "Skipped 1: no energy" in command("--timezone", "UTC").stdout


def test_the_command_refuses_an_unknown_zone_and_overwriting_its_input(command, tmp_path):
    assert "'Mars' is not a time zone" in str(command("--timezone", "Mars").exception)
    overwrite = command("--timezone", "UTC", "--out", str(tmp_path / "in.csv"))
    assert isinstance(overwrite.exception, InputError)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("El K Wh", 8.755),
        ("energy_k_wh", 8.755),
        ("Energy (kW·h)", 8.755),
        ("Energy (kW-hr)", 8.755),
        ("Energy (kilo watthours)", 8.755),
        ("EnergyNetkWh", 8.755),
        ("Energy M Wh", 0.008755),
        ("EnergyNetworkWh", 8755),
        ("Energy Netzwerk Wh", 8755),
    ],
)
def test_a_unit_keeps_its_prefix_however_the_heading_is_split(read, heading, cell):
    (session,) = read(f"arrival,departure,{heading}\n{STAY},{cell}\n").sessions
    assert session.energy_kwh == pytest.approx(8.755)
