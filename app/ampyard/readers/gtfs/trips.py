"""A day of a GTFS feed as trips, each with its times, its ends and its energy."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from gtfs_parquet.geo import haversine_m

from ampyard.fleet.depot.values import Place, Trip
from ampyard.model.errors import InputError
from ampyard.model.slots import DAY_S, HOUR_S
from ampyard.readers.depot_file import DepotFile, Driving
from ampyard.readers.gtfs.feed import LINE, FeedFiles
from ampyard.readers.gtfs.service import dangling_ids, route_names, trips_on, zone_of
from ampyard.readers.tables.cells import quoted
from ampyard.readers.timetable import MAX_TRIP_KM, Timetable, check_count, day_start, listed

SHORTEST_SHAPE_SHARE = 0.9
"""Of the straight lines from stop to stop. A shape that is shorter misses part of the trip."""
_WINDOW = ("start_pickup_drop_off_window", "start_pickup_dropoff_window")
"""Marks a call that is booked within a window. The second spelling is from GTFS-Flex's drafts."""


@dataclass(frozen=True)
class _Run:
    """A trip as stop_times.txt has it, in seconds of its day."""

    start_s: float
    end_s: float
    straight_km: float
    origin: Place
    destination: Place
    guessed: bool


def read_gtfs(path: Path, day: date, depot: DepotFile, routes: Sequence[str]) -> Timetable:
    """Reads a day's trips on `routes`, or else on the depot file's routes. Raises `InputError`."""
    files, notes = FeedFiles(path), list[str]()
    zone = zone_of(files) or depot.timezone
    names = route_names(files, routes or depot.gtfs_routes, notes, all_needed=bool(routes))
    rows = trips_on(files, day, names)
    check_count(path, len(rows))
    calls, on_demand = _calls(files, rows["trip_id"].to_list())
    if on_demand:
        cause = "they run on demand (GTFS-Flex) or have a row with no stop_id"
        if len(on_demand) == len(rows):
            raise InputError(f"{path}: no trip of these routes on {day} can be planned, as {cause}")
        notes.append(f"Left out, as {cause}: trips {listed(on_demand)}.")
        rows = rows.filter(~pl.col("trip_id").is_in(on_demand))
    runs = _runs(files, calls, depot.driving)
    starts = _repeats(files, list(runs))
    check_count(path, sum(sum(map(len, starts[key])) if key in starts else 1 for key in runs))
    shape_km = _shape_km(files, rows["shape_id"].drop_nulls().to_list())
    zero = day_start(day, zone)
    trips: list[Trip] = []
    shapeless = 0
    for row in rows.iter_rows(named=True):
        key = row["trip_id"]
        if not (run := runs.get(key)):
            continue
        km = shape_km.get(row["shape_id"], 0.0)
        if no_shape := not km or km < SHORTEST_SHAPE_SHARE * run.straight_km:
            km = run.straight_km * depot.driving.detour
        if km > MAX_TRIP_KM:
            cause = f"trip {quoted(key)} is {km:,.0f} km long; check its stops and its shape"
            raise files.fault("trips.txt", row[LINE], cause)
        departures: dict[str, float] = {key: run.start_s}
        if key in starts:
            departures = {f"{key}@{_clock(at)}": at for span in starts[key] for at in span}
        shapeless += no_shape * len(departures)
        # The runs of a frequency overlap, so they cannot share their pattern's one bus.
        block = None if key in starts else row["block_id"]
        trips += (
            Trip(
                id=name,
                route=row["route"],
                start=zero + at,
                end=zero + at + run.end_s - run.start_s,
                energy_kwh=km * depot.driving.kwh_per_km,
                origin=run.origin,
                destination=run.destination,
                block=block or "",
            )
            for name, at in departures.items()
        )
    if stopless := [key for key in rows["trip_id"] if key not in runs]:
        notes.append(f"Left out, as they have fewer than two stops: trips {listed(stopless)}.")
    if guessed := [key for key, run in runs.items() if run.guessed]:
        notes.append(f"A start or an end is worked out from distance for trips {listed(guessed)}.")
    if shapeless:
        notes.append(
            f"No shape covers {shapeless:,} of the trips. Their length is taken as "
            f"{depot.driving.detour:g} times the straight lines from stop to stop."
        )
    if day_start(day, depot.timezone) != zero:
        notes.append(f"The feed keeps {zone} time, but the depot file has {depot.timezone}.")
    notes += dangling_ids(files)
    trips.sort(key=lambda trip: (trip.start, trip.id))
    return Timetable(path=path, day=day, trips=trips, notes=notes)


