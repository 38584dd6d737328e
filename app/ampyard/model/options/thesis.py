"""The settings of the `thesis` policy."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Gt, Le

from ampyard.model.fields import NonNegative, Positive, Section, Share


@dataclass(frozen=True, kw_only=True)
class Thesis(Section):
    w1: Positive = 10.0
    """The weight of a driver's utility, the logarithm of one plus the kWh delivered."""
    w2: NonNegative = 1.0
    """The weight of the bill."""
    min_kwh: NonNegative = 2.0
    """What each car gets whatever the price, where there is room."""
    first_hour_share: Share = 0.5
    """The share of full power that a car gets in its first hour, where there is room."""
    time_limit_s: Annotated[float, Gt(0), Le(60)] = 5.0
    """A solve that takes longer gives way to a fair share."""
