"""Passwords and tokens: how they are made, and the hashes that are all we keep of them."""

import hashlib
import hmac
import re
import secrets

CHOSEN_ROUNDS = 200_000
"""A password that a person chose needs a slow hash. A random one of 160 bits does not."""
MIN_PASSWORD_CHARS, MAX_PASSWORD_CHARS = 16, 64
_HEX_KEY = re.compile(rb"(?:[0-9a-fA-F]{2}){16,20}")


def new_token() -> str:
    return "amp_" + secrets.token_urlsafe(32)


def token_digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def new_password() -> str:
    """Returns 40 random hex digits, which suit AuthorizationKey and BasicAuthPassword alike."""
    return secrets.token_hex(20)


def password_digest(password: str, *, chosen: bool) -> str:
    rounds, salt = CHOSEN_ROUNDS if chosen else 1, secrets.token_bytes(16)
    return f"pbkdf2-sha256${rounds}${salt.hex()}${_derive(password.encode(), salt, rounds)}"


def is_slow(digest: str) -> bool:
    return int(digest.split("$")[1]) > 1


def password_matches(presented: bytes, digest: str) -> bool:
    """Tells whether a password has this hash.

    A key that was set as hex digits may arrive as that text, or as the bytes that it spells.
    """
    _, rounds, salt, expected = digest.split("$")
    forms = [presented, presented.hex().encode()] if 16 <= len(presented) <= 20 else [presented]
    derived = [_derive(form, bytes.fromhex(salt), int(rounds)) for form in forms]
    return bool(presented) and any(hmac.compare_digest(each, expected) for each in derived)


def _derive(password: bytes, salt: bytes, rounds: int) -> str:
    folded = password.lower() if _HEX_KEY.fullmatch(password) else password
    return hashlib.pbkdf2_hmac("sha256", folded, salt, rounds).hex()
