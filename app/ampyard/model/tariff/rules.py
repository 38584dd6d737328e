"""Rules that say in which hours a price holds, and the prices of energy."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Annotated

import numpy as np
from annotated_types import Gt, Le

from ampyard.model.fields import Price, Section
from ampyard.model.slots import SLOTS_PER_DAY, Bools, Calendar

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
YEAR_SHAPE = (len(MONTHS), len(DAYS), SLOTS_PER_DAY)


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
class EnergyTier(Rule):
    """A change of price once a billing month's imports pass a bound. `tiers.py` works it out."""

    above_kwh: Annotated[float, Gt(0), Le(1e9)]
    """The bound, on the imports of all hours together."""
    per_day: bool = False
    """The bound is so much for each day of the billing month."""
    adds_per_kwh: Price
    """On top of the price below the bound. A discount is negative."""


def in_any(rules: Iterable[Rule], slots: Calendar) -> Bools:
    """Tells of each slot whether any of the rules applies in it."""
    nowhere = np.zeros(len(slots.month), dtype=bool)
    return reduce(np.logical_or, (rule.applies[slots] for rule in rules), nowhere)
