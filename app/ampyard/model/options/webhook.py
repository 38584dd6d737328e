"""A receiver that is told of alarms, sessions and reservations."""

from dataclasses import dataclass
from typing import Annotated, Literal
from urllib.parse import urlsplit

from annotated_types import Len

from ampyard.model.fields import Id, Section

EventType = Literal[
    "alarm.raised",
    "alarm.cleared",
    "session.started",
    "session.idle",
    "session.ended",
    "reservation.booked",
    "reservation.changed",
    "reservation.ended",
]
RAISED: EventType = "alarm.raised"
CLEARED: EventType = "alarm.cleared"
ENDED: EventType = "session.ended"


@dataclass(frozen=True, kw_only=True)
class Webhook(Section):
    id: Id
    """What is waiting belongs to this, so a wrong address can be mended without loss."""
    url: Annotated[str, Len(1, 2000)]
    """Where events are posted."""
    secret_env: Annotated[str, Len(1, 255)]
    """The environment variable that holds the signing secret."""
    events: Annotated[tuple[EventType, ...], Len(1, 8)] = (RAISED, CLEARED, ENDED)
    """The kinds of event that it is sent."""

    def __post_init__(self) -> None:
        if not is_web_address(self.url):
            raise ValueError("url must be http:// or https://, a host, and perhaps a port and path")
        if self.secret_env.startswith("whsec_") or not self.secret_env.isidentifier():
            raise ValueError("secret_env must name an environment variable, not hold the secret")


def is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        has_host = bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return has_host and parts.scheme in ("http", "https") and url.isprintable() and " " not in url
