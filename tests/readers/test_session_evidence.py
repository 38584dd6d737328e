"""What an export shows of its zone, drivers, sites and units, and what is said where it cannot."""

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from ampyard.model.errors import InputError
from ampyard.readers.sessions.file import Hints, read_sessions
from ampyard.readers.tables.json_file import MAX_VALUE_CHARS

STAY = "2025-05-20 08:00,2025-05-20 12:00"


@pytest.fixture
def read(tmp_path):
    def read(*lines, zone="Europe/Oslo", **hints):
        path = tmp_path / "export"
        path.write_text("\n".join(lines), "utf-8")
        return read_sessions(path, ZoneInfo(zone), Hints(**hints))

    return read


def utc_hour(found, position=0):
    return datetime.fromtimestamp(found.sessions[position].arrival, UTC).hour


def said(found):
    return " ".join(found.assumptions + found.warnings)


def api(**more):
    return json.dumps([{"start": "2025-05-20T08:00", "end": "2025-05-20T12:00", "kwh": 9, **more}])


@pytest.mark.parametrize(
    ("text", "hour", "note"),
    [
        (api(samples=[{"at": "2025-05-20T08:03:00Z"}]), 8, "'samples.at' gives the same times in"),
        (api(billed="2025-05-20T12:00:00+00:00"), 8, "--clock local"),
        (api(samples=[{"at": "2025-05-20T06:00:00Z"}]), 6, None),
        (api(samples=[{"at": "2025-05-20T08:00:00-04:00"}]), 6, "give their --timezone"),
        (api(billed="2025-06-01T00:00:00Z"), 6, "--clock utc or local"),
        (api(StartDateTime=None, DeviceId="a", CommitEndDateTime=None), 8, "Zaptec"),
        (f"All times are in UTC\nStart,End,kWh\n{STAY},9", 8, "above the header"),
        (f"Export time 2025-06-01 10:00 UTC\nStart,End,kWh\n{STAY},9", 6, None),
        (f"Time zone: UTC+2\nStart,End,kWh\n{STAY},9", 6, None),
        (
            "Start,End,kWh,Seen\n2025-05-20 08:00,2025-05-20 10:00,9,2025-05-20T08:00Z",
            6,
            "fits UTC just as well",
        ),
    ],
)
def test_times_without_an_offset_follow_the_evidence(read, text, hour, note):
    found = read(text)
    assert utc_hour(found) == hour
    assert note in said(found) if note else not said(found)


def test_the_clock_option_overrules_the_evidence(read):
    assert utc_hour(read(api(billed="2025-05-20T12:00:00Z"), clock="local")) == 6
    assert utc_hour(read("Start,End,kWh", f"{STAY},9", clock="utc")) == 8


def test_a_british_winter_does_not_outvote_its_summer(read):
    days = [*(f"2025-01-{day}" for day in range(13, 29)), "2025-05-20"]
    rows = [f"{day} 08:00,{day} 12:00,9,{day}T08:00Z" for day in days]
    assert utc_hour(read("Start,End,kWh,Seen", *rows, zone="Europe/London"), -1) == 8


@pytest.mark.parametrize(
    ("users", "drivers", "is_noted"),
    [
        (["", "", "", "Fitter", ""], set("abcd"), True),
        (["Guest", "Guest", "Guest", "Fitter", "Guest"], set("abcd"), True),
        (["Acme"] * 5, set("abcd"), True),
        (["u", "u", "v", "", "u"], {"u", "v", None}, True),
        (["u", "u", "v", "v", "u"], {"u", "v"}, False),
    ],
)
def test_drivers_come_from_the_column_that_names_them(read, users, drivers, is_noted):
    rows = [f"{STAY},9,{user},{card}" for user, card in zip(users, "abcda", strict=True)]
    found = read("Start,End,kWh,Customer name,Badge", *rows)
    assert {session.driver_id for session in found.sessions} == drivers
    assert ("--column driver_id=" in said(found)) == is_noted


