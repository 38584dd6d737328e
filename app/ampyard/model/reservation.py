"""A driver's reservation, as it is stored and shown."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple

from ampyard.model.car import CarProfile
from ampyard.model.chargers.charger import Cable
from ampyard.model.records.receipt import NOTHING, Deal, whole_wh

EARLY_S = 7200.0
"""How long before its reservation a car may plug in and still be taken for it."""

Status = Literal["admitted", "active", "completed", "missed", "cancelled"]
Outcome = Literal["kept", "short", "missed", "cancelled"]
Cause = Literal[
    "no_cable", "charger_fault", "no_room", "late", "slow_car", "car_idle", "left_early", "no_show"
]
"""Why a promise is at risk, or was not kept."""
SITES_CAUSES: tuple[Cause, ...] = ("no_cable", "charger_fault", "no_room")
"""The causes for which the site answers, and not the driver."""


def falls_short(got_kwh: float, promised_kwh: float) -> bool:
    """Tells whether more is lacking than a meter's error."""
    return got_kwh < 0.99 * promised_kwh - 0.01


@dataclass(frozen=True, slots=True, kw_only=True)
class Reservation:
    """Energy by a time at one charger, at the price that was agreed."""

    id: str
    site_id: str
    charger_id: str
    cable: int | None = None
    """The one that is kept for it. Any other at its charger serves as well."""
    driver_id: str
    arrival: float
    departure: float
    energy_kwh: float
    value: float | None
    price: Decimal
    shadow_price: Decimal | None = None
    currency: str
    group: str | None = None
    no_show_fee: Decimal | None = None
    tax_percent: float | None = None
    """Its driver's billing group and no-show fee, and the tax in that fee, when it was booked."""
    settled_kwh: float = 0.0
    settled_price: Decimal = NOTHING
    """What had been delivered when it was last changed, and that energy's part of the price."""
    booked_from: float
    booked_kwh: float
    """The start and the energy that the market holds: what lay ahead when it was last placed."""
    booked_kw: float | None = None
    """The most power that the market holds, if that is less than its charger gives."""
    car_max_a: float | None = None
    car_phases: int | None = None
    taper_share: float | None = None
    """The car that it was booked for."""
    status: Status = "admitted"
    at_risk: str | None = None
    expected_kwh: float | None = None
    """How much of its energy is still sure, while that is not all."""
    cause: Cause | None = None
    outcome: Outcome | None = None
    lacking_kwh: float | None = None
    notice: str | None = None
    created_at: float
    changed_at: float
    released_at: float | None = None
    """When it ceased to hold anything."""
    idempotency_key: str | None = None
    request_digest: str | None = None

    @property
    def car(self) -> CarProfile:
        return CarProfile(
            max_a=self.car_max_a, phases=self.car_phases, taper_share=self.taper_share or 0.0
        )

    @property
    def deal(self) -> Deal:
        return Deal(
            whole_wh(self.energy_kwh), self.price, whole_wh(self.settled_kwh), self.settled_price
        )


class Conflict(NamedTuple):
    """What stands between a reservation and its cable."""

    why: str
    """The first half of a sentence."""
    cause: Cause | None = None
    car_at: Cable | None = None
    """Where the driver's car is, if it is plugged in but not under this reservation."""
    stuck: bool = False
    """The car is on the cable that has failed, so only its driver can mend this."""
