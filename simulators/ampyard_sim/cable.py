"""One outlet of a charger and what is on it."""

from dataclasses import dataclass, field

from ampyard_sim.car import Car
from ampyard_sim.messages import Sample, Status
from ampyard_sim.timeline import Event
from ampyard_sim.transaction import Transaction


@dataclass(frozen=True)
class Reservation:
    id: int
    tag: str = field(repr=False)
    until: float
    """By the charger's own clock."""


@dataclass(eq=False)
class Cable:
    number: int
    car: Car | None = None
    transaction: Transaction | None = None
    finished: bool = False
    """The transaction is over, but the car is still plugged in."""
    operative: bool = True
    faulted: bool = False
    reservation: Reservation | None = None
    limit_a: float = 0.0
    phases: int = 3
    """How many terminals its profiles let it use."""
    draw_a: float = 0.0
    idle_register_wh: int = 0
    reported: Status = Status.AVAILABLE
    last_sample: Sample | None = None
    next_sample: Event | None = None

    @property
    def register_wh(self) -> int:
        return self.transaction.register_wh if self.transaction else self.idle_register_wh

    def admits(self, tag: str) -> bool:
        return self.reservation is None or self.reservation.tag.casefold() == tag.casefold()

    @property
    def status(self) -> Status:
        if self.faulted:
            return Status.FAULTED
        if not self.operative and self.transaction is None:
            return Status.UNAVAILABLE
        if self.reservation:
            return Status.RESERVED
        if self.car is None:
            return Status.AVAILABLE
        if self.transaction is None:
            return Status.FINISHING if self.finished else Status.PREPARING
        if self.draw_a:
            return Status.CHARGING
        # Where both sides have paused, OCPP reports the charger's pause.
        if self.limit_a and (not self.car.wanted_a or self.limit_a < self.car.least_a):
            return Status.PAUSED_BY_CAR
        return Status.PAUSED_BY_CHARGER
