"""The table of chargers' passwords that `ampyard password create` prints."""

import os
import re
from pathlib import Path

from ampyard.model.errors import InputError
from ampyard.readers.tables.named_columns import NamedColumns
from ampyard.readers.tables.spreadsheet import plain_text

COLUMNS = ("charger_id", "password")
MAX_BYTES = 4 * 2**20


def read_passwords(path: Path) -> dict[str, str]:
    """Returns the passwords by charger. An error quotes nothing from the file."""
    try:
        rows = NamedColumns(path, COLUMNS, COLUMNS, MAX_BYTES).rows()
        return {plain_text(row["charger_id"]): plain_text(row["password"]) for _, row in rows}
    except InputError as error:
        if not os.access(path, os.R_OK):
            raise
        line = re.match(rf"{re.escape(str(path))}(, line \d+)", str(error))
        cause = "expected the header charger_id,password and both on each row, in up to 4 MiB"
        raise InputError(f"{path}{line[1] if line else ''}: {cause}") from None
