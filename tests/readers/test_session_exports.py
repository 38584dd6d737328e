"""Exports in the layouts of networks and open data, with invented rows."""

import json
import zipfile
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from ampyard.cli.reading import ReadOptions
from ampyard.model.errors import InputError
from ampyard.readers.sessions.file import read_sessions
from ampyard.readers.tables import rows

BERLIN = ZoneInfo("Europe/Berlin")
A, B = "2024-03-25 08:30", "2024-03-25 17:00"
START, END = datetime.fromisoformat(A), datetime.fromisoformat(B)
STAY = (START.replace(tzinfo=BERLIN).timestamp(), END.replace(tzinfo=BERLIN).timestamp(), 12.5)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "export"


@pytest.fixture
def read(path):
    def read(text=None, **options):
        if text is not None:
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return ReadOptions(**options).sessions(path, BERLIN)

    return read


def stays(found):
    return [(s.arrival, s.departure, s.energy_kwh) for s in found.sessions]


LAYOUTS = [
    (
        "Station Name,Start Date,Start Time Zone,End Date,End Time Zone,Transaction Date (Pacific "
        "Time),Total Duration (hh:mm:ss),Energy (kWh),GHG Savings (kg),Port Number,User ID",
        "C1,3/25/2024 0:30,PDT,3/25/2024 9:00,PDT,3/25/2024 9:01,8:30:00,12.5,3,2,d",
    ),
    (
        "Station_Name,Start_Date___Time,Start_Time_Zone,End_Date___Time,Energy__kWh_,Card",
        "C1,2024/03/25 07:30:00+00,MST,2024/03/25 16:00:00+00,12.5,d",
    ),
    (
        "Event,User ID,CP ID,Connector,Start Date,Start Time,End Date,End Time,Total kWh,,",
        "1,d,C1,1,25/03/2024,08:30,25/03/2024,17:00,12.5,,",
    ),
    (
        "TransactionId;ChargePoint;Connector;UTCTransactionStart;UTCTransactionStop;StartCard;"
        "ConnectedTime;ChargeTime;TotalEnergy;MaxPower",
        "1;C1;1;2024-03-25 07:30:00;2024-03-25 16:00:00;d;8,5;2,1;12,5;7,4",
    ),
    (
        "transaction_pk,connector_id,charge_box_id,ocpp_id_tag,start_timestamp,start_value,"
        "stop_timestamp,stop_value,stop_reason",
        f"1,1,C1,d,{A},45000,{B},57500,Local",
    ),
    (
        "chargerId,userId,carConnected,carDisconnected,kiloWattHours,pricePerKwhExcludingVat",
        f"C1,d,{A},{B},12.5,0.3",
    ),
    ("DeviceName,UserEmail,StartDateTime,EndDateTime,Energy", f"C1,d,{A},{B},12.5"),
    (
        "Charge point,User,Charging started,Charging ended,Plugged in,Plugged out,Consumed (Wh)",
        f"C1,d,2024-03-25 09:00,2024-03-25 11:00,{A},{B},12500",
    ),
    (
        "Charger,Driver,Date,Charging time,Connection time,Energy (MWh),Cost",
        f"C1,d,{A},2:00:00,8h 30m,0.0125,4",
    ),
    ("EVSE ID,RFID,Date,Start,Stop,kWh", "C1,d,25 Mar 2024,8:30 AM,5:00 PM,12.5"),
    ("Station,Driver,Date,Time,Duration (min),kWh", "C1,d,2024-03-25,08:30,510,12.5"),
    ("Station,Driver,Start,Session hours,kWh,Value", f"C1,d,{A},8.5,12.5,n.v.t."),
    (
        "Station,Driver,Start,End,Time zone,Energy",
        "C1,d,2024-03-25 07:30,2024-03-25 16:00,Europe/London,12500",
    ),
    (
        "Ladepunkt;Nutzer;Ladebeginn;Ladeende;Zählerstand Start;Zählerstand Ende;Lademenge (kWh)",
        "C1;d;25.03.2024 08:30;25.03.2024 17:00;1.000,0;1.012,5;12,5",
    ),
    (
        "Ladesäule;Kunde;Startdatum;Startzeit;Enddatum;Endzeit;Verbrauch [Wh];Kosten",
        "C1;d;25.03.24;08:30;25.03.24;17:00;12500;3,20 €",
    ),
    (
        "Borne;Utilisateur;Date de début;Date de fin;Durée;Énergie consommée (kWh)",
        "C1;d;25/03/2024 08:30;25/03/2024 17:00;8h30;12,5",
    ),
    (
        "Laadpaal;Laadpas;Starttijd;Eindtijd;Verbruik (kWh);Bedrag",
        "C1;d;25-03-2024 08:30;25-03-2024 17:00;12,5;4",
    ),
    (
        "Cargador;Usuario;Fecha inicio;Hora inicio;Fecha fin;Hora fin;Energía (kWh)",
        "C1;d;25/03/2024;08:30;25/03/2024;17:00;12,5",
    ),
    (
        "Ladepunkt;RFID-Tag;Einsteckzeitpunkt;Ladedauer;Anschlussdauer;Energiemenge in kWh",
        "C1;d;25.03.2024 08:30;02:00:00;08:30:00;12,5",
    ),
    (
        "Borne;Badge;Début;Temps de charge;Temps de stationnement;Relevé initial;Relevé final",
        "C1;d;25 mars 2024 à 08:30;2 h 10 min;8 h 30 min;1 000 000;1 012 500",
    ),
    (
        "Latauspiste;Asiakas;Alkamisaika;Päättymisaika;Ladattu (kWh)",
        "C1;d;25.3.2024 klo 8.30;25.3.2024 klo 17.00;12,5",
    ),
    ("Laadpunt;Pasnummer;Begintijd;Eindtijd;Beginstand;Eindstand", f"C1;d;{A};{B};1000;13500"),
    ("Charger,User,Time In,Time Out,Initial meter (kWh),Final meter (kWh)", f"C1,d,{A},{B},5,17.5"),
    ("Charger,User,Entry time,Exit time,Meter (kWh),Charged", f"C1,d,{A},{B},112.5,12.5"),
    ("Charger,User,Start,End,Amount (EUR),Amount (kWh)", f"C1,d,{A},{B},4,12.5"),
    ("User,Start,End,Quantity,Unit,EVSE ID", f"d,{A},{B},0.0125,MWh,C1"),
    ("charger,user,start,duration_ms,Energy (W·h)", "C1,d,1711351800000,30600000,12500"),
    (
        "createdAt,startedAt,completedAt,stoppedAt,consumedKwh,chargePointId,userId",
        f"2024-03-25 08:00,{A},2024-03-25 18:00,{B},12.5,C1,d",
    ),
    (
        "Charger,User,Start date,Start time,End date,End time,kWh",
        f"C1,d,2024-03-25,{A},2024-03-25,{B},12.5",
    ),
    (
        "Charger,User,Start,End,kWh",
        "C1,d,2024-03-25T08:30:00+01:00[Europe/Berlin],"
        "Mon Mar 25 2024 17:00:00 GMT+0100 (Central European Standard Time),12.5",
    ),
    ("Lader;Bruker;Starttid;Sluttid;Forbruk (kWh)", f"C1;d;{A};{B};12,5"),
    ("Laddare;Användare;Starttid;Varaktighet;Förbrukning kWh", f"C1;d;{A};08:30;12,5"),
    (
        "id,charger_id,cable,driver_id,reservation_id,authorization,started_at,ended_at,energy_kwh,"
        "promised_kwh,delivered_kwh,price",
        f"1,C1,1,d,,accepted,{A}+01:00,{B}+01:00,12.5,20,11,3",
    ),
]


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize(("header", "row"), LAYOUTS, ids=[header[:30] for header, _ in LAYOUTS])
def test_columns_are_recognised_by_meaning(read, header, row, case):
    found = read(f"Charging sessions: start, end and energy\n\n{case(header)}\n{row}\nTotal\n")
    assert stays(found) == [STAY]
    assert (found.sessions[0].charger_id, found.sessions[0].driver_id) == ("C1", "d")
    assert (found.skipped, found.warnings) == ({"totals row": 1}, [])


