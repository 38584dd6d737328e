"""Chooses the password for each dial: the site's own, or one that the back office has set."""

import contextlib

from ampyard.service.back_office.account.account import Account
from ampyard.store import secrets

KEPT_EARLIER = 2


def set_password(account: Account, password: str) -> None:
    state = account.state
    state.earlier_passwords = [p for p in _set_passwords(account) if p != password][:KEPT_EARLIER]
    state.password, state.replaces = (
        password,
        secrets.password_digest(_given(account), chosen=False),
    )
    account.changed()


def login(account: Account, refusals: int) -> bytes | None:
    """Returns the identity and a password, and after each refusal the next that could be right.

    A new key in hex digits may mean the bytes that it spells. The old passwords come last, for a
    back office that never had the answer to its change.
    """
    endpoint = account.endpoint
    passwords: list[bytes | None] = []
    for each in _set_passwords(account):
        passwords.append(each.encode(errors="replace"))
        with contextlib.suppress(ValueError):
            passwords.append(bytes.fromhex(each))
    passwords.append(endpoint.password.encode() if endpoint.password else None)
    password = passwords[refusals % len(passwords)]
    return password and endpoint.identity.encode() + b":" + password


def _set_passwords(account: Account) -> list[str]:
    """Returns what the back office has set since the site file's password, newest first."""
    state = account.state
    if state.password and secrets.password_matches(_given(account).encode(), state.replaces):
        return [state.password, *state.earlier_passwords]
    return []


def _given(account: Account) -> str:
    return f"{account.endpoint.url} {account.endpoint.password}"
