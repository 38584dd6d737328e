"""Reads NEM12, the Australian market's format for interval meters."""

import math
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, timezone

from ampyard.model.errors import InputError
from ampyard.readers.series.channels import MAX_READINGS, Channel, Flow, Metered
from ampyard.readers.series.power_columns import UNITS
from ampyard.readers.series.power_rows import PowerHints, read_value
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.table import Table
from ampyard.readers.tables.times import read_date

IMPORT_SUFFIXES, EXPORT_SUFFIXES = "DEF", "ABC"
WESTERN_NMIS = ("80", "WAAA")
NO_DATA, ESTIMATES = "N", ("E", "F", "S")


@dataclass(frozen=True)
class _Day:
    """A 300 record, with the quality of each of its values."""

    line: int
    channel: Channel
    date: date
    values: list[float]
    quality: list[str]
    updated: str


def is_header(cells: list[str]) -> bool:
    """Tells a 100 record, or the 200 record with which some retailers begin."""
    if cells[0] == "100":
        return len(cells) > 1 and cells[1].upper() in ("NEM12", "NEM13")
    return cells[0] == "200" and len(cells) > 8 and cells[7].lower() in (*UNITS, "kvarh")


def read_nem12(table: Table, hints: PowerHints) -> Metered:
    """Reads a table that has no header. Of two records for one day, the later update stands."""
    metered = Metered(path=table.path, wanted=hints.column, adds_up=True)
    latest: dict[tuple[str, str, date], _Day] = {}
    for day in _days(table, metered, hints):
        key = (day.channel.meter, day.channel.name, day.date)
        if key not in latest or day.updated >= latest[key].updated:
            latest[key] = day
    estimates = 0
    for day in latest.values():
        hours = 8 if day.channel.meter.startswith(WESTERN_NMIS) else 10
        metered.zone = None if hints.clock else timezone(timedelta(hours=hours))
        midnight = datetime.combine(day.date, time(), metered.zone)
        step = timedelta(days=1) / len(day.values)
        for index, (value, quality) in enumerate(zip(day.values, day.quality, strict=True)):
            known = math.nan if quality == NO_DATA else value
            metered.add(day.channel, day.line, midnight + index * step, step.seconds, known)
            estimates += quality in ESTIMATES
    if metered.zone:
        metered.notes.append(
            f"NEM12 keeps {metered.zone} all year; if this file does not, give --clock local."
        )
    if estimates:
        metered.notes.append(f"{estimates:,} readings are the meter provider's estimates.")
    return metered


def _days(table: Table, metered: Metered, hints: PowerHints) -> list[_Day]:
    """Returns the days of active energy. Reactive energy and voltage are passed over."""
    days: list[_Day] = []
    channel, count, scale, readings = None, 0, 1.0, 0
    for line, cells in table.rows():
        row = [cell.removesuffix(".0") if cell.endswith(".0") else cell for cell in cells]
        try:
            if row[0] == "100" and "NEM13" in map(str.upper, row):
                raise ValueError("NEM13 has only totals; ask for interval data in NEM12")
            if row[0] == "200":
                channel, count, scale = _stream(metered, [*row, *[""] * 9])
            elif row[0] == "300" and not count:
                raise ValueError("a 300 record stands before any 200 record")
            elif row[0] == "300" and channel:
                if (readings := readings + count) > MAX_READINGS:
                    raise ValueError(f"more than the limit of {MAX_READINGS:,} readings")
                day = _day(line, row, channel, count, hints.decimal_mark or _mark(row))
                days.append(replace(day, values=[value * scale for value in day.values]))
            elif row[0] == "400" and channel and days:
                _set_quality(days[-1], [*row, "", "", ""])
            elif count and row[0].isdigit() and row[0] not in ("100", "300", "400", "500", "900"):
                raise ValueError(f"{quoted(row[0])} is not a record of NEM12")
        except InputError:
            raise
        except ValueError as error:
            raise table.fault(line, str(error)) from None
    return days


def _stream(metered: Metered, row: list[str]) -> tuple[Channel | None, int, float]:
    """Returns a 200 record's channel, its readings in a day, and the factor that gives kWh."""
    nmi, suffix, unit, minutes = row[1], row[4].upper(), UNITS.get(row[7].lower()), row[8]
    if minutes not in ("1", "5", "10", "15", "30", "60"):
        raise ValueError(f"the interval length {quoted(minutes)} is not 5, 15 or 30 minutes")
    count = 24 * 60 // int(minutes)
    if not unit or not suffix or suffix[0] not in IMPORT_SUFFIXES + EXPORT_SUFFIXES:
        return None, count, 1.0
    flow: Flow = "import" if suffix[0] in IMPORT_SUFFIXES else "export"
    scale = {"W": 1e-3, "k": 1.0, "M": 1e3}[unit[0]] * (1 if "h" in unit else int(minutes) / 60)
    return metered.channel(suffix, "kWh", flow, nmi), count, scale


def _mark(row: list[str]) -> str:
    return "," if any("," in cell for cell in row[2:26]) else "."


def _day(line: int, row: list[str], channel: Channel, count: int, mark: str) -> _Day:
    found = next((i for i, cell in enumerate(row[2:]) if cell[:1].isalpha()), len(row[2:]))
    if found != count:
        raise ValueError(f"the day has {found} values, where its 200 record calls for {count}")
    try:
        day = read_date(row[1], True)
    except ValueError:
        raise ValueError(f"{quoted(row[1])} is not a date such as 20240325") from None
    quality, _, _, updated = [*row[2 + count :], "", "", "", ""][:4]
    values = [read_value(cell, mark) for cell in row[2 : 2 + count]]
    return _Day(line, channel, day, values, [quality[:1].upper()] * count, updated)


def _set_quality(day: _Day, row: list[str]) -> None:
    first, last = (int(cell) if cell.isdecimal() and len(cell) < 5 else 0 for cell in row[1:3])
    if not 1 <= first <= last <= len(day.values):
        raise ValueError("the intervals of this 400 record lie outside its day")
    day.quality[first - 1 : last] = [row[3][:1].upper()] * (last - first + 1)
