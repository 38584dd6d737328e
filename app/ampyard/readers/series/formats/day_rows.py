"""Reads meter exports with one row a day, and a column for each of its 24, 48 or 96 steps."""

import math
import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import islice

from ampyard.model.errors import InputError
from ampyard.model.slots import DAY_S
from ampyard.readers.series.channels import METER_HEADING, NOT_ACTIVE_POWER, Metered, flow_of
from ampyard.readers.series.formats.day_columns import DayColumns
from ampyard.readers.series.power_clock import standard_offset
from ampyard.readers.series.power_columns import unit_in, words_of
from ampyard.readers.series.power_rows import PowerHints, holds_readings, read_value
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.numbers import decimal_mark
from ampyard.readers.tables.table import Table
from ampyard.readers.tables.times import DateOrderError, at_time_of_day, day_comes_first, read_date

_DATE_HEADING = re.compile(r"date|\bday\b|datum|\btag\b|fecha|\bdat[ao]\b|\bjour\b|^$")
_LABEL_HEADING = re.compile(
    r"type|unit|uom|channel|direction|flow|measure|quantity|register|suffix|fuel|utility|import|^$"
)
_AUSGRID_HEADING = "consumption category"
"""Its cells are GC for general consumption, CL for controlled load and GG for gross generation."""
_UTC = re.compile(r"\b(utc|gmt)\b(?! ?([+-]\d|/))")


def read_day_rows(
    table: Table, columns: DayColumns, zone: tzinfo | None, hints: PowerHints
) -> Metered:
    """Reads the rows of electricity. They may be of several meters, and of either direction."""
    others = {i: words_of(h) for i, h in enumerate(table.headings) if i not in columns.starts_s}
    dated = _date_column(table, others)
    meters = [index for index, words in others.items() if METER_HEADING.fullmatch(words)]
    labelled = [index for index, words in others.items() if _LABEL_HEADING.search(words)]
    category = next((index for index, words in others.items() if words == _AUSGRID_HEADING), None)
    if category is not None:
        meters += [index for index, words in others.items() if words == "customer"]
    around = [*table.headings, *(cell for row in table.title for cell in row)]
    file_unit = _unit([table.headings[index] for index in columns.starts_s]) or _unit(around)
    in_utc = any(_UTC.search(words_of(text)) for text in around) and not hints.clock
    day_first = hints.day_first
    if day_first is None:
        day_first = day_comes_first(row[dated] for _, row in table.rows())
    numbers = (row[index] for _, row in table.rows() for index in columns.starts_s)
    mark = hints.decimal_mark or decimal_mark(numbers, table.separator)

    metered = Metered(path=table.path, wanted=hints.column, table=table)
    days: dict[date, bool] = {}
    passed_over: set[str] = set()
    local = None if in_utc or hints.clock == "standard" else zone
    for line, row in table.rows():
        labels = [row[index] for index in labelled]
        if not holds_readings(row):
            file_unit = _unit([row[index] for index in columns.starts_s]) or file_unit
            continue
        if any(NOT_ACTIVE_POWER.search(words_of(text)) for text in labels):
            continue
        circuit = "" if category is None else row[category].upper()
        if circuit not in ("GC", "CL", "GG"):
            circuit = ""
        elif (circuit == "GG") != (hints.kind == "solar"):
            passed_over.add(circuit)
            continue
        else:
            metered.adds_up = True
        try:
            day = _day(row[dated], day_first)
            values = [read_value(row[index], mark) for index in columns.starts_s]
            counted = _counted_from_midnight(day, values, columns, local)
            readings = counted or _by_heading(day, values, columns, UTC if in_utc else None)
        except ValueError as error:
            raise table.fault(line, str(error)) from None
        days[day] = bool(counted) or len(readings) * columns.step_s > DAY_S
        flow = next(filter(None, map(flow_of, labels)), None) or "import"
        unit = _unit(labels) or file_unit
        if not (unit or hints.unit or metered.notes):
            metered.notes.append(
                "The file does not show its unit, so it is taken as kWh in each step; if not, "
                "give --unit."
            )
        meter = " ".join(row[index] for index in meters)
        channel = metered.channel(circuit or f"{flow} {unit or 'kWh'}", unit or "kWh", flow, meter)
        for start, value in readings:
            metered.add(channel, line, start, columns.step_s, value)
    if "GG" in passed_over:
        metered.notes.append("The rows of GG are solar output, which is no part of the load.")
    if local and not hints.clock:
        _settle_clock(metered, days, local)
    return metered


