"""Small feeds on the equator, where a hundredth of a degree is 1.112 km."""

import zipfile
from dataclasses import replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest

from ampyard.model.errors import InputError
from ampyard.readers.depot_file import Buses, DepotFile, Driving, Ports
from ampyard.readers.gtfs import feed as gtfs_feed
from ampyard.readers.gtfs.trips import read_gtfs

ZONE, MONDAY, STEP_KM = ZoneInfo("Europe/Berlin"), date(2027, 3, 1), 1.112
DEPOT = DepotFile(
    id="yard",
    timezone=ZONE,
    buses=(Buses(id="bus", battery_kwh=300),),
    ports=Ports(count=1, max_kw=40),
    driving=Driving(kwh_per_km=1, detour=1.5),
)
CALLS = "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
FEED = {
    "agency": "agency_name,agency_timezone\nTown,Europe/Berlin\n",
    "routes": "route_id,route_short_name,route_long_name,route_type\n"
    "1,7,Süd,3\n7,,Ring,3\n9,T,,0\n",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    "start_date,end_date\nwork,1,1,1,1,1,0,0,20270101,20271231\n",
    "calendar_dates": "service_id,date,exception_type\nwork,20270302,2\nwork,20270328,1\n",
    "trips": "route_id,service_id,trip_id,shape_id,block_id\n"
    "1,work,007,bend,b1\n7,work,late,,b1\n9,work,tram,,\n",
    "stops": "stop_id,stop_lat,stop_lon\nA,0,0\nB,0,0.01\nC,0,0.04\nunused,,\n",
    "stop_times": CALLS + "007,8:30:00,8:35:00,C,100000\n007,,,B,20\n007,7:55:00,8:00:00,A,3\n"
    "late,23:50:00,23:50:00,C,1\nlate,25:10:00,25:10:00,A,2\n"
    "tram,9:00:00,9:00:00,A,1\ntram,9:10:00,9:10:00,B,2\n",
    "shapes": "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence,shape_dist_traveled\n"
    "bend,0,0,1,0\nbend,0,0.04,10,2\nbend,0.03,0,2,1\n",
}


@pytest.fixture
def read(tmp_path):
    def read(day=MONDAY, routes=(), depot=DEPOT, folder="", encode=str.encode, **tables):
        with zipfile.ZipFile(tmp_path / "feed.zip", "w", zipfile.ZIP_DEFLATED) as feed:
            for name, text in (FEED | tables).items():
                if text is not None:
                    feed.writestr(f"{folder}{name}.txt", encode(text))
                    feed.writestr(f"__MACOSX/{folder}._{name}.txt", b"\0\5")
        return read_gtfs(tmp_path / "feed.zip", day, depot, routes)

    return read


def times(timetable):
    def clock(at):
        return f"{datetime.fromtimestamp(at, ZONE):%d %H:%M}"

    return {trip.id: f"{clock(trip.start)} to {clock(trip.end)}" for trip in timetable.trips}


def test_a_day_has_its_bus_trips_with_their_times_ends_and_blocks(read):
    found = read()
    assert times(found) == {"007": "01 08:00 to 01 08:30", "late": "01 23:50 to 02 01:10"}
    assert [(t.route, t.block, t.origin, t.destination) for t in found.trips] == [
        ("7", "b1", (0, 0), (0, 0.04)),
        ("Ring", "b1", (0, 0.04), (0, 0)),
    ]
    assert "not bus routes: 'T'" in found.notes[0]


@pytest.mark.parametrize(
    ("shapes", "steps"),
    [
        (FEED["shapes"], 3 + 5),
        (None, 4 * 1.5),
        (FEED["shapes"].replace("bend", "other"), 4 * 1.5),
        (FEED["shapes"].replace("bend,0,0.04,10,2\n", ""), 4 * 1.5),
    ],
)
def test_length_is_from_the_shape_if_that_covers_the_trip_or_else_from_stops(read, shapes, steps):
    found = read(shapes=shapes)
    assert found.trips[0].energy_kwh == pytest.approx(steps * STEP_KM, rel=1e-3)
    assert f"No shape covers {1 if steps == 8 else 2} of" in found.notes[-1]


