"""The site file's settings for admitting and pricing reservations."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Le, Len

from ampyard.model.fields import Id, NonNegative, Positive, Section


@dataclass(frozen=True, kw_only=True)
class Group(Section):
    id: Id
    """The name that drivers' records give as their group."""
    value_per_kwh: Positive
    """What a kWh is worth to a driver in the group."""


@dataclass(frozen=True, kw_only=True)
class Shadow(Section):
    """Nobody pays. The operator says what energy is worth to whom, and prices only allocate."""

    value_per_kwh: Positive | None = None
    """For a driver in none of the groups. By default it follows the tariff."""
    groups: Annotated[tuple[Group, ...], Len(0, 1000)] = ()
    """Groups of drivers to whom energy is worth more, or less."""

    def __post_init__(self) -> None:
        if len({group.id for group in self.groups}) < len(self.groups):
            raise ValueError("groups names an id twice")

    def value_of(self, group_id: str | None) -> float | None:
        return next((g.value_per_kwh for g in self.groups if g.id == group_id), self.value_per_kwh)


@dataclass(frozen=True, kw_only=True)
class Admission(Section):
    pricing: str = "learned"
    """The mechanism that prices requests."""
    departure_buffer_s: Annotated[float, Ge(0), Le(86_400)] = 0.0
    """How long after a booked departure its cable is kept from the next booking."""
    min_margin_per_kwh: Positive | None = None
    """What an unused resource adds to the price of a kWh. By default it follows the tariff."""
    max_margin_per_kwh: Positive | None = None
    """What a fully booked one adds: about the most that a driver would pay above the tariff."""
    max_open_per_driver: Annotated[int, Ge(1)] | None = None
    """How many open reservations a driver may hold. By default it grows with the site."""
    max_overlapping_per_driver: Annotated[int, Ge(1)] | None = None
    """How many of those may overlap. By default it grows with the site."""
    max_stay_s: Annotated[float, Ge(900), Le(604_800)] = 604_800.0
    """The longest stay that may be booked."""
    min_price: NonNegative = 0.0
    """The least that a reservation costs."""
    max_no_shows: Annotated[int, Ge(1)] | None = None
    """A driver with so many no-shows in 30 days cannot book. By default there is no limit."""
    overstay_after_s: Annotated[float, Ge(0), Le(604_800)] = 900.0
    """How long a car may stay beyond its booking before that is reported."""
    walk_in_per_kwh: NonNegative | None = None
    """The price of energy that no reservation covers. By default it is the tariff's."""
    shadow: Shadow | None = None
    """Nobody pays, and prices only allocate."""
    hold_before_s: Annotated[float, Ge(0), Le(86_400)] | None = 900.0
    """How long before a stay its cable is held on the charger. None holds no cables."""
    no_show_after_s: Annotated[float, Ge(60), Le(604_800)] = 1800.0
    """How late a driver may be before the reservation lapses."""
    offline_after_s: Annotated[float, Ge(60), Le(604_800)] = 900.0
    """How long a charger may be out of reach before its promises are moved."""

    def __post_init__(self) -> None:
        low, high = self.min_margin_per_kwh, self.max_margin_per_kwh
        if low is not None and high is not None and low > high:
            raise ValueError("min_margin_per_kwh must not be above max_margin_per_kwh")
        if self.shadow and self.walk_in_per_kwh:
            raise ValueError("nobody pays in shadow mode, so leave out walk_in_per_kwh")
        if self.shadow and self.min_price:
            raise ValueError("nobody pays in shadow mode, so leave out min_price")
