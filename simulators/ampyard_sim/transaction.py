"""A session as it truly was, and as the charger keeps it."""

from dataclasses import dataclass, field
from enum import Enum, auto

from ampyard_sim.car import Car


@dataclass(frozen=True)
class Session:
    """Times are those of the lot's clock, whatever the charger's own clock said."""

    charger_id: str
    cable: int
    tag: str = field(repr=False)
    start: float
    end: float | None
    energy_kwh: float


class StopReason(Enum):
    UNPLUGGED = auto()
    DEAUTHORIZED = auto()
    REMOTE = auto()
    SOFT_RESET = auto()
    HARD_RESET = auto()
    UNLOCKED = auto()
    POWER_LOSS = auto()
    OTHER = auto()


@dataclass(eq=False, kw_only=True)
class Transaction:
    cable: int
    tag: str = field(repr=False)
    car: Car
    start: float
    start_wh: int
    car_start_kwh: float
    own_id: str
    """The charger's name for it, which 2.0.1 uses."""
    id: int | None = None
    """The server's name for it in 1.6, unknown until the start has been answered."""
    remote_start_id: int | None = None
    reservation_id: int | None = None
    events: int = 0
    refused: bool = False
    end: float | None = None
    final_kwh: float | None = None
    signed: list[tuple[float, str]] = field(default_factory=list, repr=False)
    """If its meter signs, the time and the record of its begin, and then of its end."""

    @property
    def energy_kwh(self) -> float:
        if self.final_kwh is not None:
            return self.final_kwh
        return self.car.delivered_kwh - self.car_start_kwh

    @property
    def register_wh(self) -> int:
        return self.start_wh + round(self.energy_kwh * 1000)