@pytest.mark.parametrize(
    "form",
    [
        {"folder": "town/gtfs/"},
        {"encode": lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig")},
        {"encode": lambda text: text.replace(",", " , ").encode("cp1252")},
        {"encode": lambda text: text.replace(":00,", ",").rstrip().encode("utf-16")},
        {"calendar": None, "calendar_dates": "service_id,date,exception_type\nwork,20270301,1"},
        {"stop_times": FEED["stop_times"].replace(",3\n", ",3.0\n")},
        {"calendar_dates": None, "frequencies": "", "agency": None},
        {"stop_times": FEED["stop_times"].replace("25:10", "01:10")},
    ],
)
def test_other_forms_of_the_feed_give_the_same_trips(read, form):
    assert read(routes=["süd", "ring"], **form).trips == read().trips


def test_a_folder_is_a_feed(read, tmp_path):
    for name, text in FEED.items():
        (tmp_path / f"{name}.txt").write_text(text, encoding="utf-8")
    assert read_gtfs(tmp_path, MONDAY, DEPOT, ()).trips == read().trips


def test_an_added_day_keeps_its_times_though_the_clocks_change(read):
    assert times(read(date(2027, 3, 28)))["007"] == "28 08:00 to 28 08:30"


def test_a_frequency_becomes_a_trip_for_each_departure(read):
    rows = "trip_id,start_time,end_time,headway_secs\n007,6:00:00,6:40:00,1200\n"
    found = read(routes=["7"], frequencies=rows + "007,24:00:00,24:01:00,600\n")
    assert times(found) == {
        "007@06:00:00": "01 06:00 to 01 06:30",
        "007@06:20:00": "01 06:20 to 01 06:50",
        "007@24:00:00": "02 00:00 to 02 00:30",
    }
    assert {trip.block for trip in found.trips} == {""}


def test_a_blank_first_time_follows_from_the_pace_of_the_rest(read):
    calls = CALLS + "007,,,A,1\n007,8:10:00,,B,2\n007,,8:40:00,C,3\nlate,9:00:00,,A,1\n"
    found = read(stop_times=calls)
    assert times(found) == {"007": "01 08:00 to 01 08:40"}
    assert "fewer than two stops: trips 'late'" in found.notes[1]
    assert "from distance for trips '007'" in found.notes[2]


def test_a_route_of_the_depot_file_may_be_absent_but_not_all_of_them(read):
    found = read(depot=replace(DEPOT, gtfs_routes=("Ring", "Beach")))
    assert list(times(found)) == ["late"]
    assert "'Beach'" in found.notes[0]
    with pytest.raises(InputError, match="none of the depot file's gtfs_routes"):
        read(depot=replace(DEPOT, gtfs_routes=("Beach",)))


def test_rows_whose_id_leads_nowhere_are_noted(read):
    found = read(
        stop_times=FEED["stop_times"] + "7,9:00:00,,A,9", **changed("trips", "7,work", "7,wk")
    )
    assert found.notes[-2].endswith("trip_id is not in trips.txt: '7'.")
    assert found.notes[-1].endswith("not in calendar.txt or calendar_dates.txt: 'wk'.")


FLEX = CALLS.replace("\n", ",location_id,start_pickup_drop_off_window\n")
TIMED = "007,8:00:00,,A,1\n007,,,B,2,,8:00:00\n007,8:30:00,,C,3\n"


@pytest.mark.parametrize(
    "rows",
    [
        "late,,,,1,zone,9:00:00\nlate,,,,2,zone,9:00:00\n",
        "late,9:00:00,,A,1\nlate,,,,2,zone,9:00\nlate,9:30:00,,C,3\n",
        "late,9:00:00,,A,1\nlate,,,zone,2,,9:00:00\nlate,9:30:00,,C,3\n",
        "late,,,A,1,,9:00:00\nlate,,,C,2,,9:00:00\n",
    ],
)
def test_an_on_demand_trip_is_left_out_with_a_note(read, rows):
    found = read(stop_times=FLEX + TIMED + rows)
    assert times(found) == {"007": "01 08:00 to 01 08:30"}
    [note] = (note for note in found.notes if "'late'" in note)
    assert "on demand" in note


def changed(name, old, new):
    return {name: FEED[name].replace(old, new)}


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"day": date(2027, 3, 2)}, "next day with service is 2027-03-03"),
        ({"day": date(2028, 3, 2)}, "runs from 2027-01-01 to 2027-12-31"),
        ({"routes": ["Rings"]}, "no route 'Rings'; did you mean 'Ring'"),
        ({"stop_times": None}, "no stop_times.txt"),
        (
            {"stop_times": "trip_id,location_id,stop_sequence\n007,z,1\nlate,z,1", "stops": None},
            "no trip of these routes on 2027-03-01 can be planned, as they run on demand",
        ),
        ({"stops": None}, "stops.txt: this file is missing"),
        ({"calendar": None, "calendar_dates": None}, "neither calendar.txt nor"),
        (changed("calendar", "20271231", "2027-12-31"), "line 2: end_date '2027-12-31' is not"),
        (changed("calendar", "work,1", "work,yes"), "line 2: monday 'yes' is not 0 or 1"),
        (changed("stop_times", "25:10:00,A", "25:70:00,A"), "line 6: departure_time '25:70:00'"),
        (changed("stop_times", "25:10", "22:10"), "line 6: trip 'late' ends before it starts"),
        (changed("stop_times", ",B,20", ",Z,20"), "line 3: stop_id 'Z' is not in stops.txt"),
        (changed("stops", "B,0,", "B,nan,"), "stops.txt, line 3: stop_lat 'nan'"),
        (changed("stops", "B,0,", "B,50,"), "km long; check its stops"),
        (changed("stops", ",", ";"), "has no column stop_id"),
        (changed("trips", "late", "007"), "line 3: trip_id '007' is given twice"),
        (changed("trips", "late", '"late'), "trips.txt: not valid CSV"),
        (changed("agency", "Berlin", "Bonn"), "'Europe/Bonn' is not a time zone"),
        (
            {"frequencies": "trip_id,start_time,end_time,headway_secs\n007,0:00:00,999:00:00,1"},
            "limit of 3,000 trips",
        ),
    ],
)
def test_a_fault_is_named_with_its_place(read, form, message):
    with pytest.raises(InputError, match=f"feed.zip: .*{message}"):
        read(**form)


def test_a_table_is_unpacked_no_further_than_the_limit(read, monkeypatch):
    monkeypatch.setattr(gtfs_feed, "MAX_TABLE_BYTES", 2**20)
    with pytest.raises(InputError, match=r"stops\.txt: larger than the limit of 1 MiB"):
        read(stops=FEED["stops"] + "\n" * 2**21)


def test_a_download_that_broke_off_is_refused(read):
    path = read().path
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="not a whole zip file"):
        read_gtfs(path, MONDAY, DEPOT, ())
