"""Takes signed records and public keys out of the wrappers that chargers send them in."""

import base64
import contextlib
import json
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from defusedxml import ElementTree

from ampyard.model.chargers.messages import SignedValue

HEADER = b"OCMF|"
MOST_WRAPPERS = 4
MAX_KEY_BYTES = 600
_TEXT = re.compile(rb"[\t\n\r -~]+")
_KNOWN_TEXT = (HEADER, b"AP;", b"{", b"<")


class Unwrapped(NamedTuple):
    """One record's own bytes, and the key that came with it."""

    data: bytes
    key: str | None
    is_ocmf: bool
    """It is OCMF or is said to be, although it may be unreadable."""


def unwrap(values: Iterable[SignedValue]) -> list[Unwrapped]:
    """Returns each different record once, however often and in whatever wrapper it came."""
    found: dict[bytes, Unwrapped] = {}
    for value in values:
        for each in _unwrap(value.data.encode(), value.key, value.format, MOST_WRAPPERS):
            if each.data not in found or not found[each.data].key:
                found[each.data] = each
    return list(found.values())


def decoded(text: str) -> bytes | None:
    """Returns the bytes that hex or base64 stands for, or None if it is neither."""
    bare = "".join(text.split())
    with contextlib.suppress(ValueError):
        return bytes.fromhex(bare.removeprefix("0x"))
    with contextlib.suppress(ValueError):
        return base64.b64decode(bare + "=" * (-len(bare) % 4), validate=True)
    return None


def key_bytes(text: str) -> bytes | None:
    """Reads a public key in hex, base64 or PEM, or in the Open Charge Alliance's `oca:` form."""
    for _ in range(MOST_WRAPPERS):
        data = decoded(re.sub(r"-----[A-Z ]+-----|^\s*oca:\w+:\w+:", "", text))
        if not data or not _TEXT.fullmatch(data):
            return data if data and len(data) <= MAX_KEY_BYTES else None
        text = data.decode()
    return None


def _unwrap(data: bytes, key: str | None, format_: str | None, left: int) -> Iterator[Unwrapped]:
    if data.lstrip().startswith(HEADER):
        yield Unwrapped(data, key, True)
    elif left and (inner := _inside(data)):
        for text, own_key, own_format in inner:
            yield from _unwrap(text, own_key or key, own_format or format_, left - 1)
    else:
        yield Unwrapped(data, key, (format_ or "").upper() == "OCMF")


def _inside(data: bytes) -> list[tuple[bytes, str | None, str | None]]:
    """Returns the data, key and format of whatever one wrapper holds."""
    with contextlib.suppress(ValueError, LookupError, SyntaxError, RecursionError):
        if (text := data.decode().strip()).startswith("{"):
            fields = {k: v for k, v in json.loads(text).items() if isinstance(v, str) and v}
            inner = fields.get("signedMeterData") or fields["signedMeterValue"]
            return [(inner.encode(), fields.get("publicKey"), fields.get("encodingMethod"))]
        if text.startswith("<"):  # the transparency software's own container
            return [
                (signed.text.encode(), value.findtext("{*}publicKey"), signed.get("format"))
                for value in ElementTree.fromstring(text).findall("{*}value")
                if (signed := value.find("{*}signedData")) is not None and signed.text
            ]
        plain = decoded(text) or b""
        if plain.lstrip().startswith(_KNOWN_TEXT) or _TEXT.fullmatch(plain):
            # Binary data stays in its encoding, even if its first byte looks like a bracket.
            is_text = plain.lstrip().startswith(HEADER) or plain.decode()
            return [(plain, None, None)] if is_text else []
    return []
