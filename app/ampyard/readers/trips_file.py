"""A plain table of trips: CSV, TSV, xlsx or JSON."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path

from ampyard.fleet.depot.values import Place, Trip
from ampyard.model.errors import InputError
from ampyard.model.slots import DAY_S, HOUR_S
from ampyard.readers.depot_file import DepotFile
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.named_columns import NamedColumns
from ampyard.readers.tables.numbers import decimal_mark
from ampyard.readers.tables.spreadsheet import plain_text
from ampyard.readers.tables.table import is_total
from ampyard.readers.tables.times import at_time_of_day, read_time
from ampyard.readers.timetable import (
    MAX_HOURS,
    Timetable,
    check_count,
    day_start,
    listed,
    unknown_route,
)
from ampyard.readers.trip_amounts import DISTANCE, ENERGY, LATITUDE, LONGITUDE, Amounts, split_unit

MAX_BYTES = 16 * 2**20
MAX_ROWS = 100_000
LIKELY_KM_H = 130
_ENDS = {"start": ("start_lat", "start_lon"), "end": ("end_lat", "end_lon")}
_ENERGIES = {
    **{f"energy_{unit}": (ENERGY, unit) for unit in ENERGY.units},
    "kwh": (ENERGY, "kwh"),
    "energy": (ENERGY, ""),
}
_DISTANCES = {
    **{f"distance_{unit}": (DISTANCE, unit) for unit in DISTANCE.units},
    "km": (DISTANCE, "km"),
    "miles": (DISTANCE, "mi"),
    "distance": (DISTANCE, ""),
}
_DEGREES = {
    **dict.fromkeys(("start_lat", "end_lat"), (LATITUDE, "°")),
    **dict.fromkeys(("start_lon", "end_lon"), (LONGITUDE, "°")),
}
_AMOUNTS = _ENERGIES | _DISTANCES | _DEGREES
"""The quantity and the unit that each heading stands for."""
_TEXTS = ("trip_id", "route", "block_id", "start", "end")
COLUMNS = (*_TEXTS, *_AMOUNTS)
_NO_SUCH_OPTION = re.compile(r"(, or|; if not,) name its --encoding|; choose with --sheet")
_CLOCK = re.compile(r"(\d\d?)[:.h]([0-5]\d)(?:[:.]([0-5]\d))?(?:\s?(?:h|hrs?|uhr))?", re.IGNORECASE)


def read_trips(path: Path, day: date, depot: DepotFile, routes: Sequence[str]) -> Timetable:
    """Reads the trips on `routes`, or all, with times of day on `day`. Raises `InputError`."""
    if path.is_dir() or path.suffix.lower() == ".zip":
        raise InputError(f"{path}: not a table of trips; a GTFS feed goes to --gtfs")
    try:
        table = NamedColumns(path, COLUMNS, ("start", "end"), MAX_BYTES)
    except InputError as error:
        raise InputError(_NO_SUCH_OPTION.sub("", str(error))) from None
    if not (sizes := _size_columns(table.columns)):
        raise InputError(
            f"{path}: the table needs a column distance_km or energy_kwh, or one such as "
            "distance_mi that names another unit"
        )
    rows = [
        (line, dict.fromkeys((*_TEXTS, *_DEGREES), "") | cells)
        for line, cells in islice(table.rows(), MAX_ROWS + 1)
        if cells["end"] or not is_total(list(cells.values()))
    ]
    if len(rows) > MAX_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows")
    columns = {name: [row[name] for _, row in rows] for name in (*sizes, *_DEGREES)}
    numbers = (split_unit(cell)[0] for column in columns.values() for cell in column)
    mark = decimal_mark(numbers, table.separator)
    amounts = {name: Amounts(*_AMOUNTS[name], column, mark) for name, column in columns.items()}
    if routes:
        rows = _on_routes(path, rows, routes)
    check_count(path, len(rows))
    too_fast: list[tuple[int, float]] = []
    trips, lines = [], dict[str, int]()
    for line, cells in rows:
        try:
            row = _Row(cells, amounts, day, depot)
            trip = row.trip(f"line-{line}")
        except ValueError as error:
            raise table.fault(line, str(error)) from None
        if (first := lines.setdefault(trip.id, line)) != line:
            raise table.fault(line, f"trip_id {quoted(trip.id)} is also on line {first}")
        trips.append(trip)
        if (km_h := row.distance_km() * HOUR_S / (trip.end - trip.start)) > LIKELY_KM_H:
            too_fast.append((line, km_h))
    notes = [_NO_SUCH_OPTION.sub("", note) for note in table.notes]
    if too_fast:
        (line, km_h), more = too_fast[0], len(too_fast) - 1
        others = f", and {more:,} more over {LIKELY_KM_H} km/h" * bool(more)
        notes.append(
            f"The trip on line {line} averages {km_h:,.0f} km/h{others}. Check the times, and the "
            "distance and its unit."
        )
    spare = [name for name in table.columns if name not in (*_TEXTS, *amounts)]
    if unread := [*table.other_columns, *spare]:
        notes.append(f"Columns not read: {listed(unread)}.")
    trips.sort(key=lambda trip: (trip.start, trip.id))
    return Timetable(path=path, day=day, trips=trips, notes=notes)


def _size_columns(found: Collection[str]) -> list[str]:
    """Returns the column of energy and the column of distance to read, where there are any.

    Beside `distance_km`, only `energy_kwh` counts as energy.
    """
    energies = ["energy_kwh"] if "distance_km" in found else list(_ENERGIES)
    firsts = (next((n for n in names if n in found), "") for names in (energies, _DISTANCES))
    return [name for name in firsts if name]


def _on_routes(
    path: Path, rows: list[tuple[int, dict[str, str]]], routes: Sequence[str]
) -> list[tuple[int, dict[str, str]]]:
    known = {row["route"].casefold(): row["route"] for _, row in rows if row["route"]}
    for name in routes:
        if name.casefold() not in known:
            raise unknown_route(path, name, list(known.values()))
    wanted = {name.casefold() for name in routes}
    return [(line, row) for line, row in rows if row["route"].casefold() in wanted]


@dataclass(frozen=True)
class _Row:
    """A row of trips, whose methods raise ValueError with a cause that names the cell."""

    cells: dict[str, str]
    amounts: dict[str, Amounts]
    day: date
    depot: DepotFile

    def trip(self, default_id: str) -> Trip:
        start, end = self._time("start"), self._time("end")
        if start - end > DAY_S / 2 and start - end < DAY_S:  # 23:50 to 00:20
            end += DAY_S
        if end <= start:
            raise self._fault("end", f"is not after the start, {quoted(self.cells['start'])}")
        return Trip(
            id=plain_text(self.cells["trip_id"]) or default_id,
            route=plain_text(self.cells["route"]),
            start=start,
            end=end,
            energy_kwh=self._energy_kwh(),
            origin=self._place("start"),
            destination=self._place("end"),
            block=str(self.cells["block_id"]),
        )

    def distance_km(self) -> float:
        """Returns the distance, or 0 if there is none that can be read."""
        name = next((name for name in self.amounts if name in _DISTANCES), None)
        try:
            return self._number(name) if name else 0
        except ValueError:
            return 0

    def _energy_kwh(self) -> float:
        for name in self.amounts:
            if name in _ENERGIES and self.cells[name]:
                return self._number(name)
            if name in _DISTANCES and self.cells[name]:
                return self._number(name) * self.depot.driving.kwh_per_km
        raise ValueError("the trip has neither a distance nor an energy")

    def _time(self, name: str) -> float:
        cell, zone = self.cells[name], self.depot.timezone
        zero = day_start(self.day, zone)
        if clock := _CLOCK.fullmatch(cell):
            hours, minutes, seconds = (int(part or 0) for part in clock.groups())
            at = zero + hours * HOUR_S + minutes * 60 + seconds
        else:
            try:
                when = at_time_of_day(self.day, cell)
                at = when.replace(tzinfo=when.tzinfo or zone).timestamp()
            except ValueError:
                try:
                    at = read_time(cell, zone, None)
                except ValueError:
                    cause = "is not a time such as 06:30, 25:10 or 2027-01-31 06:30"
                    raise self._fault(name, cause) from None
        if not -HOUR_S <= at - zero <= MAX_HOURS * HOUR_S:
            raise self._fault(name, f"is not on {self.day} or the day after; see --date")
        return at

    def _place(self, end: str) -> Place | None:
        if not any(self.cells[name] for name in _ENDS[end]):
            return None
        return Place(*map(self._number, _ENDS[end]))

    def _number(self, name: str) -> float:
        try:
            return self.amounts[name].read(self.cells[name])
        except ValueError as error:
            raise self._fault(name, str(error)) from None

    def _fault(self, name: str, cause: str) -> ValueError:
        cell = self.cells[name]
        return ValueError(f"{name} {quoted(cell)} {cause}" if cell else f"{name} is blank")
