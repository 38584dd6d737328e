"""Encrypts a push message for one browser (RFC 8291), and signs the request (RFC 8292).

The libraries are an optional extra, and are loaded on first use.
"""

import base64
import functools
import importlib.util
import time

from ampyard.model.options.push import origin_of
from ampyard.model.slots import HOUR_S
from ampyard.store.push import Subscription

HOW_TO_INSTALL = "Web Push needs an extra: pip install 'ampyard[push]'"
SIGNED_FOR_S = 12 * HOUR_S
POINT_BYTES, SECRET_BYTES = 65, 16


@functools.cache
def is_installed() -> bool:
    return all(map(importlib.util.find_spec, ("cryptography", "http_ece", "py_vapid")))


def new_key() -> str:
    """Returns a new private key, as PEM."""
    from py_vapid import Vapid

    (vapid := Vapid()).generate_keys()
    return str(vapid.private_pem().decode())


def public_key(private_pem: str) -> str:
    """Returns the key that a browser subscribes with, as base64url."""
    from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
    from py_vapid import Vapid

    key = Vapid.from_pem(private_pem.encode()).public_key
    point = key.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
    return base64.urlsafe_b64encode(point).decode().rstrip("=")


def are_keys(p256dh: str, auth: str) -> bool:
    """Tells whether these are a point on P-256 and a secret of the right length."""
    from cryptography.hazmat.primitives.asymmetric import ec

    try:
        ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point := _decoded(p256dh))
        return (len(point), len(_decoded(auth))) == (POINT_BYTES, SECRET_BYTES)
    except ValueError:
        return False


def encrypted(message: bytes, to: Subscription) -> bytes:
    import http_ece
    from cryptography.hazmat.primitives.asymmetric import ec

    once = ec.generate_private_key(ec.SECP256R1())
    point, secret = _decoded(to.p256dh), _decoded(to.auth)
    return bytes(http_ece.encrypt(message, private_key=once, dh=point, auth_secret=secret))


def authorization(private_pem: str, to: Subscription, contact: str | None) -> str:
    """Returns the header's value. Without a contact, it names the page's own address."""
    from py_vapid import Vapid

    vapid = Vapid.from_pem(private_pem.encode())
    vapid.conf["no-strict"] = True  # which would refuse an address with a port or a path
    # The push service compares this with its own clock, so it is the real time even in a demo.
    until = int(time.time() + SIGNED_FOR_S)
    claims = {"aud": origin_of(to.endpoint), "sub": contact or to.page_origin, "exp": until}
    return str(vapid.sign(claims)["Authorization"])


def _decoded(text: str) -> bytes:
    return base64.urlsafe_b64decode(text + "==")
