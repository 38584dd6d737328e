"""A browser's keys for Web Push."""

import base64

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat


def encoded(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


SECRET = bytes(range(1, 33))
_public = ec.derive_private_key(int.from_bytes(SECRET), ec.SECP256R1()).public_key()
KEYS = {
    "p256dh": encoded(_public.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)),
    "auth": encoded(b"sixteen bytes..."),
}
