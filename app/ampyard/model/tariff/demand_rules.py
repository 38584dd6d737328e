"""The site file's rules for demand charges."""

import re
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le, MaxLen

from ampyard.model.fields import NonNegative, Positive, Price, Section, Share
from ampyard.model.slots import Bools
from ampyard.model.tariff.rules import YEAR_SHAPE, Rule


@dataclass(frozen=True, kw_only=True)
class DemandTier(Section):
    above_kw: Positive
    """The bound, on the billed peak."""
    adds_per_kw: Price
    """For each kW above the bound, on top of the price below it. A discount is negative."""


@dataclass(frozen=True, kw_only=True)
class Step(Section):
    up_to_kw: Positive | None = None
    """The highest peak that pays this fee. The last step has none."""
    fee: NonNegative
    """The whole fee for a peak in this step."""


@dataclass(frozen=True, kw_only=True)
class Ratchet(Section):
    """A month is billed for at least a share of the highest peak in the months before it."""

    share: Share
    """Such as 0.8."""
    months: Annotated[int, Ge(1), Le(36)] = 11
    """How many earlier months count."""


@dataclass(frozen=True, kw_only=True)
class EarlierPeak(Section):
    """A peak from a bill, which was set before Ampyard was installed."""

    month: str
    """Such as 2027-02."""
    kw: NonNegative
    """The month counts with at least this peak."""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"20[0-9]{2}-(0[1-9]|1[0-2])", self.month):
            raise ValueError(f"month {self.month!r} is not a month such as 2027-02")


@dataclass(frozen=True, kw_only=True)
class DemandRule(Rule):
    """A charge on the peak among the hours that it applies to. `demand_charges.py` works it out."""

    per_kw: NonNegative = 0.0
    """For each kW of the peak, once a period."""
    also: Annotated[tuple[Rule, ...], MaxLen(24)] = ()
    """Further hours that share this rule's one peak, such as other hours at weekends."""
    period: Literal["month", "year"] = "month"
    """The time whose one peak is charged for."""
    interval_minutes: int = 15
    """The time on the clock over which power is averaged: 15, 30 or 60."""
    mean_of: Annotated[int, Ge(1), Le(28)] = 1
    """The month's peak is the mean of so many highest intervals, each on another day."""
    steps: Annotated[tuple[Step, ...], MaxLen(50)] = ()
    """Fixed fees by the size of the peak, the lowest first."""
    tiers: Annotated[tuple[DemandTier, ...], MaxLen(500)] = ()
    """Changes of `per_kw` for the part of the peak above a bound."""
    min_kw: NonNegative = 0.0
    """The least peak that is billed."""
    ratchet: Ratchet | None = None
    """A floor under each month's peak, from earlier months."""
    earlier_peaks: Annotated[tuple[EarlierPeak, ...], MaxLen(120)] = ()
    """Peaks that were set before Ampyard was installed."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.period == "year" and (self.ratchet or self.mean_of > 1):
            raise ValueError("period: year takes neither ratchet nor mean_of")
        if self.interval_minutes not in (15, 30, 60):
            raise ValueError("interval_minutes must be 15, 30 or 60")
        within = self.applies.reshape(*YEAR_SHAPE[:2], -1, self.slots)
        if (within != within[..., :1]).any():
            raise ValueError(f"hours must start and end on whole {self.interval_minutes} minutes")
        tops = [step.up_to_kw for step in self.steps]
        if tops and (tops[-1] is not None or None in tops[:-1]):
            raise ValueError("steps: give each an up_to_kw, but for the last")
        for low, high in pairwise(self.steps):
            if (high.up_to_kw or np.inf) <= (low.up_to_kw or 0) or high.fee < low.fee:
                raise ValueError("steps: each must reach higher and cost no less than the last")
        if min(self._tier_prices) < -1e-6:
            raise ValueError("tiers: a discount takes the price of a kW below zero")

    @cached_property
    def _tier_prices(self) -> list[float]:
        """The price of a kW in each tier."""
        adds: dict[float, float] = {}
        for tier in sorted(self.tiers, key=lambda tier: tier.above_kw):
            adds[tier.above_kw] = adds.get(tier.above_kw, 0.0) + tier.adds_per_kw
        return list(accumulate(adds.values(), initial=self.per_kw))

    @cached_property
    def applies(self) -> Bools:
        return reduce(np.logical_or, (rule.applies for rule in self.also), super().applies)

    @property
    def slots(self) -> int:
        """How many quarter hours make one interval."""
        return self.interval_minutes // 15

    @cached_property
    def peak_name(self) -> str:
        """Names the hours and the means that its peak is taken from. It is stored under this."""
        hours = "; ".join(f"{r.months} {r.days} {r.hours}" for r in (self, *self.also)).lower()
        hours += f", {self.interval_minutes}-minute means" * (self.slots > 1)
        return hours + f", mean of {self.mean_of} days" * (self.mean_of > 1)

    @cached_property
    def window(self) -> str:
        """Names the hours that the charge looks at, and its kind unless that is the plain one."""
        kinds = {
            ", yearly": self.period == "year",
            ", in steps": self.steps,
            ", in tiers": self.tiers,
            ", with a ratchet": self.ratchet,
            f", at least {self.min_kw:g} kW": self.min_kw,
        }
        return self.peak_name + "".join(name for name, has in kinds.items() if has)

    @property
    def is_plain(self) -> bool:
        """Tells whether it is a price for each kW of the month's highest quarter hour."""
        return self.window == self.peak_name and self.slots == self.mean_of == 1

    @cached_property
    def monthly_per_kw(self) -> float:
        """About what a kW costs a month, for methods that know only the plain kind of charge."""
        tops = [step.up_to_kw for step in self.steps if step.up_to_kw]
        in_steps = (self.steps[-1].fee - self.steps[0].fee) / tops[-1] if tops else 0.0
        return (max(self._tier_prices) + in_steps) / (12 if self.period == "year" else 1)

    @cached_property
    def steepest_per_kw(self) -> float:
        """The most that a plan is charged for one more kW. A step counts over a tenth of a kW."""
        jumps = (high.fee - low.fee for low, high in pairwise(self.steps))
        later = self.ratchet.share * self.ratchet.months if self.ratchet else 0.0
        return (max(self._tier_prices) + 10 * max(jumps, default=0.0)) * (1 + later)
