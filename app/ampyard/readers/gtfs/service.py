"""Which of a GTFS feed's trips run on a day, on the routes chosen."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import polars as pl
from gtfs_parquet import Feed
from gtfs_parquet.ops.calendar import DAY_NAMES, get_active_services

from ampyard.model.errors import InputError
from ampyard.readers.gtfs.feed import LINE, FeedFiles
from ampyard.readers.tables.cells import quoted
from ampyard.readers.timetable import listed, unknown_route

BUS_TYPES = (3, 11, *range(200, 210), *range(700, 717), 800)
"""Buses, trolleybuses and coaches, among the plain and the extended route types."""


def zone_of(files: FeedFiles) -> ZoneInfo | None:
    if not files.has("agency.txt"):
        return None
    for line, name in files.table("agency.txt", ["agency_timezone"]).head(1).rows():
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise files.fault("agency.txt", line, f"{quoted(name)} is not a time zone") from None
    return None


def trips_on(files: FeedFiles, day: date, names: dict[str, str]) -> pl.DataFrame:
    """Rows of trips.txt, with each route's name as `route`."""
    trips = files.table(
        "trips.txt", ["route_id", "service_id", "trip_id"], ["shape_id", "block_id"], among=names
    ).with_columns(route=pl.col("route_id").replace(names))
    feed = _calendars(files, trips["service_id"].to_list())
    running = trips.filter(pl.col("service_id").is_in(get_active_services(feed, day)))
    if running.is_empty():
        cause = f"no trip of these routes runs on {day}{_other_days(feed, day)}"
        raise InputError(f"{files.path}: {cause}")
    repeated = running.filter(~pl.col("trip_id").is_first_distinct())
    for line, name in repeated.select(LINE, "trip_id").rows():
        raise files.fault("trips.txt", line, f"trip_id {quoted(name)} is given twice")
    return running


def route_names(
    files: FeedFiles, wanted: Sequence[str], notes: list[str], *, all_needed: bool
) -> dict[str, str]:
    """Names by id. A name goes before an id, as route `4` is seldom the one whose id is 4."""
    keys = ("route_short_name", "route_long_name", "route_id")
    rows = files.table("routes.txt", ["route_id"], [*keys[:2], "route_type"]).rows(named=True)
    names = {row["route_id"]: next(row[key] for key in keys if row[key]) for row in rows}
    if not wanted:
        others = {row["route_id"] for row in rows if row["route_type"] not in (None, *BUS_TYPES)}
        if not names.keys() - others:
            raise files.fault("routes.txt", None, "it has no bus route; name some with --route")
        if others:
            left = listed(sorted(names[key] for key in others))
            notes.append(f"Left out, as they are not bus routes: {left}.")
        return {key: name for key, name in names.items() if key not in others}
    chosen, absent = dict[str, str](), []
    for name in wanted:
        matches = (
            [row["route_id"] for row in rows if (row[key] or "").casefold() == name.casefold()]
            for key in keys
        )
        if found := next(filter(None, matches), None):
            chosen |= {key: names[key] for key in found}
        elif all_needed:
            raise unknown_route(files.path, name, list(names.values()))
        else:  # a seasonal route comes and goes from feed to feed
            absent.append(name)
    if not chosen:
        raise InputError(
            f"{files.path}: it has none of the depot file's gtfs_routes; change those or use "
            f"--route. It has {listed(names.values(), 40)}"
        )
    if absent:
        notes.append(f"The feed lacks these of the depot's routes: {listed(absent)}.")
    return chosen


def dangling_ids(files: FeedFiles) -> Iterator[str]:
    """Yields a note for ids that lead nowhere, which would silently drop or shorten a trip."""
    for name, column, homes in (
        ("stop_times.txt", "trip_id", ["trips.txt"]),
        ("frequencies.txt", "trip_id", ["trips.txt"]),
        ("trips.txt", "route_id", ["routes.txt"]),
        ("trips.txt", "service_id", ["calendar.txt", "calendar_dates.txt"]),
    ):
        if unknown := files.ids(name, column).difference(*(files.ids(h, column) for h in homes)):
            yield (
                f"Rows of {name} are left out, as their {column} is not in {' or '.join(homes)}: "
                f"{listed(sorted(unknown))}."
            )


def _calendars(files: FeedFiles, services: Sequence[str]) -> Feed:
    weekly, dated = (
        files.table(name, ["service_id", *columns], among=set(services))
        if files.has(name)
        else None
        for name, columns in (
            ("calendar.txt", [*DAY_NAMES, "start_date", "end_date"]),
            ("calendar_dates.txt", ["date", "exception_type"]),
        )
    )
    if weekly is None and dated is None:
        raise InputError(f"{files.path}: it has neither calendar.txt nor calendar_dates.txt")
    return Feed(calendar=weekly, calendar_dates=dated)


def _other_days(feed: Feed, day: date) -> str:
    ends: list[date] = []
    if feed.calendar is not None:
        ends += [*feed.calendar["start_date"], *feed.calendar["end_date"]]
    if feed.calendar_dates is not None:
        ends += feed.calendar_dates.filter(exception_type=1)["date"].to_list()
    if not ends:
        return ", or on any other day"
    first, last = min(ends), max(ends)
    if first <= day <= last:
        for later in (day + timedelta(days) for days in range(1, 15)):
            if get_active_services(feed, later):
                return f"; the next day with service is {later}"
    return f"; the calendar runs from {first} to {last}"
