"""Reads the hourly output of a solar array from PVGIS, the European Commission's model."""

import re
from datetime import UTC

from ampyard.model.errors import InputError
from ampyard.model.slots import HOUR_S
from ampyard.readers.series.channels import Metered
from ampyard.readers.series.power_rows import PowerHints, read_value
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.numbers import decimal_mark
from ampyard.readers.tables.table import Table, heading_key
from ampyard.readers.tables.times import read_datetime

_STAMP = re.compile(r"(\d{8}):(\d{4})")


def is_header(cells: list[str]) -> bool:
    keys = set(map(heading_key, cells))
    return bool(keys & {"time", "timeutc"} and keys & {"hsun", "ws10m"})


def read_pvgis(table: Table, hints: PowerHints) -> Metered:
    """Lets each value stand for its hour. The minutes of its time say when a satellite looked."""
    keys = list(map(heading_key, table.headings))
    if "p" not in keys:
        raise InputError(
            f"{table.path}: this PVGIS file has sunlight but no column P; download hourly data "
            "with 'PV power' ticked"
        )
    if hints.kind == "load":
        raise InputError(f"{table.path}: PVGIS gives solar output, which is not a building's load")
    when, power = keys.index("time" if "time" in keys else "timeutc"), keys.index("p")
    metered = Metered(path=table.path, kind="solar", zone=UTC)
    channel = metered.channel("P", "W", "export")
    mark = hints.decimal_mark or decimal_mark((r[power] for _, r in table.rows()), table.separator)
    for line, row in table.rows():
        if not row[when][:1].isdigit():  # the legend below the readings
            continue
        try:
            start = read_datetime(_STAMP.sub(r"\1T\2", row[when]), hints.day_first)
        except ValueError as error:
            raise table.fault(line, f"the time {quoted(row[when])} {error}") from None
        try:
            value = read_value(row[power], mark)
        except ValueError as error:
            raise table.fault(line, str(error)) from None
        start = start.replace(minute=0, second=0, tzinfo=start.tzinfo or UTC)
        metered.add(channel, line, start, HOUR_S, value)
    metered.notes.append("PVGIS gives its times in UTC.")
    return metered
