"""Something that a driver is told once, about their session or their reservation."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["full", "short", "stopped", "idle", "moved", "at_risk", "lapsed", "cancelled"]
Topic = tuple[Kind, int | str | None]
"""A kind of notice, and the id of the session or reservation."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Notice:
    id: str
    site_id: str
    driver_id: str
    kind: Kind
    session_id: int | None = None
    reservation_id: str | None = None
    mark: str = ""
    """The facts that it rests on. A topic is told again only when these differ."""
    title: str
    text: str
    created_at: float
    read_at: float | None = None

    @property
    def topic(self) -> Topic:
        return self.kind, self.session_id or self.reservation_id
