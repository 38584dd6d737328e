"""What chargers, cars, drivers and operators say about charging sessions.

A message may be a repeat, or be about a session that only the database remembers. The controller
then answers `LOOK_UP`, and is handed the message again with what was `Found`.
"""

from collections.abc import Collection, Mapping
from enum import Enum
from types import MappingProxyType
from typing import NamedTuple

from ampyard.model.chargers.messages import (
    Admitted,
    CarNeeds,
    NeedsStatus,
    SessionMessage,
    StatusMessage,
    Verdict,
)
from ampyard.model.events.base import AnswerT, ChargerEvent, Event, event
from ampyard.model.records.record import Record
from ampyard.model.records.signed import SignedCheck
from ampyard.model.tag import Tag

ECHO_S = 60.0
"""For so long after a stop, a sample may still be of the session that stopped."""

Stated = Mapping[str, float | bool | None]
"""Any of a record's `charge_now`, `stated_departure` and `stated_kwh`."""


class Outcome(Enum):
    """What became of a message about a session."""

    TAKEN = "taken"
    ENDED = "ended"
    """The message has ended its session."""
    LOOK_UP = "look up"
    ORPHAN = "orphan"
    """It is a stop that belongs to no session."""


class Found(NamedTuple):
    """What the database holds about one message."""

    repeated: Record | None = None
    """The session that this very start or stop has begun or ended before."""
    named: Record | None = None
    """The latest session with the message's transaction id."""
    tag: Tag | None = None
    orphaned: bool = False
    """A stop with this transaction id has lately been put aside as an orphan."""
    added: Mapping[str, Record] = MappingProxyType({})
    """By start key, the sessions that were stored because the controller raised `NewSession`."""


class NewSession(Exception):
    """A session must be stored, and so get its id, before the event can be handled."""

    def __init__(self, record: Record) -> None:
        self.record = record


@event
class SessionEvent(ChargerEvent[AnswerT]):
    """A charger's message about a transaction."""

    message: SessionMessage
    found: Found | None = None


class Started(SessionEvent[Admitted]):
    """A transaction has begun. It always comes with what was found."""


class Updated(SessionEvent[Outcome]):
    """An OCPP 2.0.1 transaction has news: samples, a state or a tag."""

    routine = True


class Sampled(SessionEvent[Outcome]):
    """A cable has sent meter values."""

    routine = True


class Stopped(SessionEvent[Outcome]):
    """A transaction has ended."""


class StartMissed(SessionEvent[Outcome]):
    """A cable that seems to be charging has sent no start in the time that it was given."""


class OrphanStored(SessionEvent[None]):
    """A stop that belongs to no session has been put aside for the operator."""


@event
class StartAnswered(ChargerEvent[None]):
    """An OCPP 1.6 charger is being told its session's id, and from now on takes a lease for it."""

    session_id: int


@event
class TagRefused(ChargerEvent[None]):
    """Whoever judges the site's tags has refused one after its session began."""

    session_id: int
    verdict: Verdict


@event
class StatusChanged(ChargerEvent[None]):
    """A cable, or the charger as a whole, has a new status."""

    message: StatusMessage


@event
class CarStated(ChargerEvent[NeedsStatus]):
    """A car has said what it needs, through ISO 15118."""

    needs: CarNeeds


@event
class DriverStated(Event[Stated]):
    """A driver has said what they need. The answer is what the record held before."""

    session_id: int
    fields: Stated
    stored: bool = True
    """False to change only the record, so that the car is told once the change is stored."""
    exact: bool = False
    """The figures are the truth and no guess, which only a replay can know."""


@event
class PrioritySet(Event[None]):
    """An operator has set how much a driver's energy counts."""

    driver_id: str
    priority: float


@event
class DriverErased(Event[None]):
    """A driver is to be forgotten, with their tags in folded form."""

    driver_id: str
    tags: Collection[str]


@event
class SignedChecked(Event[Record]):
    """A session's signed readings have been checked. The answer is its record as it now is."""

    stored: Record
    due: int | None
    """Its `signed_due` when they were read. If that has moved on, the check is out of date."""
    check: SignedCheck


class StoredPast(NamedTuple):
    """What the database holds of a session, and of each quarter hour in its billing months."""

    record: Record
    readings: list[tuple[float, float]]
    """Each time and register value, in Wh."""
    net_kwh: dict[int, float]
    battery_kwh: dict[int, float]
    other_kwh: dict[int, float]


@event
class SessionCorrected(Event[Record]):
    """An operator has closed a session or set its energy. The answer is the changed record."""

    past: StoredPast
    by: str
    reason: str
    kwh: float | None
    closes: bool


@event
class SessionAssigned(Event[Record]):
    """An operator has said whose a session with no driver was. The answer is the changed record."""

    stored: Record
    driver_id: str
    by: str
    reason: str