@pytest.mark.parametrize(
    ("zone", "utc_hour", "notes"),
    [
        ("UTC", 12, 0),
        ("UTC+3", 9, 0),
        ("Europe/London", 11, 0),
        ("Pacific Time", 19, 0),
        ("CET", 10, 0),
        ("PST", 20, 1),
        ("local", 10, 0),
    ],
)
def test_a_heading_may_name_the_zone(read, zone, utc_hour, notes):
    found = read(f"Start ({zone}),End ({zone}),kWh\n2024-07-15 12:00,2024-07-15 13:00,5")
    start = datetime(2024, 7, 15, utc_hour, tzinfo=UTC).timestamp()
    assert (stays(found), len(found.assumptions)) == ([(start, start + 3600, 5)], notes)


def test_a_row_of_units_gives_a_duration_its_unit(read):
    found = read(f"Start,Duration,kWh\n,h,-\n{A},8.5,12.5")
    assert (stays(found), found.skipped) == ([STAY], {"row of units": 1})


def test_parking_time_is_said_to_be_the_whole_stay(read):
    found = read(f"Start,Charging time,Parking time,kWh\n{A},2:00:00,8:30:00,12.5")
    assert stays(found) == [STAY]
    assert "whole stay" in found.assumptions[0]


def test_a_lone_meter_column_is_not_taken_silently(read):
    assert "running total" in read(f"Start,End,Meter (kWh)\n{A},{B},12.5").assumptions[0]


