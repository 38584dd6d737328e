"""What a charger tells us, in the same terms for every version of OCPP."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

EARLIEST = 1_420_070_400
"""A charger that stamps a time before 2015 has never had its clock set."""


class Verdict(StrEnum):
    ACCEPTED = "Accepted"
    BLOCKED = "Blocked"
    EXPIRED = "Expired"
    INVALID = "Invalid"


class Token(NamedTuple):
    """What someone shows a charger in order to start or stop."""

    tag: str | None
    button: bool = False
    """The charger says that it is a start button, which asks for nobody's identity."""


class TagInfo(NamedTuple):
    """What a charger is told of a token, and may cache until it expires."""

    verdict: Verdict
    expires_at: float | None = None


class Status(StrEnum):
    AVAILABLE = "available"
    OCCUPIED = "occupied"
    CHARGING = "charging"
    PAUSED = "paused"
    CAR_IDLE = "car_idle"
    RESERVED = "reserved"
    UNAVAILABLE = "unavailable"
    FAULTED = "faulted"
    UNKNOWN = "unknown"


class Stamp(NamedTuple):
    at: float
    """When it happened, by our clock, as well as can be told."""
    charger_at: float | None
    received_at: float
    live: bool
    """It tells of the present, and is not from a backlog."""


class SignedValue(NamedTuple):
    """A signed meter value as its charger sent it, with what OCPP 2.0.1 sends beside it."""

    data: str
    key: str | None = None
    format: str | None = None


class Reading(NamedTuple):
    """One moment's samples. None means that there was no reading, which is not zero."""

    stamp: Stamp
    energy_wh: float | None = None
    power_w: float | None = None
    currents_a: tuple[float | None, ...] = ()
    """By the charger's own terminal."""
    signed: tuple[SignedValue, ...] = ()


@dataclass(frozen=True, slots=True)
class Nameplate:
    """What a charger says of itself when it boots."""

    vendor: str | None = None
    model: str | None = None
    serial: str | None = None
    firmware: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class StatusMessage:
    cable: int
    """Zero is the charger as a whole."""
    status: Status
    stamp: Stamp
    error: str | None = None
    connector: int | None = None
    """Which of its EVSE's connectors it is about, in 2.0.1."""


class SessionMessage(NamedTuple):
    stamp: Stamp
    cable: int | None = None
    ref: str | None = None
    """The transaction id that the charger uses, if it has a usable one."""
    key: str = ""
    """Equal for a message and its resends, whatever their message ids."""
    seq_no: int | None = None
    tag: str | None = None
    meter_wh: float | None = None
    readings: tuple[Reading, ...] = ()
    status: Status | None = None
    reason: str | None = None
    connector: int | None = None
    """Which of its EVSE's connectors is in use, in 2.0.1."""
    token: Token | None = None
    """What the message shows, which need not be its session's `tag`."""
    to_stop: bool = False
    """The token was shown in order to end the session."""
    remote_start_id: int | None = None
    verdict: Verdict | None = None
    """The verdict on its tag, where someone other than the site has judged it."""
    ref_is_new: bool = False
    """`ref` has been chosen for this start, and its charger has yet to hear it."""

    @property
    def awaits_id(self) -> bool:
        """Tells whether a start's charger learns the transaction's id from the answer."""
        return self.ref is None or self.ref_is_new


class CarNeeds(NamedTuple):
    """What a car says of itself. None is a figure that it left out."""

    cable: int | None
    departure: float | None = None
    energy_kwh: float | None = None
    least_a: float | None = None
    least_kw: float | None = None


class NeedsStatus(StrEnum):
    ACCEPTED = "Accepted"
    PROCESSING = "Processing"
    REJECTED = "Rejected"


class Admitted(NamedTuple):
    session_id: int
    verdict: Verdict
