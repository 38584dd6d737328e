"""What the site pays: time-of-use energy prices and demand charges."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, reduce
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
from annotated_types import Ge, Le, MaxLen, MinLen

from ampyard.model.fields import NonNegative, Price, Section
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
class DemandRule(Rule):
    """A charge on the billing month's highest quarter-hour mean among the hours it applies to."""

    per_kw: NonNegative
    """For each kW of the peak, once a billing month."""
    also: Annotated[tuple[Rule, ...], MaxLen(24)] = ()
    """Further hours that share this rule's one peak, such as other hours at weekends."""

    @cached_property
    def applies(self) -> Bools:
        return reduce(np.logical_or, (rule.applies for rule in self.also), super().applies)

    @property
    def window(self) -> str:
        """Names the hours that the charge looks at. Its peak is kept under this name."""
        return "; ".join(f"{r.months} {r.days} {r.hours}" for r in (self, *self.also)).lower()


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
