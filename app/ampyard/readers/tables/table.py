"""The one table in which every file of rows ends, whether CSV, xlsx or JSON."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path

from ampyard.model.errors import InputError
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.csv_file import read_csv
from ampyard.readers.tables.json_file import read_json
from ampyard.readers.tables.rows import MAX_COLUMNS, Row, Rows, Score, find_header, line_error
from ampyard.readers.tables.text import LEGACY, Source
from ampyard.readers.tables.xlsx_file import read_xlsx

_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')
_JSON_BELOW = re.compile(r'\n[\[{][\s\[{]{0,200}"[^"\n]{0,100}" ?:')
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|totaal|totale?t?|sum(me|ma)?|som(me)?|i alt|yhteensä)\b|gesamt",
    re.IGNORECASE,
)
_TIME_OR_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d[./]\d\d?[./]\d")


def heading_key(heading: str) -> str:
    """Returns one spelling for headings such as `Energy (kWh)`, `energy_kwh` and `energyKwh`."""
    return re.sub(r"[\W_]+", "", heading.casefold())


def is_total(cells: list[str]) -> bool:
    """Tells whether a row sums up others. One with a date never does, whatever it is called."""
    return any(map(_TOTAL.match, cells)) and not any(map(_TIME_OR_DATE.search, cells))


class Table:
    """A file's header and the rows below it. The header is the row that `score` rates best.

    With `data`, the path is only the file's name in messages.
    """

    def __init__(
        self,
        path: Path,
        max_bytes: int,
        score: Score,
        *,
        encoding: str | None = None,
        sheet: str | None = None,
        data: bytes | None = None,
    ) -> None:
        self.path = path
        self.is_json = False
        self.assumptions: list[str] = []
        self.warnings: list[str] = []
        sheets = self._read(Source(path, max_bytes, data), max_bytes, encoding, score)
        if sheet is not None and "" not in sheets:
            named = {name: rows for name, rows in sheets.items() if name.lower() == sheet.lower()}
            if not named:
                raise InputError(f"{path}: --sheet {sheet!r} is not one of {_names(sheets)}")
            sheets = named
        heads = {name: rows.head() for name, rows in sheets.items()}
        headers = {name: find_header(head, score) for name, head in heads.items()}
        name = max(sheets, key=lambda n: (headers[n].score, any(any(c) for _, c in heads[n])))
        self._rows, self.separator = sheets[name], sheets[name].separator
        best, self.header_line, self.headings, self.title, self._skip = headers.pop(name)
        if not (self.headings or any(self.rows())):
            raise InputError(f"{path}: the file is empty")
        if alike := [other for other, header in headers.items() if header.score >= best]:
            self.warnings.append(
                f"Only the sheet {quoted(name)} was read, not {_names(alike)}; choose with --sheet."
            )
        self._check_width(self.header_line, self.headings)

    def fault(self, line: int, cause: str) -> InputError:
        return line_error(self.path, line, cause)

    def rows(self) -> Iterator[Row]:
        """Yields each row, padded to the header's width, but no blank row or repeated header."""
        width = len(self.headings)
        for line, cells in self._rows.body(self._skip, width):
            if any(cells) and not (width and cells[:width] == self.headings):
                self._check_width(line, cells)
                yield line, cells + [""] * (width - len(cells))

    def _check_width(self, line: int, cells: list[str]) -> None:
        if len(cells) > MAX_COLUMNS:
            raise self.fault(line, f"more than the limit of {MAX_COLUMNS} columns")

    def _read(
        self, source: Source, max_bytes: int, encoding: str | None, score: Score
    ) -> Mapping[str, Rows]:
        """Returns the file's sheets or lists by name, from the reader of its format."""
        if source.start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{self.path}: an old or locked Excel file; save it as xlsx or CSV")
        if source.start.startswith(b"PK\x03\x04"):
            return read_xlsx(source, max_bytes)
        encoding = self._encoding_of(source, encoding)
        if _JSON.match(start := source.start.decode(encoding, "ignore")):
            self.is_json = True
            return read_json(source, encoding)
        if _JSON_BELOW.search(start):
            raise self.fault(1, "text stands above the JSON; remove it")
        return {"": read_csv(source, encoding, score)}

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


def _names(names: Iterable[str]) -> str:
    return ", ".join(map(quoted, islice(names, 20)))
