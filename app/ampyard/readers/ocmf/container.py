"""Writes signed records as the XML file that the S.A.F.E. transparency software opens."""

import base64
import contextlib
import re
from collections.abc import Sequence
from xml.sax.saxutils import escape

from ampyard.model.chargers.messages import SignedValue
from ampyard.readers.ocmf.record import Unsound, read
from ampyard.readers.ocmf.wrappers import Unwrapped, key_bytes, unwrap

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_CONTEXTS = {(True, False): "Transaction.Begin", (False, True): "Transaction.End"}


def container(session_id: int, values: Sequence[SignedValue], pinned_key: str | None) -> bytes:
    """Returns every record without its wrapper, with the pinned key or else the one it came with.

    The software takes values with one `transactionId` for a pair of a begin and an end. So a
    record that holds both gets none, and is checked by itself.
    """
    found = unwrap(values)
    contexts = [_context(each) for each in found]
    is_pair = all(contexts.count(context) == 1 for context in _CONTEXTS.values())
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<values>"]
    for each, context in zip(found, contexts, strict=True):
        paired = f' transactionId="{session_id}" context="{context}"' if is_pair and context else ""
        lines.append(f"  <value{paired}>")
        if key := key_bytes((pinned_key if each.is_ocmf else None) or each.key or ""):
            lines.append(f'    <publicKey encoding="hex">{key.hex().upper()}</publicKey>')
        lines += [f"    {_signed_data(each)}", "  </value>"]
    return "\n".join([*lines, "</values>", ""]).encode()


def _context(found: Unwrapped) -> str | None:
    with contextlib.suppress(Unsound):
        record = read(found.data)
        return _CONTEXTS.get((record.begins, record.ends))
    return None


def _signed_data(found: Unwrapped) -> str:
    text, encoding = found.data.decode(errors="surrogateescape"), "plain"
    name = "OCMF" if found.is_ocmf else "ALFEN" if text.startswith("AP;") else None
    if _NOT_XML.search(text):
        text, encoding = base64.b64encode(found.data).decode(), "base64"
    format_ = f' format="{name}"' if name else ""
    text = escape(text, {"\r": "&#13;"})  # a parser would turn a bare one into a line feed
    return f'<signedData{format_} encoding="{encoding}">{text}</signedData>'
