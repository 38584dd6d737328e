"""Any file of rows (CSV, TSV, xlsx, JSON) as a header and a stream of text cells."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ampyard.model.errors import InputError
from ampyard.readers.tables.text import LEGACY, Source

SEPARATORS = "\t;|,"
HEADER_WITHIN_ROWS = 50
MAX_ROWS = 2_000_000
MAX_COLUMNS = 1000
MAX_LINE_CHARS = 100_000

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')
_JSON_BELOW = re.compile(r'\n[\[{][\s\[{]{0,200}"[^"\n]{0,100}" ?:')
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|totaal|totale?t?|sum(me|ma)?|som(me)?|i alt|yhteensä)\b|gesamt",
    re.IGNORECASE,
)
_TIME_OR_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d[./]\d\d?[./]\d")

Score = Callable[[list[str]], float]


def quoted(cell: str) -> str:
    """A cell as a message shows it."""
    return repr(cell if len(cell) <= 60 else f"{cell[:57]}...")


def is_total(cells: list[str]) -> bool:
    """A row with a date is data, even where its charger is called Total."""
    return any(map(_TOTAL.match, cells)) and not any(map(_TIME_OR_DATE.search, cells))


class _Layout(NamedTuple):
    score: float
    separator: str
    title: list[list[str]]
    headings: list[str]
    header_line: int
    body_line: int


class Sheet:
    """The header is the first of the best rows by `score`. If all score 0, there is no header."""

    def __init__(
        self,
        path: Path,
        max_bytes: int,
        score: Score,
        *,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> None:
        self.path = path
        self.assumptions: list[str] = []
        self.warnings: list[str] = []
        sources = self._open(Source(path, max_bytes), max_bytes, encoding)
        if sheet is not None and "" not in sources:
            named = {name: s for name, s in sources.items() if name.lower() == sheet.lower()}
            if not named:
                raise InputError(f"{path}: --sheet {sheet!r} is not one of {_names(sources)}")
            sources = named
        layouts = {name: self._layout(source, score) for name, source in sources.items()}
        name = max(layouts, key=lambda n: (layouts[n].score, bool(sources[n].start.strip())))
        self._source, layout = sources[name], layouts.pop(name)
        if not any(_INVISIBLE.sub("", p).strip() for p in self._source.pieces(self._encoding)):
            raise InputError(f"{path}: the file is empty")
        if alike := [other for other in layouts if layouts[other].score >= layout.score]:
            self.warnings.append(
                f"Only the sheet {quoted(name)} was read, not {_names(alike)}; choose with --sheet."
            )
        _, self.separator, self.title, self.headings, self.header_line, self._body_line = layout
        if len(self.headings) > MAX_COLUMNS:
            raise self.fault(self.header_line, f"more than the limit of {MAX_COLUMNS} columns")
        self._check_length()

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line and trimmed cells, at least as many as there are headings.

        Blank rows and repeated headers are passed over. Each call reads the file anew.
        """
        expected, first_width = len(self.headings), 0
        lines = islice(self._lines(self._source, self.separator), self._body_line - 1, None)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)
        line = self._body_line
        try:
            for raw in reader:
                cells = list(map(str.strip, raw))
                if any(cells) and not (expected and cells[:expected] == self.headings):
                    width = len(cells)
                    first_width = first_width or width
                    if width > MAX_COLUMNS:
                        raise self.fault(line, f"more than the limit of {MAX_COLUMNS} columns")
                    if 0 < expected < width and (any(cells[expected:]) or width != first_width):
                        raise self.fault(
                            line,
                            f"{quoted(self.separator.join(cells))} has {width} cells but the "
                            f"header has {expected}; put quotes around a value that holds "
                            f"{self.separator!r}",
                        )
                    yield line, cells + [""] * (expected - width)
                line = self._body_line + reader.line_num
        except csv.Error as error:
            cause = f"a quote is out of place or a cell is too long ({error})"
            raise self.fault(line, cause) from None

    def _open(self, source: Source, max_bytes: int, encoding: str | None) -> dict[str, Source]:
        if source.start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{self.path}: an old or locked Excel file; save it as xlsx or CSV")
        if source.start.startswith(b"PK\x03\x04"):
            from ampyard.readers.tables.workbook import workbook_sheets

            tables = workbook_sheets(source, MAX_ROWS, max_bytes)
        else:
            self._encoding, self._separators = self._encoding_of(source, encoding), SEPARATORS
            if not _JSON.match(start := source.start.decode(self._encoding, "ignore")):
                if _JSON_BELOW.search(start):
                    raise self.fault(1, "text stands above the JSON; remove it")
                return {"": source}
            from ampyard.readers.tables.json_lists import json_lists

            tables = json_lists(source, self._encoding, MAX_ROWS)
        self._encoding, self._separators = "utf-8", ","
        tables = tables or {"": b""}
        return {name: Source(self.path, max_bytes, data) for name, data in tables.items()}

    def _encoding_of(self, source: Source, named: str | None) -> str:
        if named:
            try:
                if source.decodes_as(named):
                    return named
            except (LookupError, ValueError):
                raise InputError(f"--encoding {named!r} is unknown; try cp1250 or utf-8") from None
            raise InputError(f"{self.path}: not text in --encoding {named}")
        if not (found := source.encoding()):
            cause = "not text in one encoding; save it as UTF-8, or name its --encoding"
            raise InputError(f"{self.path}: {cause}")
        if found == LEGACY:
            self.assumptions.append("The text is Windows-1252; if not, name its --encoding.")
        return found

    def _check_length(self) -> None:
        ends: Counter[str] = Counter()
        for piece in self._source.pieces(self._encoding):
            ends.update({end: piece.count(end) for end in "\r\n"})
            if max(ends.values()) > MAX_ROWS + self.header_line:
                raise InputError(f"{self.path}: more than the limit of {MAX_ROWS:,} rows")

    def _lines(self, source: Source, separator: str) -> Iterator[str]:
        # Spaces after a closing quote are common, but strict reading is what reports an open one.
        gap = re.escape(separator)
        padded = re.compile(rf'((?:^|{gap}) *+"(?:[^"]|"")*+") *+(?={gap}|[\r\n]|$)')
        with source.text(self._encoding) as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARS + 1), ""), 1):
                if len(line) > MAX_LINE_CHARS:
                    cause = f"longer than the limit of {MAX_LINE_CHARS:,} characters"
                    raise self.fault(number, cause)
                if not line.isascii() or "\x1a" in line:
                    line = _INVISIBLE.sub("", line)
                yield padded.sub(r"\1", line) if '" ' in line else line

    def _layout(self, source: Source, score: Score) -> _Layout:
        best, steadiest = _Layout(0, ",", [], [], 0, 1), 0
        for separator in self._separators:
            head = list(self._head(source, separator))
            widths = Counter(len(cells) for _, _, cells in head if len(cells) > 1)
            if not best.score and (steady := max(widths.values(), default=0)) > steadiest:
                best, steadiest = best._replace(separator=separator), steady
            for index, (line, after, cells) in enumerate(head):
                if any(cells) and (points := score(cells[:MAX_COLUMNS])) > best.score:
                    title = [above for _, _, above in head[:index] if any(above)]
                    best = _Layout(points, separator, title, cells, line, after)
        return best

    def _head(self, source: Source, separator: str) -> Iterator[tuple[int, int, list[str]]]:
        lines = self._lines(source, separator)
        reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
        try:
            for cells in islice(reader, HEADER_WITHIN_ROWS):
                yield line, reader.line_num + 1, [cell.strip() for cell in cells]
                line = reader.line_num + 1
        except csv.Error:
            return


def _names(names: "dict[str, Source] | list[str]") -> str:
    return ", ".join(map(quoted, islice(names, 20)))
