"""Reads the day-ahead prices that ENTSO-E's Transparency Platform exports as a table."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

from ampyard.model.errors import InputError
from ampyard.model.slots import HOUR_S, SLOT_S, slots_between
from ampyard.readers.series.power_columns import ABSENT
from ampyard.readers.series.power_rows import holds_readings
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.numbers import decimal_mark, read_number
from ampyard.readers.tables.table import Table, heading_key
from ampyard.readers.tables.times import read_datetime
from ampyard.readers.tables.zones import read_zone

MAX_PER_MWH = 10**7
CLOCKS = {"CET": "Europe/Brussels", "EET": "Europe/Athens", "WET": "Europe/Lisbon"}
_RANGE = re.compile(r"\s[-\u2013]\s")
_CURRENCY = re.compile(r"\b([A-Z]{3}) ?/ ?MWH")


@dataclass(frozen=True)
class Prices:
    per_kwh: dict[int, float]
    """By slot, in order of time."""
    currency: str | None
    zone: tzinfo
    notes: list[str]


def is_header(cells: list[str]) -> bool:
    keys = list(map(heading_key, cells))
    others = [key for key in keys if not key.startswith("mtu")]
    return len(others) < len(keys) and any("price" in key for key in others)


def read_entsoe_csv(table: Table) -> Prices:
    """Reads the older export and the newer, and keeps the first auction where there are two."""
    keys = list(map(heading_key, table.headings))
    when = next(index for index, key in enumerate(keys) if key.startswith("mtu"))
    price = next((i for i, key in enumerate(keys) if key.startswith("dayaheadprice")), None)
    if price is None:
        raise InputError(f"{table.path}: this export from ENTSO-E has no day-ahead price")
    zone = _zone(table, table.headings[when])
    rows = [(line, row) for line, row in table.rows() if holds_readings(row)]

    def named(key: str) -> list[str]:
        return sorted({row[keys.index(key)] for _, row in rows} - {""}) if key in keys else []

    if len(areas := named("area")) > 1:
        listed = ", ".join(map(quoted, areas[:5]))
        raise InputError(f"{table.path}: it has prices for {listed}; export one bidding zone")
    notes = ["These are wholesale prices, without network charges, levies or tax."]
    rows = [(line, row) for line, row in rows if row[price].lower() not in (*ABSENT, "n/e")]
    if len(sequences := named("sequence")) > 1:
        second = [name for name in sequences if re.search(r"[2-9]", name)]
        rows = [(line, row) for line, row in rows if row[keys.index("sequence")] not in second]
        notes.append(f"Left out {', '.join(map(quoted, second[:5]))}, which is another auction.")
    currencies = {
        *map(str.upper, named("currency")),
        *_CURRENCY.findall(table.headings[price].upper()),
    }
    if len(currencies) > 1:
        raise InputError(f"{table.path}: it has prices in {' and '.join(sorted(currencies)[:5])}")
    mark = decimal_mark((row[price] for _, row in rows), table.separator)

    per_kwh: dict[int, float] = {}
    for line, row in rows:
        cell = row[when]
        try:
            slots = _slots(cell, zone, per_kwh)
            cell = row[price]
            if abs(amount := read_number(cell, mark)) > MAX_PER_MWH:
                raise ValueError("is too large")
            cell = row[when]
            if any(per_kwh.setdefault(slot, amount / 1000) != amount / 1000 for slot in slots):
                raise ValueError("has a second, different price")
        except ValueError as error:
            raise table.fault(line, f"{quoted(cell)} {error}") from None
    if not per_kwh:
        raise InputError(f"{table.path}: it holds no prices")
    return Prices(dict(sorted(per_kwh.items())), next(iter(currencies), None), zone, notes)


def _zone(table: Table, heading: str) -> tzinfo:
    """Returns the clock of a heading such as `MTU (CET/CEST)`, whatever the bidding zone's is."""
    name = heading.upper().partition("(")[2].strip(") ")
    if (winter := name.partition("/")[0]) in CLOCKS:
        return ZoneInfo(CLOCKS[winter])
    try:
        return read_zone(name)
    except ValueError:
        cause = f"{quoted(heading)} names no clock, as 'MTU (CET/CEST)' and 'MTU (UTC)' do"
        raise table.fault(table.header_line, cause) from None


def _slots(cell: str, zone: tzinfo, priced: dict[int, float]) -> range:
    """Returns a row's slots. Of an hour that comes twice, the first row has the earlier one."""
    if len(edges := _RANGE.split(cell)) != 2:
        raise ValueError("is not a period such as 25.03.2024 08:00 - 25.03.2024 09:00")
    start, end = (read_datetime(edge.strip(), True) for edge in edges)
    # A period that ends as the clocks change seems an hour longer or shorter than it is.
    length_s = (_wall(end) - _wall(start)).total_seconds()
    if not -HOUR_S < length_s <= 2 * HOUR_S or length_s % SLOT_S or start.minute % 15:
        raise ValueError("is not a quarter hour, a half hour or an hour")
    length_s = length_s % HOUR_S or HOUR_S
    early, late = (start.replace(tzinfo=start.tzinfo or zone, fold=n).timestamp() for n in (0, 1))
    if late < early:
        raise ValueError("has a price, but lies in the hour that the clocks skip")
    first = late if early // SLOT_S in priced else early
    return slots_between(first, first + length_s)


def _wall(when: datetime) -> datetime:
    return when.replace(tzinfo=UTC)
