"""What the reader of each format returns: rows of cells, among which a header is still to find."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Protocol

from ampyard.model.errors import InputError
from ampyard.readers.tables.cells import cell_of

HEADER_WITHIN_ROWS = 50
MAX_ROWS = 2_000_000
MAX_COLUMNS = 1000
MAX_LINE_CHARS = 100_000

Row = tuple[int, list[str]]
"""A line number, and the trimmed cells of the row that begins there."""
Score = Callable[[list[str]], float]
"""How much a row looks like the header that a reader wants."""


class Rows(Protocol):
    separator: str

    def head(self) -> list[Row]:
        """Returns the first rows, among which the header must be."""

    def body(self, skip: int, width: int) -> Iterator[Row]:
        """Yields the rows after the first `skip`, which end in a header of `width` cells."""


class Header(NamedTuple):
    score: float
    line: int
    headings: list[str]
    title: list[list[str]]
    skip: int


def find_header(head: list[Row], score: Score) -> Header:
    """Returns the first of the rows that score best, or an empty header if all score 0."""
    best = Header(0, 0, [], [], 0)
    for index, (line, cells) in enumerate(head):
        if any(cells) and (points := score(cells[:MAX_COLUMNS])) > best.score:
            title = [above for _, above in head[:index] if any(above)]
            best = Header(points, line, cells, title, index + 1)
    return best


def line_error(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


def check_size(path: Path, line: int, chars: int) -> None:
    """Raises InputError for a line that is too far down or too long."""
    if line > MAX_ROWS + HEADER_WITHIN_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows")
    if chars > MAX_LINE_CHARS:
        raise line_error(path, line, f"longer than the limit of {MAX_LINE_CHARS:,} characters")


class TypedRows:
    """The rows of a worksheet or a JSON list. Each is held pickled, which takes less memory."""

    separator = ","

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows: list[bytes] = []

    def __len__(self) -> int:
        return len(self._rows)

    def append(self, values: Sequence[object]) -> None:
        check_size(self._path, len(self) + 1, 0)
        self._rows.append(pickle.dumps(values))

    def put_header(self, headings: Sequence[str]) -> None:
        self._rows.insert(0, pickle.dumps(headings))

    def head(self) -> list[Row]:
        return list(islice(self.body(0, 0), HEADER_WITHIN_ROWS))

    def body(self, skip: int, width: int) -> Iterator[Row]:
        for line, row in enumerate(islice(self._rows, skip, None), skip + 1):
            cells = list(map(cell_of, pickle.loads(row)))
            check_size(self._path, line, sum(map(len, cells)))
            yield line, cells
