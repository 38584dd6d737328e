"""The rows of a meter export as times and numbers, oldest first but otherwise as written."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from itertools import islice, pairwise

import numpy as np

from ampyard.model.errors import InputError
from ampyard.model.slots import Floats
from ampyard.readers.series.channels import MAX_READINGS, Channel, Metered
from ampyard.readers.series.power_clock import Clock
from ampyard.readers.series.power_columns import (
    ABSENT,
    UNIT_AFTER,
    Kind,
    power_column,
)
from ampyard.readers.series.power_periods import find_periods
from ampyard.readers.series.power_stamps import TYPICAL_YEAR, Stamps, find_stamps
from ampyard.readers.tables.cells import TypedCell, quoted
from ampyard.readers.tables.numbers import decimal_mark, read_number
from ampyard.readers.tables.rows import HEADER_WITHIN_ROWS
from ampyard.readers.tables.table import Table, is_total
from ampyard.readers.tables.times import at_time_of_day, day_comes_first, read_date
from ampyard.readers.tables.zones import zone_in_heading

MAX_VALUE = 1e12


@dataclass(frozen=True, kw_only=True)
class PowerHints:
    """What the user says of a file. Whatever is None is worked out."""

    kind: Kind | None = None
    column: str | None = None
    unit: str | None = None
    stamps_end: bool | None = None
    clock: Clock | None = None
    day_first: bool | None = None
    decimal_mark: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    scale: float = 1.0
    """What the caller will multiply the power by, which decides whether it is possible."""


class PowerRows:
    """The reader of any table that has one reading a row."""

    def __init__(self, table: Table, hints: PowerHints, zone: tzinfo | None = None) -> None:
        self.table, self._hints = table, hints
        self.stamps, above, sample = self._layout()
        taken = set(self.stamps.parts.values())
        self._periods = find_periods(table, self.stamps, sample)
        self._zone = None if hints.clock == "standard" else zone
        taken |= {self._periods.index} if self._periods else set()
        self.column = power_column(self.table, above, sample, taken, hints.kind, hints.column)
        self._above, self._width = len(above), max(*taken, self.column.index) + 1

        day_first = hints.day_first
        if day_first is None:
            day_first = day_comes_first(self.stamps.date_cell(row) for _, row in self._rows())
        numbers = (self._number(row) for _, row in self._rows())
        mark = hints.decimal_mark or decimal_mark(numbers, self.table.separator)
        self.has_24 = False
        readings = []
        for line, row in self._rows():
            self.has_24 = self.has_24 or self.stamps.is_24(row)
            time, value = self._time(line, row, day_first), self._value(line, row, mark)
            readings.append((line, time, value))
        if len(readings) < 2:
            cause = "the file needs two rows or more, to show a step's length"
            raise InputError(f"{table.path}: {cause}")
        walls = (time.replace(tzinfo=None) for _, time, _ in readings)
        later = Counter(b > a for a, b in pairwise(walls) if a != b)
        if later[False] > later[True]:
            readings.reverse()
        self.lines = [line for line, _, _ in readings]
        self.times = [time for _, time, _ in readings]
        self.values: Floats = np.array([value for _, _, value in readings])
        if self.stamps.typical:
            self.times = _in_common_year(self.times)

    def metered(self) -> Metered:
        column, notes = self.column, []
        if column.others and self._hints.column is None:
            others = ", ".join(map(quoted, column.others[:3])) + ", ..." * (len(column.others) > 3)
            notes.append(f"Read {quoted(column.heading)}, not {others}; --column picks another.")
        channel = Channel(
            name=column.heading,
            unit=column.unit,
            lines=self.lines,
            times=self.times,
            values=self.values.tolist(),
        )
        when = self.stamps.parts.get("both", self.stamps.parts.get("clock", 0))
        return Metered(
            path=self.table.path,
            channels=[channel],
            notes=notes,
            kind=column.kind,
            zone_named=zone_in_heading("".join(self.table.headings[when : when + 1])),
            table=self.table,
            stamps_end=False if self._periods else self.stamps.says_end,
            has_24=self.has_24,
            typical=self.stamps.typical,
        )

    def _layout(self) -> tuple[Stamps, list[list[str]], list[list[str]]]:
        head = [row for _, row in islice(self.table.rows(), HEADER_WITHIN_ROWS + 200)]
        for index, row in enumerate(head[:HEADER_WITHIN_ROWS]):
            stamps = find_stamps(self.table.headings, row)
            # A title may hold a date too, but not as the row after it does.
            after = [find_stamps(self.table.headings, r) for r in head[index + 1 : index + 2]]
            if stamps and (self.table.headings or (any(row[1:]) and after in ([], [stamps]))):
                return stamps, head[:index], head[index:]
        raise InputError(
            f"{self.table.path}: no readings found; each row needs a date with a time of day, "
            "such as 2024-03-25 08:30, and a number"
        )

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        for count, (line, row) in enumerate(islice(self.table.rows(), self._above, None)):
            if count == MAX_READINGS:
                raise self.table.fault(line, f"more than the limit of {MAX_READINGS:,} readings")
            if not is_total(row):
                yield line, row + [""] * (self._width - len(row))

    def _number(self, row: list[str]) -> str:
        if isinstance(cell := row[self.column.index], TypedCell):
            return cell
        return UNIT_AFTER.sub("", cell).replace("\N{MINUS SIGN}", "-")

    def _time(self, line: int, row: list[str], day_first: bool | None) -> datetime:
        try:
            if not self._periods:
                return self.stamps.read(row, day_first)
            day = at_time_of_day(read_date(self.stamps.date_cell(row), day_first), "00:00")
        except ValueError as error:
            cells = " ".join(row[index] for index in self.stamps.parts.values())
            raise self.table.fault(line, f"the time {quoted(cells)} {error}") from None
        try:
            return self._periods.start(day, row, self._zone)
        except ValueError as error:
            raise self.table.fault(line, str(error)) from None

    def _value(self, line: int, row: list[str], mark: str | None) -> float:
        if (cell := self._number(row)).lower() in ABSENT or cell.startswith("#"):  # as #N/A does
            return np.nan
        try:
            unit = UNIT_AFTER.search(row[self.column.index])
            if unit and unit[1].lower() != (self.column.unit or "").lower():
                raise ValueError(f"is in {unit[1]}, unlike other rows")
            if abs(value := read_number(cell, mark)) > MAX_VALUE:
                raise ValueError("is too large")
        except ValueError as error:
            cause = f"{quoted(cell)} under {quoted(self.column.heading)} {error}"
            raise self.table.fault(line, cause) from None
        return value


def holds_readings(row: list[str]) -> bool:
    """Tells a row of readings from one of totals, units or remarks."""
    return any(character.isdigit() for cell in row for character in cell) and not is_total(row)


def read_value(cell: str, mark: str | None) -> float:
    """Returns a reading, or NaN if the cell has none. ValueError names the cell and its fault."""
    if cell.lower() in ABSENT or cell.startswith("#"):
        return np.nan
    try:
        if abs(value := read_number(cell, mark)) > MAX_VALUE:
            raise ValueError("is too large")
    except ValueError as error:
        raise ValueError(f"{quoted(cell)} {error}") from None
    return value


def _in_common_year(times: list[datetime]) -> list[datetime]:
    """Closes the hole at 29 February, unless the file has that day."""
    if any((time.month, time.day) == (2, 29) and time.hour for time in times):
        return times
    leap_day = datetime.fromisoformat(f"{TYPICAL_YEAR}-03-01")
    return [time + timedelta(365 + (time.replace(tzinfo=None) < leap_day)) for time in times]
