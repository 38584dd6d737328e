"""Reads the Green Button CSV whose rows give a `time period`, as Southern California Edison's do.

The older layout has a block for each day and direction. The newer has a column for each direction.
"""

import re
from datetime import datetime

from ampyard.readers.series.channels import Channel, Metered, flow_of
from ampyard.readers.series.power_columns import unit_in, words_of
from ampyard.readers.series.power_rows import PowerHints, read_value
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.numbers import decimal_mark
from ampyard.readers.tables.table import Table, is_total
from ampyard.readers.tables.times import day_comes_first, read_datetime

_PERIOD = re.compile(r"energy \w+ time period( start)?")
_VALUE = re.compile(r"usage|delivered|received")
_TO = re.compile(r"\sto\s", re.IGNORECASE)


def is_header(cells: list[str]) -> bool:
    return any(_PERIOD.fullmatch(words_of(cell)) for cell in cells[:3])


def read_green_button_csv(table: Table, hints: PowerHints) -> Metered:
    metered = Metered(path=table.path, wanted=hints.column)
    period, columns = _columns(metered, table.headings)
    day_first = hints.day_first
    if day_first is None:  # the format is American, unless its dates show otherwise
        day_first = bool(day_comes_first(row[period] for _, row in table.rows()))
    numbers = (row[index] for _, row in table.rows() for index in columns)
    mark = hints.decimal_mark or decimal_mark(numbers, table.separator)
    for line, row in table.rows():
        if row[period][:1].isalpha() and is_header(row):
            period, columns = _columns(metered, row)
        elif not is_total(row) and any(row[index][:1].isdigit() for index in (period, *columns)):
            try:
                start = _start(row[period], day_first)
                values = [read_value(row[index], mark) for index in columns]
            except ValueError as error:
                raise table.fault(line, str(error)) from None
            for channel, value in zip(columns.values(), values, strict=True):
                metered.add(channel, line, start, None, value)
    return metered


def _columns(metered: Metered, headings: list[str]) -> tuple[int, dict[int, Channel]]:
    """Returns the column of the start, and the channel of each column of energy."""
    period = next(i for i, cell in enumerate(headings) if _PERIOD.fullmatch(words_of(cell)))
    return period, {
        index: metered.channel(
            heading,
            unit_in(heading) or "kWh",
            flow_of(heading) or flow_of(headings[period]) or "import",
        )
        for index, heading in enumerate(headings)
        if _VALUE.match(words_of(heading))
    }


def _start(cell: str, day_first: bool) -> datetime:
    try:
        return read_datetime(_TO.split(cell)[0] if _TO.search(cell) else cell, day_first)
    except ValueError as error:
        raise ValueError(f"the time {quoted(cell)} {error}") from None
