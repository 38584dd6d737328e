"""A series file: prices, a building's load and solar power, in steps of whole quarter hours."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import TextIO
from zoneinfo import ZoneInfo

from ampyard.model.errors import InputError
from ampyard.model.slots import SLOT_S, SLOTS_PER_DAY, iso, slot_of
from ampyard.readers.series.formats import entsoe_csv
from ampyard.readers.series.power_columns import header_score
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.named_columns import NamedColumns
from ampyard.readers.tables.numbers import decimal_mark, read_number
from ampyard.readers.tables.table import Table, is_total
from ampyard.readers.tables.text import Source
from ampyard.readers.tables.times import ClockChangeError, day_comes_first, read_datetime, read_time

MAX_BYTES = 32 * 2**20
MAX_SLOTS = 10 * 366 * SLOTS_PER_DAY
LIMIT = 10**6

SERIES = {"price": "price", "export_price": "export_price", "load_kw": "load", "solar_kw": "solar"}
"""Each column's series."""
UNITS = "; prices are per kWh, unless --price-unit says otherwise"
_NEAR_MISS = re.compile(r"price|export|load|solar|pv|kw", re.IGNORECASE)


@dataclass(frozen=True)
class SeriesFile:
    values: dict[str, dict[int, float]]
    """By series and slot."""
    notes: list[str] = field(default_factory=list)
    states_price_unit: bool = False
    """Whether the file names its prices' unit. Those of `values` are then per kWh."""
    currency: str | None = None


def read_series(path: Path, zone: ZoneInfo) -> dict[str, dict[int, float]]:
    """Returns values by series and slot. `zone` applies to times that carry no offset."""
    return read_series_file(path, zone).values


def read_series_file(path: Path, zone: ZoneInfo) -> SeriesFile:
    """Reads the clean form, or ENTSO-E's export of prices."""
    piped = Source(path, MAX_BYTES).piped
    if (table := Table(path, MAX_BYTES, entsoe_csv.is_header, data=piped)).headings:
        prices = entsoe_csv.read_entsoe_csv(table)
        return SeriesFile({"price": prices.per_kwh}, prices.notes, True, prices.currency)
    try:
        clean = NamedColumns(path, ("start", *SERIES), ("start",), MAX_BYTES, data=piped)
    except InputError as error:
        _check_known_prices(Table(path, MAX_BYTES, header_score, data=piped))
        raise InputError(f"{error}\nA meter export goes to --load or --solar instead.") from None
    return _read_clean(clean, zone)


def _check_known_prices(table: Table) -> None:
    """Raises InputError for a table of prices under headings other than the clean form's."""
    for heading in table.headings:
        if per := re.search(r"/ ?([km])wh", heading, re.IGNORECASE):
            option = ", and give --price-unit MWh" * (per[1].lower() == "m")
            raise table.fault(
                table.header_line,
                f"the column {quoted(heading)} seems to hold prices, but this layout is not known. "
                f"Name it price and the column of start times start{option}",
            )


def _read_clean(table: NamedColumns, zone: ZoneInfo) -> SeriesFile:
    """Lets a row hold until the next, and the last for one step."""
    path = table.path
    columns = [name for name in SERIES if name in table.columns]
    if not columns:
        raise InputError(f"{path}: besides start, the file needs one of {', '.join(SERIES)}{UNITS}")
    if near := [heading for heading in table.other_columns if _NEAR_MISS.search(heading)]:
        # A misnamed load would otherwise drop out of the bill unnoticed.
        name = quoted(near[0])
        raise InputError(
            f"{path}: the column {name} is not one of start, {', '.join(SERIES)}{UNITS}"
        )
    rows = [(line, cells) for line, cells in table.rows() if not is_total([cells["start"]])]
    if len(rows) < 2:
        raise InputError(f"{path}: the file needs two rows or more, to show how long a step lasts")
    mark = decimal_mark((cells[name] for _, cells in rows for name in columns), table.separator)
    day_first = day_comes_first(cells["start"] for _, cells in rows)

    line_of: dict[int, int] = {}
    values: dict[int, dict[str, float]] = {}
    for line, cells in rows:
        name = "start"
        try:
            slot = _slot(cells[name], zone, day_first)
            if (first := line_of.setdefault(slot, line)) != line:
                raise ValueError(f"is a duplicate of line {first}")
            values[slot] = {}
            for name in columns:
                values[slot][name] = _amount(name, cells[name], mark)
        except ValueError as error:
            raise table.fault(line, f"{name} {quoted(cells[name])} {error}") from None

    starts = sorted(values)
    step = Counter(b - a for a, b in pairwise(starts)).most_common(1)[0][0]
    if starts[-1] + step - starts[0] > MAX_SLOTS:
        last = iso(starts[-1] * SLOT_S, zone)
        raise table.fault(line_of[starts[-1]], f"the steps up to {last} span more than ten years")
    spans = list(pairwise([*starts, starts[-1] + step]))
    by_slot = {
        SERIES[name]: {slot: values[a][name] for a, b in spans for slot in range(a, b)}
        for name in columns
    }
    if all(read_datetime(cells["start"], day_first).tzinfo for _, cells in rows):
        return SeriesFile(by_slot)
    return SeriesFile(by_slot, [f"Its times have no UTC offset, so they are taken as {zone}."])


def write_series(column: str, values: Mapping[int, float], file: TextIO, zone: tzinfo) -> None:
    file.write(f"start,{column}\n")
    places = 6 if column == "price" else 4
    for slot, value in values.items():
        file.write(
            f"{datetime.fromtimestamp(slot * SLOT_S, zone).isoformat()},{value:.{places}f}\n"
        )


def _slot(cell: str, zone: ZoneInfo, day_first: bool | None) -> int:
    try:
        start = read_time(cell, zone, day_first)
    except ClockChangeError as error:
        raise ValueError(f"{error}; write it with its UTC offset") from None
    if start % SLOT_S:
        raise ValueError("is not on a quarter hour; steps must be 15 minutes or a multiple")
    return slot_of(start)


def _amount(name: str, cell: str, mark: str | None) -> float:
    amount = read_number(cell, mark, "kW" if name.endswith("_kw") else "")
    least = 0 if name.endswith("_kw") else -LIMIT
    if not least <= amount <= LIMIT:
        raise ValueError(f"is not between {least} and {LIMIT}")
    return amount
