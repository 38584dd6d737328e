"""Tells a file of load or solar by its header, and hands it to the reader of that format."""

from datetime import tzinfo
from itertools import islice
from pathlib import Path

from ampyard.model.errors import InputError
from ampyard.readers.series.channels import Metered
from ampyard.readers.series.formats import entsoe_csv, green_button_csv, nem12, pvgis
from ampyard.readers.series.formats.day_columns import day_columns
from ampyard.readers.series.formats.day_rows import read_day_rows
from ampyard.readers.series.formats.flow_columns import read_one_or_both
from ampyard.readers.series.formats.flow_rows import flow_column, read_flow_rows
from ampyard.readers.series.formats.green_button_xml import is_xml, read_green_button_xml
from ampyard.readers.series.power_columns import header_score
from ampyard.readers.series.power_rows import PowerHints, holds_readings
from ampyard.readers.series.power_stamps import find_stamps
from ampyard.readers.tables.rows import Score
from ampyard.readers.tables.table import Table
from ampyard.readers.tables.text import Source

MAX_BYTES = 64 * 2**20
_NAMED = (
    nem12.is_header,
    pvgis.is_header,
    green_button_csv.is_header,
    entsoe_csv.is_header,
    day_columns,
)


class HoldsPricesError(InputError):
    """A file of prices, where load or solar was expected."""

    def __init__(self, table: Table) -> None:
        super().__init__(f"{table.path}: it holds prices, which a replay takes as --series")
        self.table = table


def read_metered(path: Path, zone: tzinfo | None, hints: PowerHints) -> Metered:
    source = Source(path, MAX_BYTES)
    if is_xml(source):
        return read_green_button_xml(source, hints)

    def table_by(score: Score) -> Table:
        return Table(
            path, MAX_BYTES, score, encoding=hints.encoding, sheet=hints.sheet, data=source.piped
        )

    table = table_by(_score)
    if below := _header_below(table):
        table = table_by(lambda cells: list(filter(None, cells)) == below)
    header = table.headings or [""]
    if entsoe_csv.is_header(header):
        raise HoldsPricesError(table)
    if nem12.is_header(header):
        metered = nem12.read_nem12(table_by(lambda _: 0), hints)
    elif pvgis.is_header(header):
        metered = pvgis.read_pvgis(table, hints)
    elif green_button_csv.is_header(header):
        metered = green_button_csv.read_green_button_csv(table, hints)
    elif columns := day_columns(header):
        metered = read_day_rows(table, columns, zone, hints)
    elif (label_column := flow_column(table)) is not None:
        metered = read_flow_rows(table, label_column, zone, hints)
    else:
        metered = read_one_or_both(table, zone, hints)
    metered.notes[:0] = [*table.assumptions, *table.warnings]
    return metered


def _header_below(table: Table) -> list[str] | None:
    """Returns the readings' own header, if a wider one heads a row of facts about the meter."""
    if not 0 < _score(table.headings) < 100:
        return None
    rows = [row for _, row in islice(table.rows(), 3)]
    if len(rows) < 3 or not holds_readings(rows[0]):
        return None
    header, first = (list(filter(None, row)) for row in rows[1:])
    is_narrower = len(first) <= len(header) < len(list(filter(None, table.headings)))
    return header if is_narrower and header_score(header) and find_stamps(header, first) else None


def _score(cells: list[str]) -> float:
    is_named = len(cells) > 1 and any(is_header(cells) for is_header in _NAMED)
    return 100 if is_named else header_score(cells)
