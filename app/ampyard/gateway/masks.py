"""Takes tags, passwords and keys out of what is shown to people."""

import math
import re
from typing import Any

from ampyard.gateway.frames import Payload

HIDDEN = "(hidden)"

_TAG_FIELD = re.compile("id_?t(ag|oken)$", re.IGNORECASE)
# Vendors' data and signed readings may hold a tag, and an upload's URL a password.
_SECRET_FIELD = re.compile(
    "^(custom|signedmeter)?data$|location$|url$|password|secret|certificate|csr|emaid|exire",
    re.IGNORECASE,
)
_SECRET_SETTING = re.compile(
    "key$|pass|pwd|secret|psk|pin$|pincode|token|tag(?!e)|rfid|url|credential", re.IGNORECASE
)
_VALUE_FIELDS = ("value", "attributevalue", "actualvalue")


def masked_tag(tag: str) -> str:
    """Returns a tag's end: enough to tell tags apart, and never more than a third of it."""
    return "…" + tag[len(tag) - min(4, len(tag) // 3) :]


def printable(text: str) -> str:
    """Replaces each half of a surrogate pair, which JSON can carry and UTF-8 cannot."""
    return text.encode(errors="replace").decode()


def masked(payload: Payload, secret: bool = False) -> Payload:
    """Returns a payload with its tags and secrets hidden.

    `secret` says that its values belong to a setting that is a secret.
    """
    names = f"{payload.get('key', '')}", f"{_name_of(payload.get('variable'))}"
    secret = secret or any(map(_SECRET_SETTING.search, names))
    secret = secret or str(payload.get("format")).lower() == "signeddata"
    return {printable(key): _masked(key, value, secret) for key, value in payload.items()}


def _name_of(variable: Any) -> Any:
    return variable.get("name") if isinstance(variable, dict) else variable


def _masked(key: str, value: Any, secret: bool) -> Any:
    hidden = _SECRET_FIELD.search(key) or (secret and key.lower() in _VALUE_FIELDS)
    if hidden and value not in ("Body", "Cable", "EV", "Inlet", "Outlet"):  # a sample's location
        return HIDDEN
    if isinstance(value, dict):
        return masked(value, secret)
    if isinstance(value, list):
        return [_masked(key, each, secret) for each in value]
    if _TAG_FIELD.search(key):
        return masked_tag(printable(str(value)))
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return printable(value) if isinstance(value, str) else value
