"""Remembers whom each remote start was for, since a charger may name only its id."""

from dataclasses import dataclass

from ampyard.model.chargers.messages import SessionMessage
from ampyard.model.slots import HOUR_S

VALID_S = HOUR_S
"""A session must name a remote start within this long, by the time of its event."""
MAX_REMEMBERED = 256


@dataclass(slots=True)
class _Asked:
    tag: str
    cable: int
    at: float
    ref: str | None = None
    """The one transaction that it started."""


class RemoteStarts:
    """One charger's latest remote starts, across all of its connections."""

    def __init__(self) -> None:
        self._asked: dict[int, _Asked] = {}

    def remember(self, start_id: int, tag: str, cable: int, now: float) -> None:
        self._asked[start_id] = _Asked(tag, cable, now)
        if len(self._asked) > MAX_REMEMBERED:
            del self._asked[next(iter(self._asked))]

    def forget(self, start_id: int) -> None:
        self._asked.pop(start_id, None)

    def claim(self, event: SessionMessage) -> str | None:
        """Returns the tag of the remote start that an event names, for one transaction only."""
        asked = self._asked.get(event.remote_start_id or 0)
        if asked is None or event.stamp.at > asked.at + VALID_S:
            return None
        if asked.ref not in (None, event.ref) or event.cable not in (None, asked.cable):
            return None
        asked.ref = event.ref
        return asked.tag