def _calls(files: FeedFiles, trip_ids: Sequence[str]) -> tuple[pl.DataFrame, list[str]]:
    """Returns the calls of timetabled trips with their places, and the other trips' ids.

    A trip with a zone in place of a stop has no length. One with a window at an end has no times.
    """
    calls = files.table(
        "stop_times.txt",
        ["trip_id", "stop_sequence"],
        ["arrival_time", "departure_time"],
        among=trip_ids,
        as_text=["stop_id", *_WINDOW],
    )
    if (named := calls["stop_id"].drop_nulls()).is_empty():
        return calls.clear(), calls["trip_id"].unique(maintain_order=True).to_list()
    stops = files.table("stops.txt", ["stop_id", "stop_lat", "stop_lon"], among=set(named))
    calls = calls.join(stops.drop(LINE).unique("stop_id", keep="first"), on="stop_id", how="left")
    trip, order = pl.col("trip_id"), pl.col("stop_sequence")
    is_end = (order == order.min().over(trip)) | (order == order.max().over(trip))
    is_untimed = pl.coalesce("arrival_time", "departure_time").is_null()
    is_open = pl.col("stop_lat").is_null() | (is_end & is_untimed)
    is_flexible = pl.col("stop_id").is_null() | (pl.coalesce(_WINDOW).is_not_null() & is_open)
    on_demand = sorted(set(calls.filter(is_flexible)["trip_id"]))
    return calls.filter(~trip.is_in(on_demand)), on_demand


def _runs(files: FeedFiles, calls: pl.DataFrame, driving: Driving) -> dict[str, _Run]:
    if calls.is_empty():
        return {}
    for line, name in calls.filter(pl.col("stop_lat").is_null()).select(LINE, "stop_id").rows():
        raise files.fault("stop_times.txt", line, f"stop_id {quoted(name)} is not in stops.txt")
    calls = calls.sort("trip_id", "stop_sequence", LINE).with_columns(
        km=_step_km("stop").cum_sum().over("trip_id"),
        arrives=pl.coalesce("arrival_time", "departure_time").dt.total_seconds(),
        leaves=pl.coalesce("departure_time", "arrival_time").dt.total_seconds(),
    )
    return {
        str(key): _run(files, str(key), own, driving)
        for (key,), own in calls.group_by("trip_id", maintain_order=True)
        if len(own) > 1
    }


def _run(files: FeedFiles, key: str, calls: pl.DataFrame, driving: Driving) -> _Run:
    """Returns a trip's run from end to end.

    An end with no time keeps the pace of the timed stops.
    """
    timed = calls.drop_nulls("leaves")
    if timed.is_empty():
        raise files.fault("stop_times.txt", calls[LINE][0], f"trip {quoted(key)} has no times")
    start_s, end_s = timed["leaves"][0], timed["arrives"][-1]
    if len(timed) == 1:
        end_s = start_s
    elif start_s - end_s > DAY_S / 2:  # 00:10 written for 24:10
        end_s += DAY_S
    elif end_s < start_s:
        cause = f"trip {quoted(key)} ends before it starts"
        raise files.fault("stop_times.txt", timed[LINE][-1], cause)
    km, before_km, timed_km = calls["km"][-1], timed["km"][0], timed["km"][-1] - timed["km"][0]
    if end_s > start_s and timed_km > 0:
        s_per_km = (end_s - start_s) / timed_km
    else:
        s_per_km = driving.detour / driving.speed_kmh * HOUR_S
    lead_s = before_km * s_per_km
    length_s = end_s - start_s + (km - timed_km) * s_per_km
    if end_s == start_s:
        length_s = max(km * s_per_km, 60)
    places = np.round(calls.select("stop_lat", "stop_lon").to_numpy().astype(float), 5)
    origin, destination = (Place(*places[index].tolist()) for index in (0, -1))
    start = round(start_s - lead_s)
    guessed = round(length_s) != end_s - start_s
    return _Run(start, start + round(length_s), km, origin, destination, guessed)


def _repeats(files: FeedFiles, trip_ids: Sequence[str]) -> dict[str, list[range]]:
    """Returns the departures of each trip that runs at a headway. None is at `end_time` itself."""
    starts = defaultdict(list)
    if files.has(name := "frequencies.txt"):
        columns = ["trip_id", "start_time", "end_time", "headway_secs"]
        rows = files.table(name, columns, among=trip_ids).select(LINE, *columns)
        for line, key, start, end, headway_s in rows.iter_rows():
            if end <= start:
                raise files.fault(name, line, "end_time must be after start_time")
            starts[key].append(
                range(int(start.total_seconds()), int(end.total_seconds()), headway_s)
            )
    return dict(starts)


def _shape_km(files: FeedFiles, shape_ids: Sequence[str]) -> dict[str, float]:
    """Returns each shape's length from its coordinates.

    `shape_dist_traveled` has no fixed unit, and may be no distance.
    """
    if not shape_ids or not files.has("shapes.txt"):
        return {}
    columns = ["shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"]
    points = files.table("shapes.txt", columns, among=set(shape_ids))
    ordered = points.sort("shape_id", "shape_pt_sequence", LINE)
    return dict(ordered.group_by("shape_id").agg(km=_step_km("shape_pt").sum()).iter_rows())


def _step_km(prefix: str) -> pl.Expr:
    north, east = (pl.col(f"{prefix}_{axis}").cast(pl.Float64) for axis in ("lat", "lon"))
    return haversine_m(north.shift(), east.shift(), north, east).fill_null(0) / 1000


def _clock(seconds: int) -> str:
    return f"{seconds // HOUR_S:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
