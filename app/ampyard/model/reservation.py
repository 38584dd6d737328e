"""A driver's reservation, as it is stored and shown."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple

from ampyard.model.chargers.charger import Cable
from ampyard.model.records.receipt import NOTHING, Deal, whole_wh

EARLY_S = 7200.0
"""How long before its reservation a car may plug in and still be taken for it."""

Status = Literal["admitted", "active", "completed", "missed", "cancelled"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Reservation:
    """Energy by a time at one charger, at the price that was agreed."""

    id: str
    site_id: str
    charger_id: str
    driver_id: str
    arrival: float
    departure: float
    energy_kwh: float
    value: float | None
    price: Decimal
    shadow_price: Decimal | None = None
    currency: str
    settled_kwh: float = 0.0
    settled_price: Decimal = NOTHING
    """What had been delivered when it was last changed, and that energy's part of the price."""
    booked_from: float
    booked_kwh: float
    """The start and the energy that the market holds: what lay ahead when it was last placed."""
    status: Status = "admitted"
    at_risk: str | None = None
    notice: str | None = None
    created_at: float
    changed_at: float
    released_at: float | None = None
    """When it ceased to hold anything."""
    idempotency_key: str | None = None
    request_digest: str | None = None

    @property
    def deal(self) -> Deal:
        return Deal(
            whole_wh(self.energy_kwh), self.price, whole_wh(self.settled_kwh), self.settled_price
        )


class Conflict(NamedTuple):
    """What stands between a reservation and its cable."""

    cause: str
    """The first half of a sentence."""
    car_at: Cable | None = None
    """Where the driver's car is, if it is plugged in but not under this reservation."""
    stuck: bool = False
    """The car is on the cable that has failed, so only its driver can mend this."""
