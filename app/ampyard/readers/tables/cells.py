"""The cells of a table: text as it was typed, or a value whose type the file has stored."""

import re
from datetime import datetime, time, timedelta
from decimal import Decimal

INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")


class TypedCell(str):
    """A number, time or duration from a workbook or JSON.

    Readers of amounts and times take its `value`, so no decimal mark or date order applies to
    it. It is also the text that shows the value, for where it serves as a name or in a message.
    """

    __slots__ = ("value",)
    value: float | datetime | time | timedelta


def cell_of(value: object) -> str:
    """Returns the cell for a value of a workbook or JSON."""
    if isinstance(value, str):
        return INVISIBLE.sub("", value).strip()
    if isinstance(value, datetime | time):
        cell = TypedCell(value.isoformat())
    elif isinstance(value, timedelta):
        value = timedelta(seconds=round(value.total_seconds()))
        minutes, seconds = divmod(int(value.total_seconds()), 60)
        cell = TypedCell(f"{minutes // 60}:{minutes % 60:02}:{seconds:02}")
    elif isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        cell, value = TypedCell(value), float(Decimal(value))
    else:
        return "" if value is None else str(value)
    cell.value = value
    return cell


def quoted(cell: str) -> str:
    """Returns a cell as a message shows it."""
    return repr(cell if len(cell) <= 60 else f"{cell[:57]}...")
