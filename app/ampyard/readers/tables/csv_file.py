"""Reads CSV, with tabs, semicolons, bars or commas between its cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from ampyard.readers.tables.cells import INVISIBLE, quoted
from ampyard.readers.tables.rows import (
    HEADER_WITHIN_ROWS,
    MAX_LINE_CHARS,
    Row,
    Rows,
    Score,
    check_size,
    find_header,
    line_error,
)
from ampyard.readers.tables.text import Source

SEPARATORS = "\t;|,"


def read_csv(source: Source, encoding: str, score: Score) -> Rows:
    """Returns the rows under the separator that gives the best header, or else the evenest rows."""

    def merit(rows: Rows) -> tuple[float, float]:
        head = rows.head()
        if points := find_header(head, score).score:
            return points, 0
        widths = Counter(len(cells) for _, cells in head if len(cells) > 1)
        return 0, max(widths.values(), default=0.5 * (rows.separator == ","))

    return max((_CsvRows(source, encoding, separator) for separator in SEPARATORS), key=merit)


@dataclass
class _CsvRows:
    """The rows of a CSV file, which each call reads anew."""

    source: Source
    encoding: str
    separator: str

    def head(self) -> list[Row]:
        rows: list[Row] = []
        reader, line = csv.reader(self._lines(), delimiter=self.separator, skipinitialspace=True), 1
        with suppress(csv.Error):
            for cells in islice(reader, HEADER_WITHIN_ROWS):
                rows.append((line, list(map(str.strip, cells))))
                line = reader.line_num + 1
        return rows

    def body(self, skip: int, width: int) -> Iterator[Row]:
        lines, first_width = self._lines(), 0
        # A title may use quotes as it likes. Only the rows below the header must be strict CSV.
        above = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        header = [cell.strip() for cell in [[], *islice(above, skip)][-1]]
        reader = csv.reader(lines, above.dialect, strict=True)
        line = above.line_num + 1
        try:
            for raw in reader:
                cells = list(map(str.strip, raw))
                if width and any(cells) and cells[:width] != header:
                    first_width = first_width or len(cells)
                    if len(cells) > width and (any(cells[width:]) or len(cells) != first_width):
                        raise line_error(
                            self.source.path,
                            line,
                            f"{quoted(self.separator.join(cells))} has {len(cells)} cells but the "
                            f"header has {width}; put quotes around a value that holds "
                            f"{self.separator!r}",
                        )
                yield line, cells
                line = above.line_num + reader.line_num + 1
        except csv.Error as error:
            cause = f"a quote is out of place or a cell is too long ({error})"
            raise line_error(self.source.path, line, cause) from None

    def _lines(self) -> Iterator[str]:
        # Spaces after a closing quote are common, but strict reading is what reports an open one.
        gap = re.escape(self.separator)
        padded = re.compile(rf'((?:^|{gap}) *+"(?:[^"]|"")*+") *+(?={gap}|[\r\n]|$)')
        with self.source.text(self.encoding) as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARS + 1), ""), 1):
                check_size(self.source.path, number, len(line))
                if not line.isascii() or "\x1a" in line:
                    line = INVISIBLE.sub("", line)
                yield padded.sub(r"\1", line) if '" ' in line else line
