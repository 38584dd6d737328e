"""What a column's cells could be, so that `Connection time` is told from `Connection time`."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, time

from ampyard.readers.tables.durations import spelled_duration
from ampyard.readers.tables.times import at_time_of_day, read_date, read_datetime
from ampyard.readers.tables.zones import read_zone

_AMOUNT = re.compile(r"[-+\u2212]?[.,]?\d[\d.,'\u2019\s]*(e[-+]?\d+)?\s*([km]?wh)?", re.IGNORECASE)


def kinds_of(cells: list[str]) -> set[str]:
    """Returns the kinds that half of the cells could be.

    The kinds are moment, date, clock, span, number, unit and zone.
    """
    if not cells:
        return {"empty"}
    some = cells[:: len(cells) // 25 + 1]
    counts = Counter(kind for cell in some for kind in set(_kinds(cell[:100])))
    kinds = {kind for kind, count in counts.items() if 2 * count >= len(some)}
    return kinds - {"date"} if counts["timed"] else kinds


def _kinds(cell: str) -> Iterator[str]:
    for day_first in (True, False):
        with suppress(ValueError):
            yield "date" if read_datetime(cell, day_first).time() == time() else "timed"
            yield "moment"
        with suppress(ValueError):
            read_date(cell, day_first)
            yield "date"
    if re.search(r"\d[-/]\d\d?[-/]\d+.\d\d?:", cell):
        yield "moment"  # even an impossible one, which reading will report
    if _AMOUNT.fullmatch(cell) and cell.count(".") < 2 + 2 * ("," in cell):
        yield "number"
    if cell.lower() in ("kwh", "wh", "mwh"):
        yield "unit"
    if spelled_duration(cell) is not None:
        yield "span"
    with suppress(ValueError):
        at_time_of_day(date(2000, 1, 1), cell)
        yield "clock"
    with suppress(ValueError):
        read_zone(cell)
        yield "zone"
