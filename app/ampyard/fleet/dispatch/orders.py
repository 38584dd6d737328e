"""What a car reports, and what it is told."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from ampyard.market.offers import Offer
from ampyard.market.supply import Supply
from ampyard.model.sessions import Request

Supplier = Callable[[str, float, float], Supply | None]
"""Given a site's id, an arrival and a latest departure. None if the site cannot be booked."""


@dataclass(frozen=True, slots=True)
class DropOff:
    at: float
    region: str
    charge_kwh: float
    """What is in the battery."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Charge:
    """A reservation that has yet to be made."""

    site_id: str
    charger_id: str
    arrival: float
    departure: float
    energy_kwh: float
    kwh_by_slot: Mapping[int, float]
    price: Decimal
    value: float
    """The price above which the car would do better at the depot."""

    def request(self) -> Request:
        return Request(
            arrival=self.arrival,
            departure=self.departure,
            energy_kwh=self.energy_kwh,
            value=self.value,
            chargers=(self.charger_id,),
        )

    def offer(self) -> Offer:
        return Offer(self.charger_id, self.price, self.kwh_by_slot)


@dataclass(frozen=True, slots=True, kw_only=True)
class Dispatch:
    """An order to go to `region`, by way of `charge` if there is one."""

    region: str
    ready_at: float
    ready_kwh: float
    """What is in the battery then."""
    value: float
    """Of the region and the battery, less the roads' cost and the time out of service."""
    charge: Charge | None = None


@dataclass(frozen=True, slots=True)
class ToDepot:
    reason: str
    """`low_charge` or `no_room` if its charge, or the caps and cables, leave no option; `price`."""
