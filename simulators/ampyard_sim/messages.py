"""What a charger has to say, before any OCPP version words it. `at` is by its own clock."""

from dataclasses import dataclass
from enum import Enum, auto

from ampyard_sim.transaction import StopReason, Transaction


class Status(Enum):
    AVAILABLE = auto()
    PREPARING = auto()
    CHARGING = auto()
    PAUSED_BY_CHARGER = auto()
    PAUSED_BY_CAR = auto()
    FINISHING = auto()
    RESERVED = auto()
    UNAVAILABLE = auto()
    FAULTED = auto()


OUT_OF_SERVICE = (Status.UNAVAILABLE, Status.FAULTED)


class BootReason(Enum):
    POWER_UP = auto()
    RESET = auto()
    FIRMWARE = auto()


@dataclass(frozen=True)
class Mark:
    """A message's place in its transaction, fixed when it happens so that a resend is the same."""

    seq_no: int
    offline: bool
    status: Status


@dataclass(frozen=True)
class Boot:
    """Asks to be registered."""

    triggered: bool = False


@dataclass(frozen=True)
class Heartbeat:
    """Shows life, and asks for the time."""


@dataclass(frozen=True)
class StatusReport:
    at: float
    cable: int
    status: Status


@dataclass(frozen=True)
class Started:
    at: float
    transaction: Transaction
    mark: Mark


@dataclass(frozen=True)
class StateChanged:
    at: float
    transaction: Transaction
    mark: Mark


@dataclass(frozen=True)
class Sample:
    at: float
    cable: int
    transaction: Transaction | None
    register_wh: int
    power_kw: float
    terminals_a: tuple[float, ...]
    offered_a: float
    triggered: bool
    mark: Mark | None = None
    """Without one, the sample is no part of its transaction's record."""


@dataclass(frozen=True)
class Stopped:
    at: float
    transaction: Transaction
    reason: StopReason
    mark: Mark
    last_sample: Sample
    """Taken just before the current was cut."""


@dataclass(frozen=True)
class FirmwareProgress:
    status: str
    request_id: int | None


@dataclass(frozen=True)
class UploadProgress:
    status: str
    request_id: int | None


@dataclass(frozen=True)
class ReservationEnded:
    """A reservation ended without being used or cancelled. Only 2.0.1 has a message for it."""

    id: int
    expired: bool


@dataclass(frozen=True)
class Report:
    """The sequel to a command, already in its version's words."""

    request: object


Message = (
    Boot
    | Heartbeat
    | StatusReport
    | Started
    | StateChanged
    | Sample
    | Stopped
    | FirmwareProgress
    | UploadProgress
    | ReservationEnded
    | Report
)
