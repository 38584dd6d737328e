"""OCMF records that a test words as it likes, signed by a meter of its own."""

import json

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

TAG = "SECRET-TAG-1234"


def reading(mark, value, **fields):
    at = f"2030-05-01T{'08' if mark == 'B' else '09'}:00:00,000+0000 S"
    return {"TM": at, "TX": mark, "RV": value, "RI": "1-b:1.8.0", "RU": "kWh", "ST": "G"} | fields


class Meter:
    def __init__(self, curve=ec.SECP256R1):
        self._key = ec.generate_private_key(curve())
        self.der = self._key.public_key().public_bytes(
            serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
        )
        self.key = self.der.hex().upper()

    def record(self, page, *readings, **fields):
        """Its white space and its characters survive no rewriting."""
        payload = {"FV": "1.0", "PG": f"T{page}", "MS": "M1", "IS": True, "IT": "LOCAL", "ID": TAG}
        payload |= {"TT": "Grün <&>", "RD": readings, **fields}
        text = json.dumps(payload, indent=1, ensure_ascii=False).replace("\n", "\r\n") + " "
        signature = self._key.sign(text.encode(), ec.ECDSA(hashes.SHA256()))
        return f'OCMF|{text}|{{"SD":"{signature.hex()}"}}'

    def pair(self, begin=10, end=11.5):
        return [self.record(7, reading("B", begin)), self.record(8, reading("E", end))]