@pytest.mark.parametrize("heading", ["Site", "locationId", "Standort", "Garage_ID", "Address 1"])
def test_several_sites_are_named_and_one_can_be_picked(read, heading):
    lines = (f"Start,End,kWh,{heading}", f"{STAY},9,Mill Lane", f"{STAY},5,Mill", f"{STAY},2,Quay")
    assert "3 sites" in said(read(*lines))
    assert "'Mill Lane', 'Mill', 'Quay'" in said(read(*lines))
    assert not said(read(*lines, columns={"site": ""}))
    for name, kwh in (("mill", 5), ("lane", 9)):
        found = read(*lines, only_site=name)
        assert [session.energy_kwh for session in found.sessions] == [kwh]
        assert (found.skipped, found.warnings) == ({"at another site": 2}, [])
    with pytest.raises(InputError, match=r"fits several sites: 'Mill Lane', 'Mill'$"):
        read(*lines, only_site="mil")
    with pytest.raises(InputError, match="none of the file's sites"):
        read(*lines, only_site="Pier")


def test_picking_a_site_needs_a_column_of_sites(read):
    with pytest.raises(InputError, match="--column site=HEADING"):
        read("Start,End,kWh,MAC Address", f"{STAY},9,a", only_site="a")


@pytest.mark.parametrize(("last", "sites"), [("B1", ["A", "B"]), ("A1", [])])
def test_a_station_is_a_site_if_its_chargers_are_its_own(read, last, sites):
    rows = [f"{STAY},9,{names}" for names in ("A,A1", "A,A2", f"B,{last}")]
    found = read("Start,End,kWh,Station,Borne", *rows)
    assert found.sites == sites
    assert found.columns["charger_id"] == ("Borne" if sites else "Station")


@pytest.mark.parametrize(
    "lines",
    [
        ("Start,End,kWh", "0014-11-18 08:00:00,0014-11-18 12:00:00,9"),
        ("Date,Start,End,kWh", "18/11/0014,08:00,12:00,9"),
    ],
)
def test_a_year_without_its_century_is_read_with_a_warning(read, lines):
    found = read(*lines, zone="UTC")
    assert found.sessions[0].arrival == datetime(2014, 11, 18, 8, tzinfo=UTC).timestamp()
    assert "century" in found.warnings[0]


def test_the_year_that_stands_for_no_date_is_not_given_a_century(read):
    with pytest.raises(InputError, match="not between the years"):
        read("Start,End,kWh", "0001-01-01 00:00:00,0001-01-01 12:00:00,9")


@pytest.mark.parametrize(
    ("heading", "cell", "kw"),
    [
        ("Pmax (W)", "90000", 90),
        ("Max charging power", "90000", 90),
        ("Peak power", "90 kW", 90),
        ("Max power (kW)", "26", 30),
        ("MaxPower", "11", None),
        ("Pmax (W)", "none seen", None),
        ("Preq_max (W)", "90000", None),
    ],
)
def test_a_peak_limits_the_car_on_dc(read, heading, cell, kw):
    assert read(f"Start,End,kWh,{heading}", f"{STAY},120,{cell}").sessions[0].car_max_kw == kw


@pytest.mark.parametrize(
    ("lines", "doubt"),
    [
        (("Start,End,Energy (Wh)", f"{STAY},12.5"), "only 0.013 kWh"),
        (("Start,Duration (s),kWh", "2025-05-20 08:00,4,12"), "over 500 kW"),
        (("Start,End,kWh", *(f"{STAY},{9 * n}" for n in range(1, 12))), "running total"),
    ],
)
def test_implausible_sessions_are_questioned(read, lines, doubt):
    [warning] = read(*lines).warnings
    assert doubt in warning


def test_json_stops_at_a_huge_value_without_reading_to_its_end(read):
    with pytest.raises(InputError, match="a value is longer than the limit"):
        read('[{"note": "' + "x" * (MAX_VALUE_CHARS + 2**18))


def test_json_may_be_longer_than_its_longest_value(read):
    pages = ["x" * (MAX_VALUE_CHARS // 3)] * 4
    assert read(json.dumps({"pages": pages, "rows": json.loads(api())})).sessions
