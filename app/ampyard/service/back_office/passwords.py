"""Chooses the password for each dial: the site's own, or one that the back office has set."""

import contextlib

from ampyard.service.back_office.account import Account
from ampyard.store import secrets


def set_password(account: Account, password: str) -> None:
    state = account.state
    state.password, state.replaces = (
        password,
        secrets.password_digest(_given(account), chosen=False),
    )
    account.changed()


def login(account: Account, refusals: int) -> bytes | None:
    """Returns the identity and a password, and after each refusal the next that could be right.

    A new key in hex digits may mean the bytes that it spells. The old password comes last, for a
    back office that never had the answer to its change.
    """
    endpoint, state = account.endpoint, account.state
    passwords: list[bytes | None] = []
    if state.password and secrets.password_matches(_given(account).encode(), state.replaces):
        passwords.append(state.password.encode(errors="replace"))
        with contextlib.suppress(ValueError):
            passwords.append(bytes.fromhex(state.password))
    passwords.append(endpoint.password.encode() if endpoint.password else None)
    password = passwords[refusals % len(passwords)]
    return password and endpoint.identity.encode() + b":" + password


def _given(account: Account) -> str:
    return f"{account.endpoint.url} {account.endpoint.password}"
