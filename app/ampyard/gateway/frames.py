"""OCPP-J frames: any text in, a frame or a reason out. Nothing here raises on input."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from pydantic_core import from_json

MAX_FRAME_BYTES = 2**20
MAX_DEPTH = 32
MAX_ID_CHARS = 128

Payload = dict[str, Any]
MessageId = str | int


@dataclass(slots=True)
class Call:
    id: MessageId
    action: str
    payload: Payload
    text: str | None = field(default=None, compare=False)
    """The frame as it came, if it had the usual shape."""


@dataclass(frozen=True, slots=True)
class Result:
    id: MessageId
    payload: Payload


@dataclass(frozen=True, slots=True)
class Error:
    id: MessageId
    code: str
    description: str = ""


@dataclass(frozen=True, slots=True)
class Broken:
    """As much as could be recovered from a frame that cannot be used."""

    cause: str
    kind: int | None = None
    id: MessageId | None = None


Frame = Call | Result | Error | Broken

_DECODER = json.JSONDecoder(strict=False)
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)
_HEAD = re.compile(rf'\s*\[\s*(\d)\s*,\s*"([^"\\]{{0,{MAX_ID_CHARS}}})"')
_STRINGS = re.compile(r'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_BRACKETS = re.compile(r"[][{}]")


def parse(data: str | bytes) -> Frame:
    text = data.decode(errors="replace") if isinstance(data, bytes) else data
    if len(text) > MAX_FRAME_BYTES:
        return _salvage(text, f"the frame is larger than {MAX_FRAME_BYTES} bytes")
    if _too_deep(text):
        return _salvage(text, f"the frame nests deeper than {MAX_DEPTH}")
    try:
        frame = _decode(text)
    except ValueError:
        return _salvage(text, "the frame is not valid JSON")
    if type(frame) is list and len(frame) == 4:  # the usual call, ahead of the slower patterns
        kind, id_, action, payload = frame
        is_call = type(kind) is int and kind == 2 and type(action) is str and type(payload) is dict
        if is_call and type(id_) is str and len(id_) <= MAX_ID_CHARS:
            return Call(id_, action, payload, text)
    match frame:
        case [int(kind), str() | int() as id_, *rest] if len(str(id_)) <= MAX_ID_CHARS:
            return _framed(kind, id_, rest)
        case _:
            return Broken("the frame is not a list that starts with a type and an id")


def encode(*parts: object) -> str:
    return _ENCODER.encode(parts)


def result(id_: MessageId, payload: Payload) -> str:
    """Returns a call's reply. Most are empty, and need no encoder but for their id."""
    return encode(3, id_, payload) if payload else f"[3,{_ENCODER.encode(id_)},{{}}]"


def error(id_: MessageId, code: str, description: str = "") -> str:
    return encode(4, id_, code, description, {})


def _decode(text: str) -> Any:
    try:
        # In a third of the time, but strict. Caching values would keep ids and tags for good.
        return from_json(text, cache_strings="keys")
    except (ValueError, TypeError):
        return _DECODER.decode(text)


def _framed(kind: int, id_: MessageId, rest: list[Any]) -> Frame:
    match kind, rest:
        case 2, [str(action)]:
            return Call(id_, action, {})
        case 2, [str(action), dict() | None as payload]:
            return Call(id_, action, payload or {})
        case 3, [dict() | None as payload]:
            return Result(id_, payload or {})
        case 4, [str(code), str(description), *_]:
            return Error(id_, code[:64], description[:255])
        case 4, [code, *_]:
            return Error(id_, code[:64] if isinstance(code, str) else "GenericError")
        case _:
            return Broken("the frame has the wrong shape for its type", kind, id_)


def _salvage(text: str, cause: str) -> Broken:
    head = _HEAD.match(text[:1024])
    return Broken(cause, int(head[1]), head[2]) if head else Broken(cause)


def _too_deep(text: str) -> bool:
    if text.count("[") + text.count("{") <= MAX_DEPTH:
        return False
    depth = 0
    for bracket in _BRACKETS.findall(_STRINGS.sub("", text)):
        depth += 1 if bracket in "[{" else -1
        if depth > MAX_DEPTH:
            return True
    return False
