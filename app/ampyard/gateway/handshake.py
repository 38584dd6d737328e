"""Reads a handshake: which charger is connecting, in which version, and with what password."""

import base64
import binascii
from collections.abc import Sequence
from urllib.parse import unquote

from ampyard.gateway import v16, v201
from ampyard.gateway.dialect import Dialect
from ampyard.model.chargers.charger import Charger

DIALECTS = (v201.DIALECT, v16.DIALECT)
"""In order of preference."""


def charger_id(raw_path: bytes) -> str:
    """Returns the charger's id: the path's last segment, decoded once.

    Some chargers put their whole URL before it.
    """
    segments = raw_path.decode("latin-1").partition("?")[0].split("/")
    return unquote(next((segment for segment in reversed(segments) if segment), ""))


def choose_dialect(offered: Sequence[str], charger: Charger) -> Dialect | None:
    """Returns the OCPP version to speak, or None if there is none in common.

    A charger that offers no subprotocol speaks 1.6, unless it is pinned.
    """
    names = [name.lower() for name in offered if name] or [f"ocpp{charger.ocpp or '1.6'}"]
    allowed = (dialect for dialect in DIALECTS if charger.ocpp in (None, dialect.version))
    return next((dialect for dialect in allowed if dialect.subprotocol in names), None)


def basic_password(header: str | None, identity: str) -> bytes | None:
    """Returns the password of a Basic header as bytes, which need not be text.

    The charger's id may itself hold colons.
    """
    scheme, _, encoded = (header or "").strip().partition(" ")
    try:
        credentials = base64.b64decode(encoded.strip() + "==")
    except (binascii.Error, ValueError):
        return None
    prefix = identity.encode() + b":"
    if scheme.lower() != "basic" or not credentials.startswith(prefix):
        return None
    return credentials.removeprefix(prefix) or None