def _date_column(table: Table, others: dict[int, str]) -> int:
    sample = [row for _, row in islice(table.rows(), 3)]
    for index in sorted(others, key=lambda index: not _DATE_HEADING.search(others[index])):
        for cell in (row[index] for row in sample):
            if cell.isdigit() and not _DATE_HEADING.search(others[index]):
                continue
            try:
                read_date(cell, None)
            except DateOrderError:
                return index
            except ValueError:
                continue
            return index
    raise InputError(f"{table.path}: each row has a day's readings, but no column has its date")


def _unit(texts: list[str]) -> str | None:
    units = set(map(unit_in, texts)) - {None}
    return units.pop() if len(units) == 1 else None


def _day(cell: str, day_first: bool | None) -> date:
    try:
        return at_time_of_day(read_date(cell, day_first), "00:00").date()  # checks the year
    except ValueError as error:
        raise ValueError(f"the date {quoted(cell)} {error}") from None


def _length_s(day: date, zone: tzinfo) -> float:
    start, end = (datetime.combine(day + timedelta(n), time(), zone).timestamp() for n in (0, 1))
    return end - start


def _counted_from_midnight(
    day: date, values: list[float], columns: DayColumns, zone: tzinfo | None
) -> list[tuple[datetime, float]]:
    """Returns the readings of a day of 23 or 25 hours, if its row has that many in a run."""
    if zone is None or columns.repeats or (length_s := _length_s(day, zone)) == DAY_S:
        return []
    count = int(length_s // columns.step_s)
    rest = values[count:]
    if len(values) < count or math.isnan(values[count - 1]) or any(value > 0 for value in rest):
        return []
    if rest and not values[count - 1] and not all(map(math.isnan, rest)):
        return []  # zeros at night, as an array gives, do not show where the row ends
    midnight = datetime.combine(day, time(), zone).astimezone(UTC)
    step = timedelta(seconds=columns.step_s)
    return [(midnight + index * step, value) for index, value in enumerate(values[:count])]


def _by_heading(
    day: date, values: list[float], columns: DayColumns, zone: tzinfo | None
) -> list[tuple[datetime, float]]:
    midnight = datetime.combine(day, time(), zone)
    readings, seen = [], set()
    for start_s, value in zip(columns.starts_s.values(), values, strict=True):
        is_spare = start_s >= DAY_S or start_s in seen
        if is_spare and (math.isnan(value) or not value):
            continue
        if start_s >= DAY_S:
            raise ValueError(
                f"{day} has over 24 hours of readings; if the clocks went back that day, give "
                "their --timezone"
            )
        seen.add(start_s)
        readings.append((midnight + timedelta(seconds=start_s), value))
    return readings


def _settle_clock(metered: Metered, days: dict[date, bool], zone: tzinfo) -> None:
    """Says which clock is taken. `days` tells whether each row has the length of a changed day."""
    lengths_s = {_length_s(day, zone) for day in days}
    if any(days.values()):
        metered.clock = "local"
    elif min(lengths_s, default=0) < DAY_S:
        return  # the hour that the clocks skip settles it, as in any meter export
    elif max(lengths_s) > DAY_S:
        metered.clock = "standard"
        metered.notes.append(
            "The day on which the clocks go back has 24 hours, so all times are taken as "
            "standard time; if not, give --clock local."
        )
    elif any(
        datetime.combine(day, time(), zone).utcoffset() != standard_offset(zone, day.year)
        for day in days
    ):
        metered.notes.append(
            "The times are taken as summer time. Many such meters keep standard time all year; "
            "if this one does, give --clock standard."
        )
