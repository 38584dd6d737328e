from datetime import date, datetime
from pathlib import Path

import pytest

from ampyard.model.errors import InputError
from ampyard.readers.depot_file import read_depot
from ampyard.readers.trips_file import read_trips

EXAMPLE = Path(__file__).parents[2] / "examples" / "depot.yaml"
DEPOT = read_depot(EXAMPLE)
HEADER = "trip_id,route,start,end,distance_km\n"


@pytest.fixture
def read(tmp_path):
    def read(text, routes=()):
        (tmp_path / "trips.csv").write_text(text)
        return read_trips(tmp_path / "trips.csv", date(2027, 3, 1), DEPOT, routes).trips

    return read


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "a,X,23:30,24:15,12.5",
        HEADER + "a,X,23:30,24:15,12.5 km",
        HEADER + "a,X,23h30,00:15 Uhr,12.5KM",
        HEADER + "a,X,23:30:00,00:15:00,12.5\nTotal,,,,12.5",
        HEADER + "a,X,11:30 PM,12:15 AM,12.5",
        HEADER + "a,X,2027-03-01 23:30,2027-03-02T08:15Z,12.5",
        "Monday\n\nTrip ID;Start;End;Energy (kWh);Distance (km)\na;23.30;24.15;15,0;99",
    ],
)
def test_a_trip_over_midnight_reads_the_same_however_it_is_written(read, text):
    [trip] = read(text)
    start = datetime(2027, 3, 1, 23, 30, tzinfo=DEPOT.timezone).timestamp()
    assert (trip.id, trip.start, trip.end, trip.energy_kwh) == ("a", start, start + 2700, 15)


@pytest.mark.parametrize(
    ("heading", "cells", "kwh"),
    [
        ("distance_km", ["10 mi", "1 Mile", "2\u00a0km"], [19.312, 1.931, 2.4]),
        ("Distance (miles)", ["10", "5 mi."], [19.312, 9.656]),
        ("Distance", ["14,5 km", "1,250 km", "800 m"], [17.4, 1.5, 0.96]),
        ("distance_m", ["14500", "800"], [17.4, 0.96]),
        ("distance", ["5280 ft", "900 metres"], [1.931, 1.08]),
        ("Energy", ["12 kW·h", "9500 Wh", "0.1 MWh"], [12, 9.5, 100]),
        ("distance_km;miles;energy", ["10;6;electric"], [12]),
        ("energy_kwh;miles", ["5;10", ";10"], [5, 19.312]),
    ],
)
def test_a_unit_may_be_in_the_heading_or_in_the_cell(read, heading, cells, kwh):
    trips = read("\n".join([f"start;end;{heading}", *(f"6:00;7:00;{cell}" for cell in cells)]))
    assert [trip.energy_kwh for trip in trips] == pytest.approx(kwh, abs=1e-3)


def test_degrees_may_have_a_compass_point(read):
    [trip] = read("start,end,km,start_lat,start_lon\n6:00,7:00,1,37.44° N,122.16 W")
    assert trip.origin == (37.44, -122.16)


def test_a_guessed_encoding_is_noted(tmp_path):
    (tmp_path / "trips.csv").write_bytes(f"{HEADER}a,Süd,6:00,7:00,1".encode("cp1252"))
    found = read_trips(tmp_path / "trips.csv", date(2027, 3, 1), DEPOT, ())
    assert (found.trips[0].route, found.notes) == ("Süd", ["The text is Windows-1252."])


def test_routes_can_be_chosen(read):
    text = HEADER + "a,X,6:00,7:00,1\nb,Y,6:00,7:00,1\n"
    assert [trip.id for trip in read(text, ["y"])] == ["b"]
    with pytest.raises(InputError, match="no route 'Z'; it has 'X', 'Y'"):
        read(text, ["Z"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "it has no trips"),
        ("start,end\n6:00,7:00", "needs a column distance_km or energy_kwh"),
        ("start,end,distance_km,end_lat\n6:00,7:00,1,50", "line 2: end_lon is blank"),
        (HEADER + "a,X,7:00,6:00,1", "line 2: end '6:00' is not after the start"),
        (HEADER + "a,X,soon,6:00,1", "line 2: start 'soon' is not a time"),
        (HEADER + "a,X,2026-03-01 06:00,7:00,1", "is not on 2027-03-01 or the day after"),
        (HEADER + "a,X,6:00,7:00,-1", "line 2: distance_km '-1' is not from 0"),
        (HEADER + "a,X,6:00,7:00,1500 mi", "'1500 mi' is not from 0 to 2,000 km"),
        (HEADER + "a,X,6:00,7:00,9 kWh", "'9 kWh' is not in km, mi, metres or ft"),
        (HEADER + "a,X,6:00,7:00,9 m", "'9 m' could be in metres or in miles"),
        (HEADER + "a,X,6:00,7:00,9 mi\nb,X,8:00,9:00,9", "line 3: .* could be in km, .* or in mi"),
        ("start,end,distance\n6:00,7:00,9", "line 2: distance '9' has no unit"),
        ("start,end,km,end_lat,end_lon\n6:00,7:00,1,5,-9 W", "a minus sign and a compass point"),
        (HEADER + "a,X,6:00,7:00,1\na,X,8:00,9:00,1", "line 3: trip_id 'a' is also on line 2"),
    ],
)
def test_a_fault_in_the_table_is_named_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_example_is_the_depot_of_the_thesis():
    depot = DEPOT.depot
    assert [bus.battery_kwh for bus in depot.buses] == [197] * 10 + [324] * 28
    assert (depot.ports, depot.port_kw, depot.buses[0].id) == (46, 40, "K7-01")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("id: K9", "id: K7", r"buses\[1\].id: two buses are called 'K7-01'"),
        ("min_share: 0.2", "min_share: 0.95", r"buses\[0\].min_share: must be below max_share"),
        ("min_share: 0.2", "start_share: 1", "start_share: must be from 0.2 to 0.9"),
        ("count: 28", "count: 499", "limit of 500 buses"),
        ("detour", "detours", "unknown key; did you mean detour"),
    ],
)
def test_a_fault_in_the_depot_file_is_named_with_its_key(tmp_path, old, new, message):
    (tmp_path / "depot.yaml").write_text(EXAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"depot.yaml:\d+: .*{message}"):
        read_depot(tmp_path / "depot.yaml")


def test_a_trip_that_is_too_fast_is_questioned(tmp_path):
    (tmp_path / "trips.csv").write_text(HEADER + "a,1,05:00,06:00,90\nb,1,06:00,06:10,90\n")
    [note] = read_trips(tmp_path / "trips.csv", date(2027, 3, 1), DEPOT, ()).notes
    assert note.startswith("The trip on line 3 averages 540 km/h.")
