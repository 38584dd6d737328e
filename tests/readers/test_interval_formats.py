"""Utilities' layouts of interval data, each with its clock changes."""

from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from ampyard.model.errors import InputError
from ampyard.model.slots import slot_of
from ampyard.readers.series.file import read_series_file
from ampyard.readers.series.power_file import read_power
from ampyard.readers.series.power_rows import PowerHints


def slot(text):
    return slot_of(datetime.fromisoformat(text).timestamp())


def row(*cells):
    return ",".join(map(str, cells))


@pytest.fixture
def read(tmp_path):
    def read(lines, zone="Europe/London", **hints):
        (tmp_path / "meter").write_text(lines if isinstance(lines, str) else "\n".join(lines))
        return read_power(tmp_path / "meter", zone and ZoneInfo(zone), PowerHints(**hints))

    return read


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


ENDS = [clock(30 * n) for n in range(1, 49)]
RISING = list(range(1, 49))


@pytest.mark.parametrize(
    "steps",
    [
        ENDS,
        [f"[{end}]" for end in ENDS],
        [*ENDS[:-1], "00:00"],
        [*ENDS[:-1], "23:59"],
        [end.replace(":", "") for end in ENDS],
        [clock(30 * n) for n in range(48)],
        [f"{clock(30 * n)} - {clock(30 * n + 30)}" for n in range(48)],
        [f"{time(n // 2, n % 2 * 30):%I:%M %p}" for n in range(48)],
        [f"HH{n:02}" for n in RISING],
        RISING,
    ],
    ids=lambda steps: f"{steps[0]} to {steps[-1]}",
)
def test_a_row_a_day_is_read_however_its_steps_are_headed(read, steps):
    days = [row(7, f"{day}/01/2025", "kWh", 1176, *RISING) for day in (14, 13)]
    power = read(["Half-hourly report", row("MPAN", "Date", "Units", "Total", *steps), *days])
    assert power.first_slot == slot("2025-01-13T00:00Z")
    assert power.kw.tolist() == [2 * kwh for kwh in RISING for _ in "ab"] * 2
    assert power.notes == []


