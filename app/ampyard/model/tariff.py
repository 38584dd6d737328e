"""What the site pays: time-of-use energy prices and demand charges."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, reduce
from itertools import pairwise
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import numpy as np
from annotated_types import Ge, Le, MaxLen, MinLen

from ampyard.model.fields import NonNegative, Positive, Price, Section, Share
from ampyard.model.slots import SLOTS_PER_DAY, Bools, Calendar, Floats

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_YEAR = (len(MONTHS), len(DAYS), SLOTS_PER_DAY)


def _named_spans(key: str, text: str, names: tuple[str, ...]) -> Bools:
    chosen = np.zeros(len(names), dtype=bool)
    for span in text.lower().split(","):
        ends = [
            [i for i, name in enumerate(names) if len(word) >= 3 and name.startswith(word)]
            for word in re.split(r"\s*[-\u2013]\s*", span.strip())
        ]
        if len(ends) > 2 or not all(ends):
            example = f"{names[0][:3]}-{names[4][:3]}"
            raise ValueError(f"{key} {text!r} is not a name or a span such as {example}")
        first, last = ends[0][0], ends[-1][0]
        chosen[(first + np.arange((last - first) % len(names) + 1)) % len(names)] = True
    return chosen


def _hour_spans(text: str) -> Bools:
    chosen = np.zeros(SLOTS_PER_DAY, dtype=bool)
    for span in text.split(","):
        match = re.fullmatch(r"\s*(\d\d?):([0-5]\d)\s*[-\u2013]\s*(\d\d?):([0-5]\d)\s*", span)
        if not match:
            raise ValueError(f"hours {text!r} is not a span such as 12:00-18:00")
        start, end = (int(match[i]) * 60 + int(match[i + 1]) for i in (1, 3))
        if start >= 1440 or end > 1440 or start == end:
            raise ValueError(f"hours {text!r} must be two different times from 00:00 to 24:00")
        if start % 15 or end % 15:
            raise ValueError(f"hours {text!r} must start and end on a quarter hour")
        length = (end - start) % 1440 or 1440
        chosen[np.arange(start // 15, (start + length) // 15) % SLOTS_PER_DAY] = True
    return chosen


@dataclass(frozen=True, kw_only=True)
class Rule(Section):
    """When a price applies, in the site's local time. Spans may wrap, as `nov-feb` does."""

    months: str = "jan-dec"
    """Such as `jun-sep` or `jan, nov-dec`. Both ends count."""
    days: str = "mon-sun"
    """Such as `mon-fri`. Both ends count."""
    hours: str = "00:00-24:00"
    """Such as `07:00-10:00, 22:00-06:00`, on quarter hours. The end does not count."""

    def __post_init__(self) -> None:
        _ = self.applies  # a span that cannot be read is refused now, not at its first use

    @cached_property
    def applies(self) -> Bools:
        """Indexed by month, weekday and quarter hour, as a `Calendar` is."""
        months = _named_spans("months", self.months, MONTHS)
        days = _named_spans("days", self.days, DAYS)
        return months[:, None, None] & days[:, None] & _hour_spans(self.hours)


@dataclass(frozen=True, kw_only=True)
class EnergyRule(Rule):
    per_kwh: Price
    """All fees included. It may be negative."""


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
        within = self.applies.reshape(*_YEAR[:2], -1, self.slots)
        if (within != within[..., :1]).any():
            raise ValueError(f"hours must start and end on whole {self.interval_minutes} minutes")
        tops = [step.up_to_kw for step in self.steps]
        if tops and (tops[-1] is not None or None in tops[:-1]):
            raise ValueError("steps: give each an up_to_kw, but for the last")
        for low, high in pairwise(self.steps):
            if (high.up_to_kw or np.inf) <= (low.up_to_kw or 0) or high.fee < low.fee:
                raise ValueError("steps: each must reach higher and cost no less than the last")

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
        return (self.per_kw + in_steps) / (12 if self.period == "year" else 1)

    @cached_property
    def steepest_per_kw(self) -> float:
        """The most that a plan is charged for one more kW. A step counts over a tenth of a kW."""
        jumps = (high.fee - low.fee for low, high in pairwise(self.steps))
        later = self.ratchet.share * self.ratchet.months if self.ratchet else 0.0
        return (self.per_kw + 10 * max(jumps, default=0.0)) * (1 + later)


@dataclass(frozen=True, kw_only=True)
class Tariff(Section):
    energy: Annotated[tuple[EnergyRule, ...], MinLen(1)] = (EnergyRule(per_kwh=0.0),)
    """The first rule that matches applies, and every hour needs one."""
    demand: tuple[DemandRule, ...] = ()
    """Every rule is charged, each on its own peak."""
    export_per_kwh: Price = 0.0
    """What a kWh sent to the grid earns."""
    billing_day: Annotated[int, Ge(1), Le(28)] = 1
    """A billing month starts at local midnight on this day."""

    def __post_init__(self) -> None:
        if gaps := np.argwhere(np.isnan(self._per_kwh)).tolist():
            month, day, quarter = gaps[0]
            raise ValueError(
                f"energy has no price for {quarter // 4:02}:{quarter % 4 * 15:02} on "
                f"{DAYS[day].title()}s in {MONTHS[month].title()}; "
                "end the list with a rule that has no conditions"
            )

    @cached_property
    def _per_kwh(self) -> Floats:
        table = np.full(_YEAR, np.nan)
        for rule in reversed(self.energy):
            table[rule.applies] = rule.per_kwh
        return table

    def per_kwh(self, slots: Calendar) -> Floats:
        return self._per_kwh[slots]

    def billing_month(self, at: float, zone: ZoneInfo) -> tuple[float, float]:
        """The start and end of the billing month that holds `at`."""
        local = datetime.fromtimestamp(at, zone)
        index = local.year * 12 + local.month - 1 - (local.day < self.billing_day)
        start, end = (
            datetime(i // 12, i % 12 + 1, self.billing_day, tzinfo=zone).timestamp()
            for i in (index, index + 1)
        )
        return start, end


def in_any(rules: Iterable[Rule], slots: Calendar) -> Bools:
    """Tells of each slot whether any of the rules applies in it."""
    nowhere = np.zeros(len(slots.month), dtype=bool)
    return reduce(np.logical_or, (rule.applies[slots] for rule in rules), nowhere)
