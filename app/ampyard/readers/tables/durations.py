"""Lengths of time: `1:28:23`, `1d 2h 5min`, `PT90M`, or a number in a unit that is known."""

import re
from datetime import timedelta

from ampyard.readers.tables.cells import TypedCell
from ampyard.readers.tables.numbers import read_number

UNIT_S = {"d": 86_400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 0.001}

_DAYS = r"(?:(\d+) ?(?:d|days?|t|tage?|dag(?:en|er|ar|e)?|j|jours?|d[ií]as?)[, ]*)?"
_COLONS = re.compile(
    r"(?:(\d+)(?: ?days?,? | ?d ?|[. ]|:(?=\d+:\d+:)))?(\d+):(\d\d?)(?::(\d\d?(?:\.\d+)?))?(?: ?h)?"
)
_WORDS = re.compile(
    rf"p?{_DAYS}t?(?:(\d+(?:[.,]\d+)?) ?(?:h|st|u|t)[a-z]*[., ]*)?"
    r"(?:(\d+(?:[.,]\d+)?) ?(?:m[a-z]*[., ]*|$))?(?:(\d+(?:[.,]\d+)?) ?s(?:e[a-z]*)?\.?)?"
)


def spelled_duration(cell: str) -> float | None:
    """Returns a duration in seconds, if the cell shows its own units."""
    if isinstance(cell, TypedCell) and isinstance(cell.value, timedelta):
        return cell.value.total_seconds()
    text = cell.lower()
    match = _COLONS.fullmatch(text) or (re.search("[a-z]", text) and _WORDS.fullmatch(text))
    if not match or not any(match.groups()):
        return None
    parts = (float((part or "0").replace(",", ".")) for part in match.groups())
    return sum(part * unit_s for part, unit_s in zip(parts, UNIT_S.values(), strict=False))


def read_duration(cell: str, unit: str | None, mark: str | None) -> float:
    """Returns a cell's seconds, or raises ValueError with a cause that reads on from the cell."""
    if unit in ("min", "s") and cell.count(":") == 1:
        cell = f"0:{cell}"
    if (seconds := spelled_duration(cell)) is not None:
        return seconds
    number = read_number(cell, mark)
    if unit is None:
        raise ValueError("has no unit")
    return number * UNIT_S[unit]
