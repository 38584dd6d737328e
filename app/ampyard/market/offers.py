"""What the market answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from ampyard.market.capacity import Capacity
from ampyard.model.records.receipt import NOTHING
from ampyard.model.sessions import Request
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, HOUR_S, Floats

MAX_AHEAD_DAYS = 90


@dataclass(frozen=True, slots=True)
class Offer:
    charger_id: str
    price: Decimal
    """Whole cents, from zero up to the request's value."""
    kwh_by_slot: Mapping[int, float]
    """One way to deliver the energy, at a steady rate through the stay's part of each slot."""
    start: float | None = None
    """When the stay counts from, if it was quoted after the request's arrival."""
    moves: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    """New schedules for earlier reservations, by their ids. Past slots are left out."""
    held_kwh: float | None = None
    held_kw: float | None = None
    """What the schedule holds, where the car is slower than its charger or tapers."""
    taper_share: float = 0.0
    """The taper that this allows for, as `CarProfile` has it."""
    at_rate: Decimal = NOTHING
    """What the energy would cost its driver without a reservation."""


@dataclass(frozen=True, slots=True)
class Refusal:
    reason: str
    """A stable code. docs/reservations.md lists them."""
    detail: str
    """One sentence for the driver."""
    price: Decimal | None = None
    """The cheapest price, when the request fits but is worth less."""


@dataclass(frozen=True, slots=True)
class Prices:
    """The dual prices of a run of slots. Index 0 is its first slot."""

    grid_per_kwh: Floats
    cable_per_slot: dict[str, Floats]
    energy_per_kwh: dict[str, Floats]


def too_dear(site: Site, price: Decimal) -> Refusal:
    limit = "the operator allows this driver's group" if site.admission.shadow else "was offered"
    return Refusal(
        "price", f"The price is {price} {site.currency}, which is more than {limit}.", price
    )


def impossible(request: Request, now: float, site: Site, capacity: Capacity) -> Refusal | None:
    """Returns why not even an empty site could take the request."""
    numbers = request.arrival, request.departure, request.energy_kwh, request.value
    if any(map(math.isnan, numbers)) or request.energy_kwh < 0:
        return Refusal("invalid", "The request needs two times, an energy and a value.")
    stay_s = request.departure - max(request.arrival, now)
    if request.departure <= now:
        return Refusal("in_the_past", "The departure has already passed.")
    if stay_s <= 0:
        return Refusal("stay_too_short", "The departure must be after the arrival.")
    if request.arrival > now + MAX_AHEAD_DAYS * DAY_S:
        return Refusal("too_far_ahead", f"Reservations open {MAX_AHEAD_DAYS} days ahead.")
    if stay_s > (longest_s := site.admission.max_stay_s):
        unit, unit_s = ("days", DAY_S) if longest_s >= 2 * DAY_S else ("hours", HOUR_S)
        return Refusal("stay_too_long", f"A stay may last up to {longest_s / unit_s:g} {unit}.")
    if (most_kwh := capacity.most_kwh(request.car, stay_s) + 1e-6) < request.energy_kwh:
        whom = "this car " if most_kwh < capacity.most_kw * stay_s / HOUR_S - 0.1 else ""
        most_kwh = math.floor(most_kwh * 10) / 10
        detail = f"No charger here gives {whom}more than {most_kwh} kWh in that time."
        return Refusal("stay_too_short", detail)
    return None
