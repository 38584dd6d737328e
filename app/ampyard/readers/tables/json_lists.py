"""The lists of objects in a JSON or JSON Lines file, as CSV."""

import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TextIO

import ijson

from ampyard.model.errors import InputError
from ampyard.readers.tables.text import Source

MAX_DEPTH = 32
MAX_KEYS = 1000
_OPENS, _CLOSES = ("start_map", "start_array"), ("end_map", "end_array")
_GROUPED = re.compile(
    r"(session|transaction|cdr|charge|record|item|event)s$|(history|data|vorg(ä|ae)nge)$", re.I
)
_LABEL = re.compile(r"(id|name|serial|charger|station|user|driver)$", re.I)

Events = Iterator[tuple[str, Any]]


def json_lists(source: Source, encoding: str, max_rows: int) -> dict[str, bytes]:
    """By the path to each list. A nested key is `a.b`; of a nested list, the first item counts.

    Records that are grouped, as sessions under their charger, make one list of their own.
    """
    lists: dict[str, _List] = defaultdict(lambda: _List(max_rows))
    try:
        with source.text(encoding) as file:
            line_each = _has_an_object_a_line(file)
            file.seek(0)
            events = ijson.basic_parse(_Utf8(file), multiple_values=True)
            for event, _ in events:
                if line_each and event == "start_map":
                    lists["lines"].add(_flat(events, "", 1, {}, lists, ""))
                elif event in _OPENS:
                    _find(events, event, "", 1, lists)
    except (ijson.JSONError, ArithmeticError, UnicodeError) as error:
        cause = str(error).strip().partition("\n")[0][:80]
        read = sum(each.count for each in lists.values())
        raise InputError(f"{source.path}: not valid JSON after {read} objects ({cause})") from None
    except _LimitError as error:
        raise InputError(f"{source.path}: {error}") from None
    if not lists:
        raise InputError(f"{source.path}: the JSON holds no list of objects")
    return {name: each.as_csv() for name, each in lists.items()}


class _LimitError(Exception):
    pass


class _Utf8:
    def __init__(self, file: TextIO) -> None:
        self._file = file

    def read(self, size: int) -> bytes:
        return self._file.read(size).encode()


class _List:
    def __init__(self, max_rows: int) -> None:
        self.count, self._max_rows = 0, max_rows
        self._keys: dict[str, None] = {}
        self._rows = io.BytesIO()
        self._text = io.TextIOWrapper(self._rows, "utf-8", newline="", write_through=True)
        self._writer = csv.writer(self._text)

    def add(self, row: dict[str, Any]) -> None:
        self.count += 1
        if self.count > self._max_rows:
            raise _LimitError(f"more than the limit of {self._max_rows:,} rows")
        self._keys.update(dict.fromkeys(row))
        if len(self._keys) > MAX_KEYS:
            raise _LimitError(f"its objects have more than the limit of {MAX_KEYS} keys")
        self._writer.writerow(map(row.get, self._keys))

    def as_csv(self) -> bytes:
        header = io.StringIO()
        csv.writer(header).writerow(self._keys)
        return header.getvalue().encode() + self._rows.getvalue()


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


def _deeper(depth: int) -> int:
    if depth >= MAX_DEPTH:
        raise _LimitError(f"nested deeper than the limit of {MAX_DEPTH} levels")
    return depth + 1


def _find(events: Events, opened: str, path: str, depth: int, lists: dict[str, _List]) -> None:
    inner = path
    for event, value in events:
        if event in _CLOSES:
            return
        if event == "map_key":
            inner = f"{path}.{value[:100]}".lstrip(".")
        elif event == "start_map" and opened == "start_array":
            lists[path or "list"].add(_flat(events, "", _deeper(depth), {}, lists, path))
            _check_count(lists)
        elif event in _OPENS:
            _find(events, event, inner, _deeper(depth), lists)


def _check_count(lists: dict[str, _List]) -> None:
    if len(lists) > MAX_KEYS:
        raise _LimitError(f"holds more than the limit of {MAX_KEYS} lists")


def _group(
    events: Events, key: str, depth: int, row: dict[str, Any], lists: dict[str, _List], owner: str
) -> None:
    """Each item also gets the names of the object that holds it, as in `chargers.id`."""
    prefix = owner.rpartition(".")[2] or "parent"
    labels = {f"{prefix}.{name}": value for name, value in row.items() if _LABEL.search(name)}
    path = f"{owner}.{key}".lstrip(".")
    for event, _ in events:
        if event in _CLOSES:
            return
        if event in _OPENS:
            lists[path].add(_flat(events, "", _deeper(depth), dict(labels), lists, path))
            _check_count(lists)


def _flat(
    events: Events, path: str, depth: int, row: dict[str, Any], lists: dict[str, _List], owner: str
) -> dict[str, Any]:
    key, listed = path, True
    into = row
    for event, value in events:
        if event == "map_key":
            key, listed = f"{path}.{value[:100]}" if path else value[:100], False
            continue
        if event in _CLOSES:
            break
        if event == "start_array" and not listed and _GROUPED.search(key):
            _group(events, key, _deeper(depth), row, lists, owner)
        elif event in _OPENS:
            _flat(events, key, _deeper(depth), into, lists, owner)
        else:
            into[key] = value
        if len(into) > MAX_KEYS:
            raise _LimitError(f"its objects have more than the limit of {MAX_KEYS} keys")
        if listed:
            into = {}
    return row
