"""A meter's public key, and the one use of `cryptography`."""

from ampyard.model.errors import InputError
from ampyard.readers.ocmf.wrappers import key_bytes

try:
    from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec, utils
except ImportError:
    raise InputError("needs the package cryptography: pip install 'ampyard[signed]'") from None

POINT_BYTES = 64
"""Some meters show a P-256 key as its two coordinates alone."""


class MeterKey:
    """An ECDSA key. It names its own curve, and OCMF hashes with SHA-256 on every curve."""

    def __init__(self, text: str) -> None:
        data = key_bytes(text) or b""
        try:
            key: object
            if len(data) in (POINT_BYTES, POINT_BYTES + 1):
                point = data.rjust(POINT_BYTES + 1, b"\x04")
                key = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)
            else:
                key = serialization.load_der_public_key(data)
        except UnsupportedAlgorithm:
            raise InputError("is on a curve that cryptography lacks, such as secp192k1") from None
        except ValueError:
            key = None
        if not isinstance(key, ec.EllipticCurvePublicKey):
            raise InputError("is not an ECDSA public key in hex, base64 or PEM")
        self._key, form = key, serialization.PublicFormat.SubjectPublicKeyInfo
        self.hex = key.public_bytes(serialization.Encoding.DER, form).hex().upper()

    def signed(self, payload: bytes, signature: bytes) -> bool:
        """Tells whether this key made the signature, which is DER or its two numbers in a row."""
        forms, half = [signature], (self._key.curve.key_size + 7) // 8
        if len(signature) == 2 * half:
            r, s = int.from_bytes(signature[:half]), int.from_bytes(signature[half:])
            forms.append(utils.encode_dss_signature(r, s))
        for form in forms:
            try:
                self._key.verify(form, payload, ec.ECDSA(hashes.SHA256()))
            except InvalidSignature:
                continue
            return True
        return False
