"""Reads fields as chargers really send them. What cannot be read without loss is absent."""

import hashlib
import re
from datetime import UTC, datetime, tzinfo
from typing import Any

from ampyard.gateway.frames import Payload

MAX_TEXT_CHARS = 255
_OFFSET, _SECONDS = re.compile(r"[+-]\d\d:\d\d"), re.compile(r":\d\d(\.\d+)?$")
_IN_UTC = ("Z", "+00:00")
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


class BadCall(Exception):
    """A call that lacks what it cannot do without."""


def text(value: object, max_chars: int = MAX_TEXT_CHARS) -> str | None:
    if isinstance(value, bool) or not isinstance(value, (str, int)):
        return None
    return _UNSTORABLE.sub("\ufffd", str(value)[:max_chars]) or None


def tag(value: object) -> str | None:
    """Reads a tag. One that is too long is cut to a length that no known tag has."""
    return text(value, MAX_TEXT_CHARS + 1)


def number(value: object) -> float | None:
    if type(value) not in (str, int, float):
        return None
    try:
        result = float(value)  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return None
    return result if -1e15 < result < 1e15 else None  # not so for NaN


def integer(value: object) -> int | None:
    if type(value) is not int:
        if (found := number(value)) is None or not found.is_integer():
            return None
        value = int(found)
    return value if -(2**31) < value < 2**31 else None


def timestamp(value: object, zone: tzinfo | None) -> float | None:
    if not isinstance(value, str):
        return None
    try:
        when = datetime.fromisoformat(value.strip().upper())
        when = when if when.tzinfo else when.replace(tzinfo=zone or UTC)
        return when.timestamp() if 1 < when.year < 9999 else None
    except (ValueError, OverflowError):
        return None


def lacks_zone(value: object) -> bool:
    if not isinstance(value, str) or value.endswith(_IN_UTC) or _OFFSET.fullmatch(value[-6:]):
        return False
    return _SECONDS.search(value) is not None


def mapping(value: object) -> Payload:
    return value if isinstance(value, dict) else {}


def mappings(value: object) -> list[Payload]:
    items: list[Any] = value if isinstance(value, list) else [value]
    return [item for item in items if isinstance(item, dict)]


def fingerprint(*fields: object) -> str:
    return hashlib.sha256(ascii(fields).encode()).hexdigest()[:32]


def wire_time(at: float) -> str:
    return datetime.fromtimestamp(int(at), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
