"""Reads one OCMF record, and keeps the very bytes that were signed."""

import base64
import json
import re
from decimal import Decimal
from typing import Any, NamedTuple

from ampyard.readers.ocmf.wrappers import HEADER

BEGIN, ENDS = "B", ("E", "L", "R", "A", "P")
_JSON = json.JSONDecoder(parse_float=Decimal, strict=False)

Fields = dict[str, Any]


class Unsound(Exception):
    """Signed records cannot be trusted. The message says why, and quotes nothing of a driver."""


class Ocmf(NamedTuple):
    """A record whose signature has yet to be verified."""

    payload: bytes
    signature: bytes
    fields: Fields
    readings: list[Fields]
    """Each has the fields that it inherits from the one before."""
    page: tuple[str, int]
    """T for a transaction's record or F for a fiscal one, and its number."""
    key: str | None
    """Older meters append theirs."""

    @property
    def begins(self) -> bool:
        return any(each.get("TX") == BEGIN for each in self.readings)

    @property
    def ends(self) -> bool:
        return any(each.get("TX") in ENDS for each in self.readings)


def read(data: bytes) -> Ocmf:
    """Returns the record, or raises `Unsound`."""
    try:
        text = data.lstrip().removeprefix(HEADER).decode(errors="surrogateescape")
        payload, fields, rest = _section(text)
        _, seal, key = _section(rest)
        signature = base64.b64decode if seal.get("SE") == "base64" else bytes.fromhex
        readings: list[Fields] = []
        for each in fields["RD"]:
            readings.append((readings[-1] if readings else {}) | each)
        if not (page := re.fullmatch(r"([TF])(\d{1,20})", fields["PG"])):
            raise ValueError("PG")
        signed, number = payload.encode(errors="surrogateescape"), (page[1], int(page[2]))
        return Ocmf(signed, signature(seal["SD"]), fields, readings, number, key or None)
    except (ValueError, KeyError, TypeError, ArithmeticError, RecursionError):
        raise Unsound("A signed record is not readable as OCMF.") from None


def _section(text: str) -> tuple[str, Fields, str]:
    """Returns all up to the bar after a JSON object, that object, and what follows the bar."""
    fields, end = _JSON.raw_decode(text, len(text) - len(text.lstrip()))
    space, _, rest = text[end:].partition("|")
    if space.strip() or not isinstance(fields, dict):
        raise ValueError("a section is one JSON object")
    return text[:end] + space, fields, rest
