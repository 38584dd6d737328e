"""What a flaw is made of."""

from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ampyard_sim.dial import Dial
from ampyard_sim.messages import Message
from ampyard_sim.station import Station
from ampyard_sim.wire import Reply

Json = dict[str, Any]
Send = Callable[[Message], Awaitable[Reply]]


@dataclass
class Frame:
    """A frame on its way out or in. A result bears the action of the command that it answers."""

    action: str
    payload: Json
    station: Station
    connection: int
    """1 on the charger's first socket."""
    text: str | None = None
    """Set on an outgoing frame, it is sent in place of the payload's JSON."""
    sequels: list[tuple[str, Json]] = field(default_factory=list)
    """Calls to send right behind it."""

    @property
    def is_201(self) -> bool:
        return self.station.tells_events

    def objects(self, having: str) -> list[Json]:
        """Returns every object in the payload, at any depth, that has this key."""
        return [each for each in _objects(self.payload) if having in each]


class Unanswered(Exception):
    """Raised over a command that the charger neither carries out nor answers."""


@dataclass(frozen=True)
class Flaw:
    number: int
    description: str
    fit: Callable[[Station], object] | None = None
    """Alters the charger, once."""
    dial: Callable[[Dial, Station], Dial] | None = None
    send: Callable[[Send, Message], Awaitable[Reply]] | None = None
    """Stands between the charger's queue and its client."""
    rewrite: Callable[[Frame], None] | None = None
    """Changes an outgoing frame, after it has been validated."""
    answer: Callable[[Frame], Json | None] | None = None
    """A result to give in place of carrying out a command."""


def _objects(value: object) -> Iterator[Json]:
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for each in value:
            yield from _objects(each)
