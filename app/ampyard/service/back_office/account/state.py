"""What one charger's link must remember across a restart. Its fields are stored JSON keys."""

import json
from dataclasses import asdict, dataclass, field
from typing import TypedDict

from ampyard.gateway.frames import Payload


class Transaction(TypedDict):
    """A 1.6 transaction whose start has been passed on, or waits to be."""

    their_id: int | None
    """None until the back office has answered."""
    stopped: bool


class HeldProfile(TypedDict):
    """A charging profile of the back office's, as it came."""

    payload: Payload
    cable: int
    received_at: float
    session_id: int | None
    """The session that a transaction's profile is for. None waits for a remote start's."""
    tag: str | None
    """The digest of that remote start's tag."""


@dataclass(slots=True)
class LinkState:
    address: str = ""
    """A digest of the address that `boot` was accepted at."""
    boot: Payload | None = None
    boot_version: str = ""
    registered: bool = False
    """The back office has accepted `boot`."""
    password: str | None = field(default=None, repr=False)
    """The password that the back office has set."""
    earlier_passwords: list[str] = field(default_factory=list, repr=False)
    """Those that it set before, newest first. It keeps to one if a change seemed to fail."""
    replaces: str = ""
    """A hash of the address and password in force then. Once those change, they count again."""
    settings: dict[str, str] = field(default_factory=dict)
    """The back office's own values of the settings that it shares with Ampyard."""
    profiles: list[HeldProfile] = field(default_factory=list)
    transactions: dict[str, Transaction] = field(default_factory=dict)
    """By the id that the charger is given if the back office's does not come in time."""

    @classmethod
    def of(cls, text: str | None) -> "LinkState":
        return cls(**json.loads(text or "{}"))

    def text(self) -> str:
        return json.dumps(asdict(self))
