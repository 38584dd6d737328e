"""Something that a site's operator should hear of."""

from dataclasses import dataclass
from typing import NamedTuple


class Alarm(NamedTuple):
    """One trouble. Its kind and subject identify it, and its message may change."""

    kind: str
    subject: str
    message: str


@dataclass(frozen=True, slots=True)
class Standing:
    """An alarm that has been raised, and has not yet cleared."""

    alarm: Alarm
    since: float


class LoggedAlarm(NamedTuple):
    """One alarm from its start to its end, as it is stored."""

    id: str
    site_id: str
    kind: str
    subject: str
    message: str
    since: float
    ended_at: float | None = None
    interrupted: bool = False
    """A restart or a reload lost track of it, and `ended_at` is when the site ran again."""
