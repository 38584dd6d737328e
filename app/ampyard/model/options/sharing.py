"""The site file's settings for sharing the battery with members."""

from collections import Counter
from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Len

from ampyard.model.fields import Id, Positive, Section


@dataclass(frozen=True, kw_only=True)
class ValueBounds(Section):
    min_per_kwh: Positive | None = None
    """The least that storing a kWh is worth to a member. By default it follows the tariff."""
    max_per_kwh: Positive | None = None
    """The most that it is worth. By default it follows the tariff."""

    def __post_init__(self) -> None:
        low, high = self.min_per_kwh, self.max_per_kwh
        if low is not None and high is not None and low > high:
            raise ValueError("min_per_kwh must not be above max_per_kwh")


@dataclass(frozen=True, kw_only=True)
class Shared(Section):
    members: Annotated[tuple[Id, ...], Len(1, 10_000)]
    """The ids of the drivers who may book it."""
    capacity_kwh: Positive | None = None
    """The most that members may hold together. By default, all that is above the reserve."""
    max_kw: Positive | None = None
    """The most that their net flow may be, either way. By default, the battery's."""
    bounds: ValueBounds = ValueBounds()
    """The range of values that prices are made for."""
    pricing: Literal["scarcity", "threshold", "fcfs"] = "scarcity"
    """The mechanism that prices bookings."""

    def __post_init__(self) -> None:
        for member, count in Counter(self.members).items():
            if count > 1:
                raise ValueError(f"members names {member!r} twice")