def test_a_workbook_with_96_times_of_day_as_headings(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Load in kW"])
    book.active.append(["Day", *(time(n // 4, n % 4 * 15) for n in range(96))])
    book.active.append([date(2025, 1, 13), *range(96)])
    book.save(tmp_path / "days.xlsx")
    power = read_power(tmp_path / "days.xlsx", ZoneInfo("UTC"), PowerHints())
    assert (power.first_slot, power.kw.tolist()) == (slot("2025-01-13T00:00Z"), list(range(96)))


@pytest.mark.parametrize(
    ("steps", "day", "values", "last_starts", "clock_read"),
    [
        (range(1, 51), "2025-03-30", range(1, 47), "2025-03-30T22:30Z", "local"),
        (range(1, 51), "2025-03-30", [*range(1, 47), 0, 0, 0, 0], "2025-03-30T22:30Z", "local"),
        (range(1, 51), "2025-10-26", range(1, 51), "2025-10-26T23:30Z", "local"),
        (ENDS, "2025-03-30", [1, 2, "", "", *range(3, 47)], "2025-03-30T22:30Z", "local"),
        ([*ENDS[:4], *ENDS[2:]], "2025-10-26", range(1, 51), "2025-10-26T23:30Z", "local"),
        (ENDS, "2025-03-30", RISING, "2025-03-30T23:30Z", "standard"),
        (ENDS, "2025-10-26", RISING, "2025-10-26T23:30Z", "standard"),
    ],
)
def test_a_day_of_a_clock_change_keeps_every_reading_in_order(
    read, steps, day, values, last_starts, clock_read
):
    power = read([row("Date", "Unit", *steps), row(day, "kW", *values)])
    assert power.kw[::2].tolist() == [value for value in values if value]
    assert (power.slots[-2], power.clock) == (slot(last_starts), clock_read)


def test_a_summer_of_daily_rows_names_what_it_assumes(read):
    lines = [row("Date", *ENDS), row("2025-07-01", *RISING)]
    power = read(lines)
    assert power.first_slot == slot("2025-07-01T00:00+01:00")
    assert [note.rpartition("give ")[2] for note in power.notes] == ["--unit.", "--clock standard."]
    assert read(lines, clock="standard").first_slot == slot("2025-07-01T00:00Z")
    assert read(["All times GMT", *lines]).first_slot == slot("2025-07-01T00:00Z")


def test_daily_rows_of_several_meters_and_directions(read):
    rows = [("A7", "AI", 3), ("A7", "AE", 1), ("A7", "RI", 50), ("B9", "AI", 8)]
    lines = [row("MPAN", "Date", "Type", *ENDS)]
    lines += [row(meter, "2025-01-13", flow, *[kwh] * 48) for meter, flow, kwh in rows]
    with pytest.raises(InputError, match="2 meters, 'A7', 'B9'; pick one with --column"):
        read(lines)
    assert [set(read(lines, column=name).kw) for name in ("A7", "B9")] == [{4}, {16}]


def stream(suffix, unit="kWh", minutes=30, nmi="6000000001"):
    return row(200, nmi, "E1E2B1Q1", 1, suffix, "N1", "S1", unit, minutes, "")


def nem_day(day, values, quality="A", updated=20250201000000):
    return row(300, day, *values, quality, "", "", updated, "")


NEM = "100,NEM12,202502010000,FROM,TO"


def test_nem12_adds_circuits_takes_off_export_and_keeps_market_time(read):
    streams = [("E1", "kWh", 3), ("E2", "WH", 500), ("B1", "kWh", 1), ("Q1", "kVArh", 90)]
    lines = [NEM]
    for suffix, unit, value in streams:
        lines += [stream(suffix, unit), nem_day(20251005, [value] * 48)]  # Sydney's clocks change
    power = read([*lines, "900"], "Australia/Sydney")
    assert (power.first_slot, power.kw.tolist()) == (slot("2025-10-05T00:00+10:00"), [5] * 96)
    assert any("168.0 kWh of import less 48.0 kWh of export" in note for note in power.notes)
    assert set(read(lines, column="E1").kw) == {6}
    assert set(read(lines, column="import").kw) == {7}
    assert set(read(lines, kind="solar").kw) == {2}


def test_nem12_with_a_revised_day_null_data_and_a_new_meter(read):
    power = read(
        [
            stream("E1"),
            nem_day(20250113, [2] * 46 + [0, 0], "V", updated=20250203000000),
            "400,1,46,S14,,",
            "400,47,48,N,,",
            nem_day(20250113, [9] * 48),
            stream("E1", minutes=5),
            nem_day(20250114, [1 / 3] * 288),
        ],
        None,
    )
    assert (power.kw.tolist(), power.filled) == ([4] * 192, 4)
    assert "46 readings are the meter provider's estimates." in power.notes


def entry(content, own="", up="", related=()):
    links = [("self", own), ("up", up), *(("related", href) for href in related)]
    tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links if href)
    return f"<entry>{tags}<content>{content}</content></entry>"


def feed(*entries):
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{"".join(entries)}</feed>'


def reading_type(**codes):
    tags = "".join(f"<e:{tag}>{code}</e:{tag}>" for tag, code in codes.items())
    return f"<e:ReadingType>{tags}</e:ReadingType>"


FALL_BACK = int(datetime.fromisoformat("2025-11-02T01:00-07:00").timestamp())


def block(*values, length=3600):
    readings = "".join(
        f"<e:IntervalReading><e:timePeriod><e:duration>{length}</e:duration><e:start>"
        f"{FALL_BACK + n * length}</e:start></e:timePeriod><e:value>{value}</e:value>"
        "</e:IntervalReading>"
        for n, value in enumerate(values)
    )
    return f"<e:IntervalBlock>{readings}</e:IntervalBlock>"


def test_green_button_xml_follows_links_to_each_block_s_unit_and_direction(read):
    meters = [
        (1, {"uom": 169}, block(70, 70)),
        (2, {"uom": 72, "flowDirection": 19, "powerOfTenMultiplier": 3}, block(1, 0)),
        (2, {"uom": 72, "flowDirection": 1, "powerOfTenMultiplier": -1}, block(50_000, 70_000)),
        (2, {"uom": 72, "flowDirection": 4}, block(4000, 7000)),
        (2, {"uom": 38, "flowDirection": 1}, block(9000, 9000)),
        (2, {"uom": 72, "flowDirection": 1}, block(99_000, length=86_400)),
    ]
    entries = []
    for n, (point, codes, readings) in enumerate(meters):
        own = f"/UsagePoint/{point}/MeterReading/{n}"
        entries += [
            entry(readings, up=f"{own}/IntervalBlock"),
            entry("<e:MeterReading/>", own, related=[f"{own}/IntervalBlock", f"/ReadingType/{n}"]),
        ]
        entries.insert(0, entry(reading_type(**codes), f"/ReadingType/{n}"))
    power = read(feed(*entries), "America/Los_Angeles")
    assert (power.first_slot, power.kw.tolist()) == (slot_of(FALL_BACK), [4] * 4 + [7] * 4)


def test_green_button_csv_in_blocks_by_day_and_direction(read):
    lines = ["Energy Usage Information", '"For location: 1 Main St"']
    for flow, values in (("Delivered", (5, 6, 7)), ("Received", (1, 0, 0))):
        lines += ["", '"Data for period starting: 2025-11-02 00:00:00  for 25 hours"']
        lines += [f"Energy {flow} time period,Usage {flow}(Real energy in kilowatt-hours),Quality"]
        lines += [
            f'"2025-11-02 0{hour}:00:00\u00a0to\u00a02025-11-02 0{hour + 1}:00:00","{kwh}",""'
            for hour, kwh in zip((0, 1, 1), values, strict=True)
        ]
    power = read(lines, "America/Los_Angeles")
    assert (power.first_slot, power.kw[::4].tolist()) == (slot_of(FALL_BACK) - 4, [4, 6, 7])


def test_green_button_csv_with_a_column_for_each_direction_is_in_kwh(read):
    period = "Energy Consumption time Period"
    power = read(
        [
            f"Date,{period} Start,{period} End,Delivered,Received",
            '"03/04/2025 ","03/04/2025 12:00AM ","03/04/2025 12:15AM ","2.000","0.500"',
            '"03/04/2025 ","03/04/2025 12:15AM ","03/04/2025 12:30AM ","3.000","0.000"',
        ],
        "America/Los_Angeles",
    )
    assert (power.first_slot, power.kw.tolist()) == (slot("2025-03-04T00:00-08:00"), [6, 12])


ESB = "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time"


def test_import_and_export_as_rows_newest_first_through_a_clock_change(read):
    ends = ["00:30", "01:00", "01:30", "01:00", "01:30", "02:00"]
    lines = [
        row(10000000009, 5, kw, f"Active {flow} Interval (kW)", f"26-10-2025 {end}")
        for n, end in enumerate(ends)
        for flow, kw in (("Import", 10 + n), ("Export", 1))
    ]
    power = read([ESB, *reversed(lines)], None)
    assert power.first_slot == slot("2025-10-26T00:00+01:00")
    assert power.kw[::2].tolist() == [9, 10, 11, 12, 13, 14]
    assert read([ESB, *lines], column="import").kw[0] == 10
    assert read([ESB, *lines], column="Read Value").kw[0] == 9


def test_rows_of_import_alone_take_their_unit_from_their_label(read):
    lines = [row(1, 5, 2, "Active Import Interval (kWh)", f"02-01-2025 {end}") for end in ENDS[:2]]
    power = read([ESB, *lines])
    assert (power.first_slot, power.kw.tolist()) == (slot("2025-01-02T00:00Z"), [4] * 4)


PVGIS = ["Latitude (decimal degrees):\t52.000", "", "time,P,G(i),H_sun,T2m,WS10m,Int"]


@pytest.mark.parametrize(
    "lines",
    [
        [
            *PVGIS,
            "20200701:1011,500.0,1,1,1,1,0.0",
            "20200701:1111,1500.0,1,1,1,1,0.0",
            "",
            "P: PV system power (W)",
            "PVGIS (c) European Union, 2001-2025",
        ],
        '{"inputs": {"location": {"latitude": 52.0}}, "outputs": {"hourly": ['
        '{"time": "20200701:1011", "P": 500.0, "H_sun": 1}, '
        '{"time": "20200701:1111", "P": 1500.0, "H_sun": 1}]}}',
    ],
    ids=["csv", "json"],
)
def test_pvgis_is_solar_in_watts_by_the_hour_in_utc(read, lines):
    power = read(lines, "Europe/Berlin")
    assert (power.kind, power.first_slot) == ("solar", slot("2020-07-01T10:00Z"))
    assert power.kw.tolist() == [0.5] * 4 + [1.5] * 4


def test_a_zone_in_the_heading_of_the_times_overrules_the_site_s(read):
    lines = ["Time (CET),kW", "2025-01-13 08:00,1", "2025-01-13 09:00,1"]
    assert read(lines).first_slot == slot("2025-01-13T08:00+01:00")
    summer = [line.replace("-01-", "-07-") for line in lines]
    assert read(summer, "Europe/Berlin").first_slot == slot("2025-07-13T08:00+02:00")


def test_a_reading_that_dwarfs_the_rest_is_questioned(read):
    power = read([row("Date", "Unit", *ENDS), row("2025-01-13", "kWh", 99999, *[2] * 47)])
    assert "The peak of 199,998.0 kW at 2025-01-13T00:00+00:00 dwarfs" in power.notes[0]


WH = entry(reading_type(uom=72))
FAULTS = {
    "line 2: .* --date-order": [row("Date", *ENDS), row("01/02/2025", *RISING)],
    "line 2: 'x' is not a number": [row("Date", *ENDS), row("2025-01-13", "x", *RISING[1:])],
    "line 2: .* over 24 hours": [row("Date", *range(1, 51)), row("2025-01-13", *range(1, 51))],
    "no column has its date": [row("Site", *ENDS), row("Hall", *RISING)],
    "line 3: the day has 47 values": [NEM, stream("E1"), nem_day(20250113, RISING[1:])],
    "line 2: a 300 record stands before": [NEM, nem_day(20250113, RISING)],
    "line 4: .* outside its day": [NEM, stream("E1"), nem_day(20250113, RISING), "400,1,49,N"],
    "NEM13 has only totals": ["100,NEM13,202502010000,FROM,TO", "250,6000000001,11"],
    "no readings of electric": [NEM, stream("Q1", "kVArh"), nem_day(20250113, RISING)],
    "no column P": ["time,G(i),H_sun,T2m", "20200701:1011,1,1,1"],
    "holds prices": ["MTU (UTC),Day-ahead Price [EUR/MWh]", "x,1"],
    "no ReadingType": feed(entry(block(1, 2))),
    "no link says": feed(WH, entry(reading_type(uom=169)), entry(block(1, 2))),
    "last over an hour": feed(WH, entry(block(1, 2, length=86_400))),
    "reading 2 has the impossible value 'x'": feed(WH, entry(block(1, "x"))),
    "not Green Button": feed(),
    "not XML": feed(WH, entry(block(1, 2)))[:-3],
    "document type or entities": '<!DOCTYPE feed [<!ENTITY a "1">]>' + feed(entry(block("&a;"))),
    "nested over 12 deep": feed("<a>" * 20 + "</a>" * 20),
    "longer than the limit of 1 MiB": feed(f'<a b="{"x" * 2**21}"/>'),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_named(read, cause):
    with pytest.raises(InputError, match=cause):
        read(FAULTS[cause])


OLD = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|PT"'
NEW = "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)"


def prices(tmp_path, *lines):
    (tmp_path / "prices.csv").write_text("\n".join(lines))
    return read_series_file(tmp_path / "prices.csv", ZoneInfo("Europe/Lisbon")).values["price"]


@pytest.mark.parametrize(
    ("day", "hours", "first"),
    [
        ("30.03.2025", [(1, 10), (2, ""), (3, 20), (4, -30), (5, "-")], "2025-03-30T00:00Z"),
        ("26.10.2025", [(2, 10), (2, 20), (3, -30), (4, "n/e")], "2025-10-26T00:00Z"),
    ],
)
def test_entsoe_s_hours_are_per_mwh_on_the_heading_s_clock(tmp_path, day, hours, first):
    lines = [f'"{day} 0{h}:00 - {day} 0{h + 1}:00","{price}","EUR"' for h, price in hours]
    expected = [0.01] * 4 + [0.02] * 4 + [-0.03] * 4
    assert prices(tmp_path, OLD, *lines) == dict(enumerate(expected, slot(first)))


def test_entsoe_s_quarter_hours_with_named_clocks_and_a_second_auction(tmp_path):
    edges = ["02:30:00 (CEST)", "02:45:00 (CEST)", "02:00:00 (CET)", "02:15:00 (CET)"]
    lines = [
        f"26/10/2025 {edges[n]} - 26/10/2025 {edges[n + 1]},BZN|AT,Sequence Sequence {k},{price},"
        for n in range(3)
        for k, price in ((2, 999), (1, 100 * n))
    ]
    assert prices(tmp_path, NEW, *lines) == dict(
        enumerate([0, 0.1, 0.2], slot("2025-10-26T00:30Z"))
    )


HOUR = "13/01/2025 08:00 - 13/01/2025 09:00"


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([NEW, f"{HOUR},BZN|AT,,1,", f"{HOUR},BZN|NL,,2,"], "export one bidding zone"),
        ([OLD, f"{HOUR},1,EUR", f"{HOUR},2,EUR"], "line 3: .* a second, different price"),
        ([OLD, f"{HOUR},dear,EUR"], "line 2: 'dear' is not a number"),
        ([OLD, f"{HOUR},-,EUR"], "holds no prices"),
        (["MTU,Day-ahead Price [EUR/MWh]", f"{HOUR},1"], "names no clock"),
        ([NEM, stream("E1")], "goes to --load"),
    ],
)
def test_a_fault_in_prices_is_named(tmp_path, lines, cause):
    with pytest.raises(InputError, match=cause):
        prices(tmp_path, *lines)


HOURS = [f"2025-01-13 {hour:02}:00" for hour in range(24)]


@pytest.mark.parametrize("meter", ["6430000001", "6.43E+17", "55501"])
def test_a_meters_number_is_not_the_load(read, meter):
    assert set(read(["Tunnus,Aika,Arvo", *(row(meter, at, 4) for at in HOURS)]).kw) == {4}


def test_an_impossible_load_is_refused_unless_it_is_scaled(read):
    lines = ["Time,MW", *(row(at, 60000) for at in HOURS)]
    with pytest.raises(InputError, match="'MW', read in MW, comes to 60,000,000 kW"):
        read(lines)
    assert read(lines, scale=1e-6).unit == "MW"


@pytest.mark.parametrize("header", ["Import kWh,Export kWh,x", "Consumption kWh,Generation,Net"])
def test_two_columns_are_netted_as_rows_are(read, header):
    lines = [f"Time,{header}", *(row(at, 4, 1, 3) for at in HOURS)]
    labelled = [row(at, *each) for at in HOURS for each in (("Import", 4), ("Export", 1))]
    columns, rows = read(lines), read(["Time,Type,kWh", *labelled])
    assert (list(columns.kw), columns.notes) == ([3] * 96, rows.notes)
    assert set(read(lines, column="import").kw) == {4}


def test_a_solar_monitors_consumption_is_the_whole_load(read):
    lines = ["Time,Consumption kW,Production kW,Export kW", *(row(at, 4, 5, 1) for at in HOURS)]
    assert set(read(lines).kw) == {4}


def test_an_export_total_that_stands_still_is_no_export(read):
    totals = [row(f"2025-01-13 {clock(30 * n)}", 900 + n, 500) for n in range(48)]
    assert set(read(["Time,Import kWh,Export kWh", *totals]).kw) == {2}


def test_facts_about_the_meter_may_have_a_header_of_their_own(read):
    facts = ["PRM,Date de debut,Date de fin,Unite", "123,13/01/2025,14/01/2025,W"]
    assert set(read([*facts, "Horodate,Valeur", *(row(at, 4000) for at in HOURS)]).kw) == {4}


@pytest.mark.parametrize(
    ("heading", "day", "count", "per_hour"),
    [("Hora", "2025-03-30", 23, 1), ("Settlement Period", "2025-10-26", 50, 2)],
)
def test_numbered_periods_count_on_through_a_clock_change(read, heading, day, count, per_hour):
    power = read([f"Date,{heading},kW", *(row(day, n, n % 7) for n in range(1, count + 1))])
    assert power.time_of(power.first_slot).startswith(f"{day}T00:00")
    assert list(power.kw[:: 4 // per_hour]) == [n % 7 for n in range(1, count + 1)]


def test_obis_codes_name_the_direction(read):
    codes = (("1-1:1.29.0", 4), ("1-1:2.29.0", 1), ("1-1:5.29.0", 9))
    assert set(read(["Zeit,OBIS,kWh", *(row(at, *c) for at in HOURS for c in codes)]).kw) == {3}


def test_ausgrids_circuits_add_up_and_its_generation_is_solar(read):
    days = [row(1, c, "2025-01-13", *[kwh] * 48) for c, kwh in (("GC", 2), ("CL", 1), ("GG", 4))]
    lines = [row("Customer", "Consumption Category", "date", *ENDS), *days]
    assert (set(read(lines).kw), set(read(lines, kind="solar").kw)) == ({6}, {8})


def test_a_column_that_was_not_understood_is_named(read, tmp_path):
    with pytest.raises(InputError, match="'Kanal', with 'X' and 'Y', was not understood"):
        read(["Time,Kanal,kW", *(row(at, *c) for at in HOURS for c in (("X", 1), ("Y", 2)))])
    with pytest.raises(InputError, match="'Tunti' was not understood"):
        read(["Date,Tunti,kWh", *(row("2025-01-13", n, 4) for n in range(1, 25))])
    (tmp_path / "prices").write_text(f"Datum von;DE [EUR/MWh]\n{HOURS[0]};120\n")
    with pytest.raises(InputError, match=r"MWh\]' seems to hold prices.*--price-unit MWh"):
        read_series_file(tmp_path / "prices", ZoneInfo("UTC"))
