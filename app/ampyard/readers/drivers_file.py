"""A table of drivers, with one row for each tag. It is read without regard to what is stored."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

from ampyard.model.errors import InputError
from ampyard.readers.tables import numbers, times
from ampyard.readers.tables.cells import TypedCell, quoted
from ampyard.readers.tables.named_columns import NamedColumns
from ampyard.readers.tables.spreadsheet import plain_text

COLUMNS = ("driver_id", "name", "group", "priority", "tag", "blocked", "expires_at")
MAX_BYTES, MAX_ROWS = 8 * 2**20, 50_000
NONE = "(none)"
"""Clears a name, a group or an expiry, which an empty cell leaves as it is."""

_ALIASES = {
    **dict.fromkeys(("id", "driver"), "driver_id"),
    **dict.fromkeys(("display name", "full name", "driver name"), "name"),
    **dict.fromkeys(("tags", "id tag", "rfid", "rfid tag", "card"), "tag"),
    **dict.fromkeys(("expires", "expiry", "expiry date", "valid until"), "expires_at"),
}
_YES = ("true", "yes", "y", "1", "x", "blocked", "wahr", "ja", "vrai", "oui", "waar")
_NO = ("false", "no", "n", "0", "falsch", "nein", "faux", "non", "onwaar", "nee")

DateOrder = Literal["dmy", "mdy"]


class Fault(NamedTuple):
    row: int
    column: str
    cause: str


class DriverRow(NamedTuple):
    row: int
    driver_id: str
    tag: str
    """Empty in a row that is only about the driver."""
    values: dict[str, Any]
    """By column, for the other cells that are filled."""


@dataclass
class DriversFile:
    rows: list[DriverRow] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_drivers(
    data: bytes,
    name: str,
    zone: ZoneInfo | None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> DriversFile:
    """Returns the rows, and the faults of all cells. A file that is no table raises InputError."""
    table = NamedColumns(
        Path(name),
        COLUMNS,
        COLUMNS[:1],
        MAX_BYTES,
        aliases=_ALIASES,
        data=data,
        encoding=encoding,
        sheet=sheet,
    )
    rows = list(islice(table.rows(), MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise InputError(f"{name}: more than the limit of {MAX_ROWS:,} rows; split the file")
    found = DriversFile(columns=list(table.columns), notes=table.notes)
    if table.other_columns:
        found.notes.append(
            f"Not read: {', '.join(map(quoted, table.other_columns[:20]))}. "
            f"The columns are {', '.join(COLUMNS)}."
        )
    shown = times.day_comes_first(cells.get("expires_at", "") for _, cells in rows)
    day_first = date_order == "dmy" if date_order else shown
    readers: dict[str, Callable[[str], object]] = {
        "name": _text,
        "group": _text,
        "priority": _priority,
        "blocked": _yes_or_no,
        "expires_at": lambda cell: _expiry(cell, zone, day_first),
    }
    for line, cells in rows:
        row = DriverRow(line, _key(cells["driver_id"]), _key(cells.get("tag", "")), {})
        for column, read in readers.items():
            if cell := cells.get(column):
                try:
                    row.values[column] = read(cell)
                except ValueError as error:
                    found.faults.append(Fault(line, column, f"{quoted(cell)} {error}"))
        if not row.tag and (row.values.get("blocked") or row.values.get("expires_at")):
            cause = "is empty, so there is nothing to block or to expire"
            found.faults.append(Fault(line, "tag", cause))
        if row.driver_id:
            found.rows.append(row)
        elif any(cells.values()):
            found.faults.append(Fault(line, "driver_id", "is empty; every row needs its driver"))
    if count := sum(isinstance(row.tag, TypedCell) for row in found.rows):
        found.notes.append(
            f"Tags that the file holds as numbers: {count:,}. "
            "If they should begin with zeros, format the column as text and type them again."
        )
    return found


def _key(cell: str) -> str:
    """Returns an id or a tag, which still shows it if the file did not hold it as text."""
    return cell if isinstance(cell, TypedCell) else plain_text(cell)


def _text(cell: str) -> str | None:
    return None if cell.lower() == NONE else tidy(plain_text(cell))


def tidy(text: str) -> str:
    """Returns one form for the ways in which keyboards write the same accents and spaces."""
    return unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")


def _priority(cell: str) -> float:
    # No priority is in the thousands, so a comma can only be a decimal mark.
    value = numbers.read_number(cell, "," if "," in cell else ".")
    if not 0.1 <= value <= 10:
        raise ValueError("is not from 0.1 to 10")
    return value


def _yes_or_no(cell: str) -> bool:
    word = cell.lower().removesuffix(".0")
    if word not in _YES + _NO:
        raise ValueError("is neither yes nor no")
    return word in _YES


def _expiry(cell: str, zone: ZoneInfo | None, day_first: bool | None) -> float | None:
    """Returns POSIX seconds. A date alone is the start of that day, as in a spreadsheet."""
    if cell.lower() in (NONE, "never"):
        return None
    try:
        try:
            when = times.read_datetime(cell, day_first)
        except ValueError:
            if re.search(r"\d:\d", cell):
                raise
            when = datetime.combine(times.read_date(cell, day_first), time())
    except times.DateOrderError:
        raise ValueError("reads two ways; write it as 2030-12-31, or give the date order") from None
    if when.tzinfo is None and zone is None:
        raise ValueError("has no UTC offset, and the sites' time zones differ; give the time zone")
    return times.read_time(when.isoformat(), zone, day_first)
