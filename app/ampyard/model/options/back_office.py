"""The billing back office that a site's chargers go on talking to, through Ampyard."""

from dataclasses import dataclass, field
from typing import Annotated
from urllib.parse import urlsplit

from annotated_types import Ge, Le, Len

from ampyard.model.fields import Section

Url = Annotated[str, Len(1, 2000)]
FileName = Annotated[str, Len(1, 4096)]
Variable = Annotated[str, Len(1, 255)]


@dataclass(frozen=True, kw_only=True)
class BackOffice(Section):
    url: Url
    """Its OCPP address, ws:// or wss://. Each identity is appended, or replaces `{id}`."""
    password_env: Variable | None = None
    """The environment variable that holds the password of every charger that has no other."""
    passwords_file: FileName | None = field(default=None, repr=False)
    """A table with `charger_id` and `password`, relative to the site file."""
    ca_file: FileName | None = field(default=None, repr=False)
    """The certificates to trust in place of the usual ones, relative to the site file."""
    wait_s: Annotated[float, Ge(1), Le(20)] = 8.0
    """How long a driver waits for its verdict, before the tag is judged as in an outage."""
    max_queued: Annotated[int, Ge(10), Le(1_000_000)] = 20_000
    """For each charger. Beyond it, periodic meter values are no longer kept for the back office."""

    def __post_init__(self) -> None:
        _check(self.url, self.password_env)


@dataclass(frozen=True, kw_only=True)
class ChargerBackOffice(Section):
    """Where one charger differs from the site's `back_office`."""

    id: Annotated[str, Len(1, 128)] | None = None
    """Its identity at the back office."""
    url: Url | None = None
    """Its own back office's address, to which its identity is appended."""
    password_env: Variable | None = None
    """The environment variable that holds its password at the back office."""

    def __post_init__(self) -> None:
        _check(self.url, self.password_env)
        if self.id and (":" in self.id or not self.id.isprintable()):
            raise ValueError("id must be printable and hold no colon")


def _check(url: str | None, password_env: str | None) -> None:
    if password_env and not password_env.isidentifier():
        raise ValueError("password_env must name an environment variable, not hold the password")
    if url is None:
        return
    try:
        parts = urlsplit(url)
        is_socket = parts.scheme in ("ws", "wss") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_socket = False
    if not is_socket or not (url.isascii() and url.isprintable()) or " " in url or "#" in url:
        raise ValueError("url must be ws:// or wss://, a host, and perhaps a port and path")
    if "@" in parts.netloc:
        raise ValueError("url must hold no password; use password_env or passwords_file")
