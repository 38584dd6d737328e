"""A cell of a sessions export that cannot be read."""

from ampyard.readers.sessions.columns import Columns
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.numbers import DecimalMarkError
from ampyard.readers.tables.times import DateOrderError


class ZoneError(ValueError):
    """A zone that only the user can name."""


class CellError(Exception):
    def __init__(self, role: str, heading: str, cell: str, cause: str, *, ambiguous: bool) -> None:
        super().__init__(f"{heading[:60]} {quoted(cell)} {cause}")
        self.role, self.ambiguous = role, ambiguous


def cell_error(
    columns: Columns, role: str, cells: dict[str, str], error: ValueError, ambiguous: bool = False
) -> CellError:
    role = role if role in cells else f"{role}_time"
    ambiguous |= isinstance(error, DateOrderError | DecimalMarkError | ZoneError)
    cause = str(error)
    if isinstance(error, DecimalMarkError):
        cause += ", or give --decimal point or comma"
    return CellError(role, columns.heading(role), cells[role], cause, ambiguous=ambiguous)
