"""Evidence on whether an export's times without an offset are local or in UTC."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

from ampyard.readers.sessions.columns import EVIDENCE_ROWS, SAMPLE_ROWS, Columns
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.table import Table, heading_key
from ampyard.readers.tables.times import at_time_of_day, read_date, read_datetime

SAME_MOMENT = timedelta(minutes=15)
"""A first meter reading may follow the start by this much."""
AGREEING_SHARE = 0.8

_LEAD = "Sessions whose times have no offset: {}."
_SETTLE = "settle it with --clock utc or local."
_ZAPTEC = {"startdatetime", "deviceid", "commitenddatetime"}
_TITLE = re.compile(
    r"\b(times?|timestamps?|time ?zone|zeit(en|zone)|heures|fuseau|tijd(en|zone)|tidssone)\b"
    r"[^\d]{0,25}\b(utc|gmt)\b(?! ?[+-])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Clock:
    """What the file shows, as a note for the sessions whose times have no offset."""

    is_utc: bool = False
    note: str | None = None
    """Has a place for their count."""
    is_grave: bool = False


def clock_of(
    table: Table, columns: Columns, day_first: bool | None, zone: ZoneInfo | None
) -> Clock:
    """Returns what other columns, the title or a known layout show of the times' zone."""
    if zone and zone.key in ("UTC", "Etc/UTC"):
        zone = None
    for index, readings in _readings(table, columns, day_first, zone):
        name = quoted(columns.headings[index]).replace("{", "{{").replace("}", "}}")
        if readings >= {"local", "utc"}:
            cause = f"They were read as local time, but {name} fits UTC just as well"
            return Clock(note=f"{_LEAD} {cause}; {_SETTLE}", is_grave=True)
        if "local" in readings:
            return Clock()
        if readings == {"utc"}:
            return _utc(f"{name} gives the same times in UTC")
        cause = f"{name} gives the same times at another offset than they were read in"
        return Clock(note=f"{_LEAD} {cause}; give their --timezone.", is_grave=True)
    if any(_TITLE.search(" ".join(cells)[:500]) for cells in table.title):
        return _utc("the lines above the header say so")
    if set(map(heading_key, columns.headings)) >= _ZAPTEC:
        return _utc("this is the layout of Zaptec's API")
    if table.is_json and zone:
        cause = f"They were read as local time in {zone.key}, though many APIs give UTC"
        return Clock(note=f"{_LEAD} {cause}; {_SETTLE}")
    return Clock()


def _utc(cause: str) -> Clock:
    return Clock(True, f"{_LEAD} They were read as UTC, since {cause}; if not, give --clock local.")


def _readings(
    table: Table, columns: Columns, day_first: bool | None, zone: ZoneInfo | None
) -> Iterator[tuple[int, set[str]]]:
    """Yields each spare column that repeats the arrivals or departures with an offset.

    With it come the readings that make the two agree best: local, utc, or its own offset.
    """
    if not (spare := columns.spare_times()):
        return
    rows = [cells for _, cells in islice(table.rows(), EVIDENCE_ROWS)]
    sample = [
        (cells, dict(_bare_times(columns, cells, day_first)))
        for cells in rows[:: len(rows) // SAMPLE_ROWS + 1]
    ]
    # In a British winter, both readings are the same and a row shows nothing.
    sample = [
        (cells, bare)
        for cells, bare in sample
        if bare and (not zone or any(map(zone.utcoffset, bare.values())))
    ]
    for index in spare:
        fits: Counter[tuple[str, str]] = Counter()
        compared = 0
        for cells, bare in sample:
            with suppress(ValueError):
                if (known := read_datetime(cells[index], day_first)).tzinfo:
                    compared += 1
                    fits.update(_fits(bare, known, zone))
        if (most := max(fits.values(), default=0)) and most >= AGREEING_SHARE * compared:
            yield index, {reading for (_, reading), count in fits.items() if count == most}


def _bare_times(
    columns: Columns, cells: list[str], day_first: bool | None
) -> Iterator[tuple[str, datetime]]:
    for role in filter(columns.index.__contains__, ("arrival", "departure")):
        with suppress(ValueError):
            cell, clock = cells[columns.index[role]], columns.index.get(f"{role}_time")
            if clock is None:
                when = read_datetime(cell, day_first)
            else:
                when = at_time_of_day(read_date(cell, day_first), cells[clock])
            if when.tzinfo is None:
                yield role, when


def _fits(
    bare: dict[str, datetime], known: datetime, zone: ZoneInfo | None
) -> Iterator[tuple[str, str]]:
    own = known.tzinfo if known.utcoffset() else None
    for role, when in bare.items():
        for reading, each in (("local", zone), ("utc", UTC), ("own", own)):
            if each and abs(when.replace(tzinfo=each) - known) <= SAME_MOMENT:
                yield role, reading
