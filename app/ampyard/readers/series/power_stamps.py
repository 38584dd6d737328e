"""Where a meter export keeps its times, and what each one says."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from ampyard.readers.series.power_columns import words_of
from ampyard.readers.tables.times import DateOrderError, at_time_of_day, read_date, read_datetime
from ampyard.readers.tables.zones import read_zone

TYPICAL_YEAR = 2000
"""Stands in where a file names no year. It has a 29 February, in case the file does."""

_PARTS = ("year", "month", "day", "hour", "minute")
_NO_YEAR = re.compile(r"(\d\d?)([/.-])(\d\d?)\.?,?\s+(\d\d?:\d\d.*)")
_RANGE = re.compile(r"(.*?\d:\d\d(?: ?[ap]m)?)(?: (?:-|\u2013|to) .*|[-\u2013])\d\d?:\d\d.*", re.I)
_CLOCK = re.compile(r"(1899-12-3.[T ])?\d\d?:\d\d.*")
_END = re.compile(r"\b(end|ending|ende|to|until|bis|he)\b")
_START = re.compile(r"\b(start|starting|begin|beginning|from|von)\b")
_TIMED = re.compile(r"time|date|start|end|stamp|epoch|unix|zeit|datum|^$")
_MIDNIGHT_AS_24 = re.compile(r"(^|[ T])24(:00|$)")


@dataclass(frozen=True)
class Stamps:
    parts: dict[str, int]
    """Columns by role: `both`; `date` with `clock` or `hour`; or `month`, `day` and `hour`."""
    heading: str
    typical: bool

    @property
    def says_end(self) -> bool | None:
        """Tells whether the heading says that a time ends its step, if it says either way."""
        return False if _START.search(self.heading) else bool(_END.search(self.heading)) or None

    def is_24(self, row: list[str]) -> bool:
        index = next(self.parts[role] for role in ("both", "clock", "hour") if role in self.parts)
        return bool(_MIDNIGHT_AS_24.search(_start(row[index])))

    def date_cell(self, row: list[str]) -> str:
        index = self.parts.get("both", self.parts.get("date"))
        return "" if index is None else _with_year(_start(row[index]))

    def read(self, row: list[str], day_first: bool | None) -> datetime:
        """Returns a row's time as written, or raises ValueError with a cause that reads on."""
        cell = {role: row[index] for role, index in self.parts.items()}
        if "both" in cell:
            when = read_datetime(self.date_cell(row), day_first)
        elif "clock" in cell:
            when = at_time_of_day(read_date(cell["date"], day_first), _start(cell["clock"]))
        else:
            day = read_date(cell["date"], day_first) if "date" in cell else _day(cell)
            hours, minutes = _whole(cell["hour"], 24), _whole(cell.get("minute", "0"), 59)
            when = datetime.combine(day, time()) + timedelta(hours=hours, minutes=minutes)
        if when.tzinfo is None and "zone" in cell:
            return when.replace(tzinfo=read_zone(cell["zone"]))
        if when.tzinfo is None and re.search(r"\b(utc|gmt)\b(?! ?[+-]\d)", self.heading):
            return when.replace(tzinfo=UTC)
        return when


def find_stamps(headings: list[str], row: list[str]) -> Stamps | None:
    """Returns the columns in which this row gives its time, if it does."""
    words = [*map(words_of, headings), *[""] * len(row)][: len(row)]
    named = {part: words.index(part) for part in _PARTS if part in words}
    if {"month", "day", "hour"} <= named.keys() and row[named["hour"]][:1].isdigit():
        return Stamps(named, "", "year" not in named)
    # Where a row has both its start and its end, the start is the plainer to use.
    order = sorted(range(len(row)), key=lambda index: bool(_END.search(words[index])))
    # A bare number in the first column may be a meter's, so any other date goes before it.
    first_is_id = bool(headings) and row[0].isdigit() and not _TIMED.search(words[0])
    tried = sorted(order, key=lambda index: first_is_id and not index)
    dated = (
        i for i in tried if _is_date(row[i], bool(headings and _TIMED.search(words[i])) or not i)
    )
    if (day := next(dated, None)) is None:
        return None
    clock = next((i for i in order if _CLOCK.fullmatch(row[i]) and "dur" not in words[i]), None)
    hour = next(
        (i for i in order if re.fullmatch(r"he|hour( (end|begin|start)\w*)?", words[i])), None
    )
    has_own_clock = re.search(r"\d:\d\d", row[day]) and not row[day].endswith("00:00:00")
    if clock is not None and clock != day and not has_own_clock:
        parts, heading = {"date": day, "clock": clock}, words[clock]
    elif hour is not None and hour != day and not has_own_clock:
        parts, heading = {"date": day, "hour": hour}, words[hour]
        parts |= {"minute": named["minute"]} if "minute" in named else {}
    else:
        parts, heading = {"both": day}, words[day]
    zones = [i for i, text in enumerate(words) if re.fullmatch(r"time ?zone|tz", text) and row[i]]
    parts |= {"zone": zones[0]} if zones else {}
    return Stamps(parts, heading, bool(_NO_YEAR.fullmatch(row[day])))


def _is_date(cell: str, may_be_number: bool) -> bool:
    if re.fullmatch(r"\d*[.,]?\d*", cell) and not may_be_number:
        return False
    try:
        read_date(_with_year(_start(cell)), None)
    except ValueError as error:
        return isinstance(error, DateOrderError) or bool(re.search(r"\d[-/.]\d\d?[-/.]\d", cell))
    return True


def _start(cell: str) -> str:
    """Returns the first time of a range such as `08:00 - 08:15`."""
    match = _RANGE.fullmatch(cell) if len(cell) < 80 else None
    is_offset = re.search(r"\d{4}.*:\d\d ?-\d\d:\d\d$", cell)
    return match[1] if match and not is_offset else cell


def _with_year(cell: str) -> str:
    if match := _NO_YEAR.fullmatch(cell):
        return f"{match[1]}{match[2]}{match[3]}{match[2]}{TYPICAL_YEAR} {match[4]}"
    return cell


def _day(cell: dict[str, str]) -> date:
    year = _whole(cell.get("year", str(TYPICAL_YEAR)), 2100)
    return read_date(f"{year:04}-{_whole(cell['month'], 12)}-{_whole(cell['day'], 31)}", None)


def _whole(cell: str, most: int) -> int:
    match = re.fullmatch(r"([0-9]{1,4})([.,:]0+)?", cell)
    if not match or int(match[1]) > most:
        raise ValueError("is not a real date and time")
    return int(match[1])
