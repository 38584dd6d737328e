"""Reads the lists of objects in JSON or JSON Lines, one object at a time."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TextIO

import ijson

from ampyard.model.errors import InputError
from ampyard.readers.tables.rows import MAX_COLUMNS, TypedRows
from ampyard.readers.tables.text import Source

MAX_DEPTH = 32
MAX_LISTS = 1000
MAX_VALUE_CHARS = 4_000_000
_GROUPED = re.compile(
    r"(session|transaction|cdr|charge|record|item|event)s$|(history|data|vorg(ä|ae)nge)$", re.I
)
_LABEL = re.compile(r"(id|name|serial|charger|station|user|driver)$", re.I)

Record = dict[str, Any]


class _LimitError(Exception):
    pass


class _Feed:
    """Gives the parser UTF-8. It stops at a huge value, whose time to parse grows as its square."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self.unparsed = 0

    def read(self, size: int) -> bytes:
        if self.unparsed > MAX_VALUE_CHARS:
            raise _LimitError(f"a value is longer than the limit of {MAX_VALUE_CHARS:,} characters")
        text = self._file.read(size)
        self.unparsed += len(text)
        return text.encode()


def read_json(source: Source, encoding: str) -> dict[str, TypedRows]:
    """Returns each list of objects by its path, with the objects' keys as its first row.

    A nested key is `a.b`, and of a nested list the first item counts. Records that are grouped,
    as sessions under their charger, make one list of their own.
    """
    lists: dict[str, TypedRows] = defaultdict(lambda: TypedRows(source.path))
    keys: dict[str, dict[str, None]] = defaultdict(dict)
    try:
        with source.text(encoding) as file:
            for path, record in _records(file):
                keys[path].update(dict.fromkeys(record))
                lists[path].append(list(map(record.get, keys[path])))
                if len(keys[path]) > MAX_COLUMNS:
                    raise _LimitError(f"its objects have more than the limit of {MAX_COLUMNS} keys")
                if len(lists) > MAX_LISTS:
                    raise _LimitError(f"holds more than the limit of {MAX_LISTS} lists")
    except (ijson.JSONError, ArithmeticError, UnicodeError) as error:
        cause = str(error).strip().partition("\n")[0][:80]
        read = sum(map(len, lists.values()))
        raise InputError(f"{source.path}: not valid JSON after {read} objects ({cause})") from None
    except _LimitError as error:
        raise InputError(f"{source.path}: {error}") from None
    if not lists:
        raise InputError(f"{source.path}: the JSON holds no list of objects")
    for path, rows in lists.items():
        rows.put_header(list(keys[path]))
    return dict(lists)


def _records(file: TextIO) -> Iterator[tuple[str, Record]]:
    """Yields each object that is in a list or on a line of its own, with the path to its list."""
    by_line = _has_an_object_a_line(file)
    file.seek(0)
    utf8 = _Feed(file)
    keys: list[str | None] = []  # one for each open object, and None for each open list
    builder, level = None, 0
    for event, value in ijson.basic_parse(utf8, multiple_values=True):
        utf8.unparsed = 0
        if not builder and event == "start_map" and (keys[-1] is None if keys else by_line):
            builder, level = ijson.ObjectBuilder(), len(keys)
        if builder:
            builder.event(event, value)
        if event == "map_key":
            keys[-1] = value[:100]
        elif event in ("start_map", "start_array"):
            keys.append("" if event == "start_map" else None)
            if len(keys) > MAX_DEPTH:
                raise _LimitError(f"nested deeper than the limit of {MAX_DEPTH} levels")
        elif event in ("end_map", "end_array"):
            keys.pop()
            if builder and len(keys) == level:
                for path, record in _ungrouped(builder.value, ".".join(filter(None, keys)), {}):
                    yield path or ("list" if keys else "lines"), record
                builder = None


def _has_an_object_a_line(file: TextIO) -> bool:
    try:
        first = json.loads(file.readline(2**20))
    except (ValueError, RecursionError):
        return False
    if not isinstance(first, dict):
        return False
    # A lone line may be a whole document. Then its list outweighs its other values.
    listed = any(isinstance(v, list | dict) and v for k, v in first.items() if k != "userInputs")
    return bool(file.read(4096).strip()) or not listed


def _ungrouped(item: object, path: str, record: Record) -> Iterator[tuple[str, Record]]:
    """Yields the records that are grouped in an object, and then the object, all flattened."""
    for key, group, holder in list(_flatten(item, "", record)):
        # Each also gets the names of the object that holds it, as in `chargers.id`.
        owner = path.rpartition(".")[2] or "parent"
        names = {name: value for name, value in record.items() if "." not in name} | holder
        labels = {f"{owner}.{name}": value for name, value in names.items() if _LABEL.search(name)}
        for each in group:
            if isinstance(each, dict | list):
                yield from _ungrouped(each, f"{path}.{key}".lstrip("."), dict(labels))
    yield path, record


def _flatten(value: object, key: str, record: Record) -> Iterator[tuple[str, list[Any], Record]]:
    """Puts a value into `record`, but for its groups, which it yields with key and holder."""
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from _flatten(item, key, {} if index else record)
    elif isinstance(value, dict):
        for name, item in value.items():
            inner = f"{key}.{name[:100]}" if key else name[:100]
            if isinstance(item, list) and _GROUPED.search(inner):
                yield inner, item, record
            else:
                yield from _flatten(item, inner, record)
    else:
        record[key] = value
