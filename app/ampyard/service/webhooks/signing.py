"""The symmetric signature of Standard Webhooks 1.0."""

import base64
import hmac
import os

from ampyard.model.errors import InputError
from ampyard.model.options.webhook import Webhook

PREFIX = "whsec_"
KEY_BYTES = range(24, 65)


def read_keys(site_id: str, webhook: Webhook) -> list[bytes]:
    """Several secrets, with spaces between them, each sign while one replaces another."""
    place = f"site {site_id}: webhook {webhook.id}: the variable {webhook.secret_env}"
    if not (secrets := os.environ.get(webhook.secret_env, "").split()):
        raise InputError(f"{place} is not set")
    try:
        keys = [base64.b64decode(each.removeprefix(PREFIX), validate=True) for each in secrets]
    except ValueError:
        keys = [b""]
    if any(len(key) not in KEY_BYTES for key in keys):
        raise InputError(f"{place} must be {PREFIX} and then 24 to 64 random bytes in base64")
    return keys


def signed_headers(keys: list[bytes], delivery_id: str, at: float, body: bytes) -> dict[str, str]:
    content = f"{delivery_id}.{int(at)}.".encode() + body
    digests = (base64.b64encode(hmac.digest(key, content, "sha256")).decode() for key in keys)
    return {
        "content-type": "application/json",
        "webhook-id": delivery_id,
        "webhook-timestamp": str(int(at)),
        "webhook-signature": " ".join(f"v1,{digest}" for digest in digests),
    }