@pytest.mark.parametrize(
    "item",
    [
        {
            "start_date_time": A,
            "end_date_time": B,
            "auth_method": "WHITELIST",
            "cdr_token": {"uid": "d", "type": "RFID"},
            "cdr_location": {"id": "L", "evse_uid": "C1", "connector_id": "1"},
            "charging_periods": [{"start_date_time": B, "dimensions": [{"volume": 3}]}],
            "total_energy": 12.5,
        },
        {
            "charger": {"id": "C1", "name": "Left"},
            "user": {"id": "d"},
            "period": {"start": {"$date": A}, "end": {"$date": B}},
            "energy": {"amount": 0.0125, "unit": "MWh"},
            "transactions": [{"id": 1, "created": B, "amount": 4}],
        },
    ],
    ids=["OCPI", "nested"],
)
def test_nested_keys_are_recognised(read, item):
    found = read(json.dumps({"data": [item]}))
    assert stays(found) == [STAY]
    assert (found.sessions[0].charger_id, found.sessions[0].driver_id) == ("C1", "d")


def test_sessions_grouped_by_charger_are_all_read(read):
    group = [{"start": A, "end": B, "kwh": kwh} for kwh in (1, 2)]
    found = read(json.dumps({"chargers": [{"id": name, "sessions": group} for name in "XY"]}))
    got = [(s.charger_id, s.energy_kwh) for s in found.sessions]
    assert (got, found.warnings) == ([("X", 1), ("X", 2), ("Y", 1), ("Y", 2)], [])


ACN = {
    "_id": "a",
    "connectionTime": "Mon, 25 Mar 2024 07:30:00 GMT",
    "disconnectTime": "Mon, 25 Mar 2024 16:00:00 GMT",
    "doneChargingTime": "Mon, 25 Mar 2024 10:00:00 GMT",
    "kWhDelivered": 12.5,
    "spaceID": "02",
    "stationID": "C1",
    "timezone": "America/Los_Angeles",
    "userInputs": None,
}
TYPED = [
    {"kWhRequested": 20, "requestedDeparture": "Mon, 25 Mar 2024 16:00:00 GMT"},
    {"kWhRequested": 70, "requestedDeparture": "Mon, 25 Mar 2024 19:00:00 GMT"},
]
ITEMS = [ACN, {**ACN, "userInputs": TYPED}]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"_meta": {"site": "x"}, "_items": ITEMS}, indent=1),
        json.dumps({"result": {"fields": [{"id": "_id"}], "records": ITEMS}}),
        json.dumps(ITEMS),
        "\n".join(map(json.dumps, ITEMS)),
    ],
    ids=["wrapped", "beside another list", "list", "lines"],
)
def test_json_gives_what_the_driver_said_first(read, text):
    found = read(text.encode("utf-16"))
    assert stays(found) == [STAY, STAY]
    said = [(s.charger_id, s.stated_kwh, s.stated_departure) for s in found.sessions]
    assert said == [("C1", None, None), ("C1", 20, STAY[1])]
    assert found.timezone == ZoneInfo("America/Los_Angeles")


def test_a_workbook_is_searched_for_its_sessions(read, path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for name, kwh in (("March", 12.5), ("April", 3)):
        page = book.create_sheet(name)
        for row in (["Report"], [], ["Date", "Start time", "Duration", "kWh"]):
            page.append(row)
        page.append([START.date(), time(8, 30), timedelta(hours=8.5), kwh])
    book.save(path)
    found = read()
    assert stays(found) == [STAY]
    assert "not 'April'; choose with --sheet" in found.warnings[0]
    assert read(sheet="april").sessions[0].energy_kwh == 3


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (f"{A},{B},12.5", "no header", {"column": ["arrival=1", "departure=2", "energy_kwh=3"]}),
        (
            f"Foo,End,Qty\n{A},{B},12500",
            "--column arrival=",
            {"column": ["arrival=foo", "energy_wh=Qty"]},
        ),
        (
            f"Start,End,kWh 1,kWh 2\n{A},{B},1,12.5",
            "both 'kWh 1' and",
            {"column": ["energy_kwh=kWh 2"]},
        ),
        (f'Start,End,kWh\n{A},{B},"12,500"', "--decimal", {"decimal": "comma"}),
        (
            "Start,End,kWh\n24-03-25 08:30,24-03-25 17:00,12.5",
            "--date-order",
            {"date_order": "ymd"},
        ),
        (f"Start,Duration,kWh\n{A},8.5,12.5", "has no unit", {"column": ["duration_h=Duration"]}),
        (
            f"Start,End,kWh,\x81\n{A},{B},12.5,".encode("latin-1"),
            "--encoding",
            {"encoding": "cp850"},
        ),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, text, message, options):
    with pytest.raises(InputError, match=message):
        read(text)
    assert stays(read(**options)) == [STAY]


