"""The tables of a GTFS feed, zipped or not. Importing this loads Polars.

`gtfs_parquet` gives each column its type. It makes a blank of any cell that it cannot read, which
would silently drop a service or shorten a trip, so each table is compared with its text.
"""

import lzma
import warnings
import zipfile
import zlib
from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath

import polars as pl
from gtfs_parquet.parse import parse_gtfs_file

from ampyard.model.errors import InputError
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.text import Source

MAX_TABLE_BYTES = 512 * 2**20
MAX_ROWS = 10_000_000
MAX_COLUMNS = 100
LINE = "line"

_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_TIME = r"^\d{1,3}:[0-5]\d:[0-5]\d$"


class FeedFiles:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            if path.is_dir():
                names = [file.name for file in path.iterdir() if file.is_file()]
            else:
                with zipfile.ZipFile(path) as archive:
                    names = archive.namelist()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror or error}") from None
        except _ZIP_FAULTS:
            cause = "not a whole zip file; a table of trips goes to --trips"
            raise InputError(f"{path}: {cause}") from None
        # Zipping a folder puts the tables one level down, and Windows may write backslashes.
        places = {PurePosixPath(name.replace("\\", "/").lower()): name for name in names}
        folders = [place.parent for place in places if place.name == "stop_times.txt"]
        if PurePosixPath() in folders:
            folders = [PurePosixPath()]
        if len(folders) != 1:
            several = f"it holds {len(folders)} feeds; unpack it and name the folder of one"
            raise InputError(f"{path}: {several if folders else 'no GTFS feed: no stop_times.txt'}")
        self._names = {at.name: name for at, name in places.items() if at.parent == folders[0]}

    def fault(self, name: str, line: int | None, cause: str) -> InputError:
        return InputError(f"{self.path}: {name}{f', line {line}' if line else ''}: {cause}")

    def has(self, name: str) -> bool:
        """Tells whether the feed has this file. A file with nothing in it counts as absent."""
        return name in self._names and bool(self._bytes(name, 4096).strip(b"\xef\xbb\xbf \r\n"))

    def table(
        self,
        name: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        *,
        among: Collection[str] | None = None,
        as_text: Sequence[str] = (),
    ) -> pl.DataFrame:
        """Returns these columns and `LINE`, for rows whose first required cell is in `among`.

        The columns `as_text` are optional too, and are neither typed nor checked.
        """
        text = self._text(name, required, [*optional, *as_text])
        if among is not None:
            text = text.filter(pl.col(required[0]).is_in(list(among)))
        # GTFS asks for seconds, but a spreadsheet drops them.
        times = pl.selectors.ends_with("_time")
        text = text.with_columns(times.str.replace(r"^(\d+:\d\d)$", "${1}:00"))
        # A data frame with a blank in a column writes its whole numbers as 3.0.
        counts = pl.selectors.ends_with("_sequence", "_type", "_secs", "day", "date")
        text = text.with_columns(counts.str.strip_suffix(".0"))
        typed = parse_gtfs_file(text.drop(as_text).write_csv().encode(), name)
        typed = typed.with_columns(text.select(LINE, *as_text))
        for column in (*required, *optional):
            sound, expected = _sound(text[column], typed[column])
            given = text[column].is_not_null()
            wrong = ~sound.fill_null(False) & (given | (column in required))
            for line, cell in text.filter(wrong).select(LINE, column).head(1).rows():
                cause = "is blank" if cell is None else f"{quoted(cell)} is not {expected}"
                raise self.fault(name, line, f"{column} {cause}")
        return typed

    def ids(self, name: str, column: str) -> set[str]:
        return (
            set(self._text(name, [column], ())[column].drop_nulls().unique())
            if self.has(name)
            else set()
        )

    def _text(self, name: str, required: Sequence[str], optional: Sequence[str]) -> pl.DataFrame:
        if not self.has(name):
            raise self.fault(name, None, "this file is missing or empty")
        data = self._utf8(name)
        if data.count(b"\n") > MAX_ROWS:
            raise self.fault(name, None, f"more than the limit of {MAX_ROWS:,} rows")
        header = data[: data.find(b"\n")].decode()
        found = [heading.strip(' \t\r"').lower() for heading in header.split(",", MAX_COLUMNS)]
        if len(found) > MAX_COLUMNS:
            raise self.fault(name, 1, f"more than the limit of {MAX_COLUMNS} columns")
        if missing := [column for column in required if column not in found]:
            cause = f"the header {quoted(header.strip())} has no column {missing[0]}"
            raise self.fault(name, 1, f"{cause}; GTFS has it first, with commas between names")
        wanted = sorted(found.index(column) for column in (*required, *optional) if column in found)
        try:
            with warnings.catch_warnings(action="ignore"):
                rows = pl.read_csv(
                    data, columns=wanted, infer_schema=False, truncate_ragged_lines=True
                )
        except pl.exceptions.PolarsError:
            raise self.fault(name, None, "not valid CSV; a quote may be out of place") from None
        rows.columns = [found[index] for index in wanted]
        return (
            rows.select(pl.all().str.strip_chars().replace("", None))
            .with_row_index(LINE, offset=2)
            .filter(pl.any_horizontal(pl.exclude(LINE).is_not_null()))
            .with_columns(pl.lit(None, pl.String).alias(c) for c in optional if c not in found)
        )

    def _utf8(self, name: str) -> bytes:
        data = self._bytes(name, MAX_TABLE_BYTES + 1)
        if len(data) > MAX_TABLE_BYTES:
            cause = f"larger than the limit of {MAX_TABLE_BYTES // 2**20} MiB"
            raise self.fault(name, None, f"{cause}; cut the feed down to one operator")
        encoding = Source(self.path, MAX_TABLE_BYTES, data).encoding()
        if encoding is None:
            raise self.fault(name, None, "not text in one encoding; save it as UTF-8")
        if encoding != "utf-8":
            data = data.decode(encoding).encode()
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return data if data.endswith(b"\n") else data + b"\n"

    def _bytes(self, name: str, most: int) -> bytes:
        try:
            if self.path.is_dir():
                with (self.path / self._names[name]).open("rb") as file:
                    return file.read(most)
            with zipfile.ZipFile(self.path) as archive, archive.open(self._names[name]) as member:
                return member.read(most)
        except (OSError, *_ZIP_FAULTS):
            raise self.fault(name, None, "it is damaged, locked or cannot be read") from None


def _sound(text: pl.Series, typed: pl.Series) -> tuple[pl.Series, str]:
    """Returns which cells are as GTFS defines them, and the words for what that is."""
    name = text.name
    if name.endswith("_time"):
        return text.str.contains(_TIME), "a time such as 25:10:00"
    if name.endswith("date"):
        return typed.is_not_null() & (text.str.len_chars() == 8), "a date such as 20270131"
    if name.endswith(("_lat", "_lon")):
        most = 90 if name.endswith("_lat") else 180
        return typed.is_between(-most, most), f"a number of degrees from -{most} to {most}"
    if name in (*_WEEK, "exception_type"):
        low = 0 if name in _WEEK else 1
        return typed.is_between(low, low + 1), f"{low} or {low + 1}"
    if name == "headway_secs":
        return typed > 0, "a whole number above 0"
    return typed.is_not_null(), "a whole number"
