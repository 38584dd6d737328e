from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from ampyard.model.errors import InputError
from ampyard.model.slots import slot_of
from ampyard.readers.series.power_file import read_power
from ampyard.readers.series.power_rows import PowerHints

ZONE = ZoneInfo("America/Los_Angeles")


def slot(text):
    return slot_of(datetime.fromisoformat(text).replace(tzinfo=ZONE).timestamp())


def hours(start, count):
    return [datetime.fromisoformat(start) + timedelta(hours=n) for n in range(count)]


@pytest.fixture
def read(tmp_path):
    def read(text, **hints):
        (tmp_path / "meter.csv").write_text(text if isinstance(text, str) else "\n".join(text))
        return read_power(tmp_path / "meter.csv", ZONE, PowerHints(**hints))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-25 08:00,4\n2024-03-25 08:30,6",
        "Meter 7\n2024-03-25 08:00;4,0\n2024-03-25 08:30;6,0",
        ",kW\n2024-03-25 08:30,6\n2024-03-25 08:00,4",
        "Account,12\nFrom,2024-03-01\n\nTime,Power (W)\n"
        "3/25/24 8:00,4000\n3/25/24 8:30,6000\nTotal,1",
        "Time,Load MW,Forecast MW\n2024-03-25T15:00Z,0.004,1\n2024-03-25T15:30Z,0.006,1",
        "Interval end,kWh\n2024-03-25 08:30,2\n2024-03-25 09:00,3",
        "Time (UTC),energyWh\n2024-03-25 15:00,2000\n2024-03-25 15:30,3000",
        "Time,Zone A\n,kWh\n2024-03-25 08:00,2\n2024-03-25 08:30,3",
        "Time,Use [k W h]\n2024-03-25 08:00,2\n2024-03-25 08:30,3\n2024-03-25 09:00,#DIV/0!",
        "Time,Value\n2024-03-25 08:00,2 kWh\n2024-03-25 08:30,3 kWh",
        "Time,Time zone,kW\n2024-03-25 11:00,EDT,4\n2024-03-25 11:30,EDT,6",
        "timestamp,kw\n1711378800,4\n1711380600,6",
        "Datum;Zeit;Bezug kW\n25.03.2024;08:00 - 08:30;4\n25.03.2024;08:30 - 09:00;6",
        "Year,Month,Day,Hour,Minute,kW\n2024,3,25,8,0,4\n2024,3,25,8,30,6",
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST\n"
        "Electric,2024-03-25,08:00,08:29,2,kWh,0.5\nElectric,2024-03-25,08:30,08:59,3,kWh,0.7",
        "start,solar_kw,load_kw\n2024-03-25 08:00,1,4\n2024-03-25 08:30,1,6",
        "2024-03-25 08:00,4\n2024-03-25 08:00,4\n2024-03-25 08:30,6",
        "\n".join(f"2024-03-25 08:{5 * n:02},{kw}" for n, kw in enumerate([3, 4, 5] * 2 + [6] * 6)),
    ],
)
def test_every_layout_gives_the_same_power(read, text):
    power = read(text)
    assert (power.first_slot, power.kw.tolist()) == (slot("2024-03-25 08:00"), [4, 4, 6, 6])


def test_guesses_are_stated_and_hints_replace_them(read):
    text = "Time,A,B\n2024-03-25 08:00,1,4\n2024-03-25 08:15,1,6"
    assert [note.split()[-1] for note in read(text).notes] == ["another.", "--unit."]
    power = read(text, column="b", unit="kWh", stamps_end=True)
    assert (power.first_slot, power.kw.tolist()) == (slot("2024-03-25 07:45"), [16, 24])
    assert not power.notes


def test_hours_numbered_to_24_end_their_step(read):
    power = read(["Date,Hour,kWh", *(f"2024-03-25,{hour},{hour % 5}" for hour in range(1, 25))])
    assert (power.first_slot, len(power.kw), power.kw[-1]) == (slot("2024-03-25 00:00"), 96, 4)


def test_a_running_total_is_not_taken_for_use(read):
    times = enumerate(hours("2024-03-25", 30))
    power = read(["Time,kWh", *(f"{time},{5000 + 3 * n}" for n, time in times if n != 7)])
    assert power.kw.tolist() == [3] * 29 * 4