def test_an_overnight_stay_settles_day_and_month(read):
    found = read("Start,End,kWh\n03/04/2024 22:00,03/05/2024 06:00,5")
    assert found.sessions[0].arrival == datetime(2024, 3, 4, 22, tzinfo=BERLIN).timestamp()
    assert "month comes first" in found.assumptions[0]


def test_dates_in_both_orders_are_refused(read):
    with pytest.raises(InputError, match="line 3: '03/26/2024' has the month first"):
        read("Start,kWh\n25/03/2024 08:00,5\n03/26/2024 08:00,5")


def test_swapped_days_and_months_are_reported_and_put_back(read):
    nights = [("02-27", "02-28"), ("02-28", "01-03"), ("01-03", "02-03"), ("02-03", "03-03")]
    found = read(
        "Start,End,kWh\n" + "".join(f"2023-{a} 22:00,2023-{b} 06:00,5\n" for a, b in nights)
    )
    assert [(end - start) / 3600 for start, end, _ in stays(found)] == [8] * 4
    assert "are swapped" in found.warnings[0]
    assert len(read(date_order="ymd").sessions) == 3


@pytest.mark.parametrize(
    ("days", "warned"),
    [(("02-27", "02-28", "01-03", "02-03"), True), (("01-01", "02-01", "03-01", "04-01"), False)],
)
def test_dates_that_only_jump_are_never_changed(read, days, warned):
    found = read("Start,End,kWh\n" + "".join(f"2023-{d} 08:00,2023-{d} 09:00,5\n" for d in days))
    read_days = [f"{datetime.fromtimestamp(s.arrival, BERLIN):%m-%d}" for s in found.sessions]
    assert (read_days, bool(found.warnings)) == (sorted(days), warned)


@pytest.mark.parametrize("text", [f"Start,kWh\n{A},14", f"Start,End,kWh\n{A},,14"])
def test_without_ends_a_stay_lasts_as_long_as_its_charging(read, text):
    found = read(text)
    assert stays(found) == [(STAY[0], STAY[0] + 7200, 14)]
    assert "at 7 kW" in found.warnings[0]


def test_totals_do_not_depend_on_the_zone(read, path):
    found = read(f"Start,End,kWh\n2024-10-27 02:30,2024-10-27 08:00,5\n{A},{A},0.25")
    assert [(end - start, kwh) for start, end, kwh in stays(found)] == [(60, 0.25), (23_400, 5)]
    assert len(found.assumptions) == 2
    bare = read_sessions(path, needs_zone=False)
    assert [s.energy_kwh for s in bare.sessions] == [0.25, 5]
    assert bare.zoneless and "--timezone" in bare.warnings[0]


def test_a_stray_row_in_a_long_export_is_skipped_and_shown(read):
    found = read("Start,End,kWh\n" + f"{A},{B},12.5\n" * 150 + f"{A},1970-01-01 00:00,3")
    assert (len(found.sessions), found.skipped) == (150, {"unreadable departure": 1})
    assert "line 152: End '1970-01-01 00:00'" in found.warnings[0]


def test_ids_that_repeat_and_ports_are_counted(read):
    lines = [f"7,Lot / 1,{port},{A},{B},{kwh}" for port, kwh in ((1, 5), (1, 5), (2, 6))]
    found = read("\n".join(["Session,Station,Port,Start,End,kWh", *lines]))
    assert [s.session_id for s in found.sessions] == ["7", "7-4"]
    assert (found.skipped, found.cables) == ({"duplicate row": 1}, {"Lot-1": 2})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Start,End,kWh\n" + "x\n" * 200, "limit of 100 rows"),
        ("Start,End,kWh" + ",x" * 1000, "limit of 1000 columns"),
        (f"Start,End,kWh\n{A},{B}," + "9" * 100_000, "limit of 100,000 characters"),
        ("[" + '{"a": 1},' * 200 + "never reached", "limit of 100 rows"),
        ("[" * 100_000, "limit of 32 levels"),
        (json.dumps([dict.fromkeys(map(str, range(1001)))]), "limit of 1000 keys"),
        (json.dumps(ITEMS)[:-30], "not valid JSON after 1 objects"),
        ("// export\n" + json.dumps(ITEMS), "line 1: text stands above the JSON"),
        (b"PK\x03\x04 cut short", "not a whole xlsx"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_beyond_a_limit_or_cut_short_is_refused(read, monkeypatch, text, message):
    monkeypatch.setattr(rows, "MAX_ROWS", 100)
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_workbook_that_expands_too_far_is_refused(read, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/worksheets/sheet1.xml", " " * 2**24)
    with pytest.raises(InputError, match="unpacks to 16 MiB"):
        read()
