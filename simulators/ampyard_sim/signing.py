"""A meter that signs each transaction's begin and end in OCMF, one record for each.

Its private key follows from its charger's id and its cable, so that the public key can be pinned
once. Anyone can derive it, so it is for trials only.
"""

import hashlib
import json
from datetime import UTC, datetime
from typing import Literal

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


class SigningMeter:
    def __init__(self, charger_id: str, cable: int) -> None:
        self._serial, self._page = f"SIM-{charger_id}-{cable}".replace("|", "-"), 0
        secret = int.from_bytes(hashlib.sha224(self._serial.encode()).digest())
        self._key = ec.derive_private_key(secret, ec.SECP256R1())
        self.public_key = self._key.public_key().public_bytes(
            serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
        )

    def sign(self, mark: Literal["B", "E"], at: float, register_wh: int, tag: str) -> str:
        self._page += 1
        reading = {
            "TM": datetime.fromtimestamp(at, UTC).strftime("%Y-%m-%dT%H:%M:%S,000+0000 S"),
            "TX": mark,
            "RV": register_wh,
            "RI": "1-b:1.8.0",
            "RU": "Wh",
            "EF": "",
            "ST": "G",
        }
        meter = {"FV": "1.0", "GI": "Ampyard simulator", "PG": f"T{self._page}", "MS": self._serial}
        driver = {"IS": True, "IL": "HEARSAY", "IF": ["RFID_PLAIN"], "IT": "LOCAL", "ID": tag}
        payload = json.dumps(meter | driver | {"RD": [reading]}, separators=(",", ":"))
        payload = payload.replace("|", r"\u007c")  # a bar ends a section
        signature = self._key.sign(payload.encode(), ec.ECDSA(hashes.SHA256()))
        return f'OCMF|{payload}|{{"SA":"ECDSA-secp256r1-SHA256","SD":"{signature.hex().upper()}"}}'