@pytest.mark.parametrize(
    ("heading", "day", "written"),
    [
        ("Time", "2024-11-03", [0, 1, 1, 2, 3]),
        ("Time", "2024-03-10", [0, 1, 3, 4, 5]),
        ("Time", "2024-03-10", [0, 1, 2, 3, 4]),
        ("End", "2024-11-03", [1, 1, 2, 3, 4]),
        ("End", "2024-11-03", [1, 2, 2, 3, 4]),
        ("End", "2024-03-10", [1, 2, 4, 5, 6]),
        ("End", "2024-03-10", [1, 3, 4, 5, 6]),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_no_hour_is_lost_or_doubled_in_a_clock_change(read, heading, day, written, direction):
    rows = [f"{day} {hour:02}:00,{kw}" for kw, hour in enumerate(written, 1)]
    power = read([f"{heading},kW", *rows[::direction]])
    assert (power.first_slot, power.kw[::4].tolist()) == (slot(day), [1, 2, 3, 4, 5])
    assert not power.filled


def test_short_gaps_are_bridged_and_long_ones_follow_like_days(read):
    times = hours("2024-04-01", 21 * 24)
    usual = [10 * time.weekday() + time.hour for time in times]
    absent = {5, *range(200, 240)}
    power = read(f"{t},{'nan' if n in absent else usual[n]}" for n, t in enumerate(times))
    assert (power.missing, power.filled) == (41, 164)
    assert power.kw[20:24] == pytest.approx([4.4, 4.8, 5.2, 5.6])
    assert power.kw[800:960:4].tolist() == usual[200:240]
    assert "No readings for 40 hours from 2024-04-09T08:00-07:00." in power.notes


def test_a_pvwatts_year_falls_on_any_year_in_standard_time(read):
    rows = (
        f"{t.month},{t.day},{t.hour},700,9,{1000 * t.day * (t.hour == 12)}"
        for t in hours("2001-01-01", 8760)
    )
    header = "Month,Day,Hour,Beam Irradiance (W/m^2),DC Array Output (W),AC System Output (W)"
    power = read(
        ['"Hourly PV Data"', '"DC System Size (kW):","1"', header, *rows, "Totals,,,1,2,3"]
    )
    kw = power.in_year(2024, ZONE)
    assert (power.kind, len(kw)) == ("solar", 366 * 96)
    times = ("01-15 12:00", "07-15 12:00", "07-15 13:00", "02-29 12:00", "03-01 12:00")
    assert [kw[slot(f"2024-{time}")] for time in times] == [15, 0, 15, 28, 1]


def test_a_typical_year_of_load_keeps_its_weekends(read):
    rows = (
        f" {t:%m/%d}  {t.hour + 1:02}:00:00,{20 if t.weekday() > 4 else 90},1"
        for t in hours("2006-01-01", 8760)
    )
    power = read(["Date/Time,Electricity:Facility [kW](Hourly),Gas:Facility [kW](Hourly)", *rows])
    for year in (2019, 2024):
        kw = power.in_year(year, ZONE)
        noons = hours(f"{year}-01-01 12:00", 8760)[::24]
        assert all(kw[slot(str(t))] == (20 if t.weekday() > 4 else 90) for t in noons)
        assert len(kw) == (365 + (year == 2024)) * 96


def test_a_dated_load_moves_by_whole_weeks(read):
    power = read("2013-08-01 08:00,4\n2013-08-01 08:15,6")
    assert power.in_year(2019, ZONE) == {slot("2019-08-01 08:00"): 4, slot("2019-08-01 08:15"): 6}


def test_solar_is_never_negative(read):
    power = read("Time,PV kW\n2024-03-25 08:00,0.1\n2024-03-25 08:15,-6")
    assert power.kw.tolist() == [0, 6]


FIRST = "Time,kW\n2024-03-25 08:00,1\n2024-03-25 08:15,1\n2024-03-25 08:30,1\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2", "no readings found"),
        ("Time,kW\n2024-03-25 08:00,1", "two rows or more"),
        ("Time,kW\n2024-03-25 08:00,\n2024-03-25 08:15,", "has no values"),
        ("Time,Price\n2024-03-25 08:00,1\n2024-03-25 08:15,1", "no column holds power"),
        ("Time,kW\n2024-03-25 08:00,1\n2024-03-26 08:00,1", "an hour apart or closer"),
        ("Time,kW\n01/02/2024 08:00,1\n01/02/2024 08:15,1", "line 2: .* --date-order"),
        (FIRST + "2024-03-25 08:45,lots", "line 5: 'lots' under 'kW' is not a number"),
        (FIRST + "2024-03-25 08:45,7 W", "line 5: .* is in W"),
        (FIRST + "2024-03-25 08:15,2", "line 5: .* the time of line 3, but another value"),
        (FIRST + "2042-03-25 08:45,2", "line 5: .* over 62 days after line 4"),
        (FIRST + "\n".join(f"{t},1" for t in hours("2024-03-26", 2)) + "\nx,1", "line 7: the time"),
    ],
)
def test_a_fault_is_named_with_its_place(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_change_of_step_is_refused(read):
    start = datetime(2024, 3, 25, tzinfo=UTC)
    minutes = [*range(0, 900, 60), *range(900, 1500, 15)]
    with pytest.raises(InputError, match="a step lasts 60 minutes, where most last 15"):
        read(f"{start + timedelta(minutes=n)},1" for n in minutes)
