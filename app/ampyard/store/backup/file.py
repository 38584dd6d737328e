"""The backup file: lines of JSON, in gzip, whose checksum and length show any damage.

The first line names the format and the schema's revision. Then each table has a line with its name
and columns, and a line for each row. The last line counts the rows. Released backups must stay
readable, so a change here needs a new `version`.
"""

import contextlib
import gzip
import json
import os
import tempfile
import zlib
from collections.abc import Generator, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ampyard.model.errors import InputError

FORMAT, VERSION = "ampyard-backup", 1
MAX_LINE_BYTES = 64 * 2**20
AT_ONCE = 2000


class Batch(NamedTuple):
    """Some rows of one table. An empty table comes as one batch with no rows."""

    table: str
    columns: list[str]
    rows: Sequence[Sequence[Any]]


def write(path: Path, revision: str, batches: Iterable[Batch]) -> int:
    """Writes a backup file, which appears only once it is whole and which only its owner reads."""
    if os.path.lexists(path):
        raise InputError(f"{path}: there is already such a file; choose another name")
    with _failing(path), contextlib.ExitStack() as stack:
        handle, partial = tempfile.mkstemp(dir=path.parent, prefix=".ampyard-", suffix=".partial")
        stack.callback(Path(partial).unlink, missing_ok=True)
        raw = stack.enter_context(os.fdopen(handle, "wb"))
        count, table = 0, None
        with gzip.GzipFile("", "wb", compresslevel=3, fileobj=raw) as file:
            file.write(_lines([{"format": FORMAT, "version": VERSION, "revision": revision}]))
            for batch in batches:
                if table != (table := batch.table):
                    file.write(_lines([{"table": table, "columns": batch.columns}]))
                file.write(_lines(map(list, batch.rows)))
                count += len(batch.rows)
            file.write(_lines([{"rows": count}]))
        raw.flush()
        os.fsync(handle)
        Path(partial).replace(path)
        folder = os.open(path.parent, os.O_RDONLY)
        stack.callback(os.close, folder)
        os.fsync(folder)
    return count


def revision_in(path: Path) -> str:
    """Reads the whole file, so that damage is found before any database is opened."""
    with contextlib.closing(_entries(path)) as entries:
        head = next(entries, None)
    if not isinstance(head, dict) or head.get("format") != FORMAT:
        raise InputError(f"{path}: this is not an Ampyard backup")
    if head.get("version") != VERSION:
        raise InputError(f"{path}: a newer Ampyard made this backup; upgrade")
    for _ in read(path):
        pass
    return str(head.get("revision"))


def read(path: Path) -> Iterator[Batch]:
    table, columns, count, total = "", list[str](), 0, None
    rows: list[list[Any]] = []
    for number, entry in enumerate(_entries(path), 1):
        match entry:
            case {"format": _} if number == 1:
                pass
            case list() if columns and len(entry) == len(columns):
                rows.append(entry)
                count += 1
                if len(rows) == AT_ONCE:
                    yield Batch(table, columns, rows)
                    rows = []
            case {"table": str(), "columns": list()} | {"rows": int()} if total is None:
                if table:
                    yield Batch(table, columns, rows)
                table, columns, rows = entry.get("table", ""), entry.get("columns", []), []
                total = entry.get("rows")
            case _:
                raise damaged(path, f"line {number} is out of place")
    if total != count:
        raise damaged(path, "rows are missing")


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: the backup is damaged: {cause}")


def _entries(path: Path) -> Generator[Any, None, None]:
    number = 0
    try:
        with gzip.open(path) as file:
            while line := file.readline(MAX_LINE_BYTES):
                number += 1
                yield json.loads(line)
    except EOFError:
        raise damaged(path, "it is cut short") from None
    except (gzip.BadGzipFile, zlib.error, ValueError, RecursionError):
        if number <= 1:
            raise InputError(f"{path}: this is not an Ampyard backup, or it is damaged") from None
        raise damaged(path, f"it cannot be read, or fails its checksum, at line {number}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _lines(entries: Iterable[object]) -> bytes:
    return "".join(json.dumps(entry, separators=(",", ":")) + "\n" for entry in entries).encode()


@contextlib.contextmanager
def _failing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
