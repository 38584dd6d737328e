"""The table of chargers' passwords that `ampyard password create` prints."""

from pathlib import Path

from ampyard.readers.tables.named_columns import NamedColumns
from ampyard.readers.tables.spreadsheet import plain_text

COLUMNS = ("charger_id", "password")
MAX_BYTES = 4 * 2**20


def read_passwords(path: Path) -> dict[str, str]:
    rows = NamedColumns(path, COLUMNS, COLUMNS, MAX_BYTES).rows()
    return {plain_text(row["charger_id"]): plain_text(row["password"]) for _, row in rows}
