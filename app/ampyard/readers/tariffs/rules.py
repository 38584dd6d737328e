"""Tables by month, weekday and hour as a site file's rules, and those rules as YAML."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ampyard.model.slots import Bools, Floats
from ampyard.model.tariff import DAYS, MONTHS, DemandRule, EnergyRule, Rule, Tariff


def energy_rules(per_kwh: Floats) -> tuple[EnergyRule, ...]:
    """Returns a tariff's energy rules. The commonest price comes last, with no conditions."""
    prices, counts = np.unique(per_kwh, return_counts=True)
    usual = float(prices[counts.argmax()])
    rules = (
        EnergyRule(months=rule.months, days=rule.days, hours=rule.hours, per_kwh=price)
        for price in reversed(prices.tolist())
        if price != usual
        for rule in _rules(per_kwh == price)
    )
    return (*rules, EnergyRule(per_kwh=usual))


def demand_rule(applies: Bools, per_kw: float) -> DemandRule:
    """Returns one rule for a period, which has one peak however its hours are scattered."""
    first, *also = _rules(applies)
    return DemandRule(
        months=first.months, days=first.days, hours=first.hours, per_kw=per_kw, also=tuple(also)
    )


def tariff_block(tariff: Tariff) -> str:
    """Returns the `tariff:` block of a site file."""
    lines = ["tariff:", "  energy:"]
    lines += [f"    - {_flow(rule, f'per_kwh: {_number(rule.per_kwh)}')}" for rule in tariff.energy]
    lines += ["  demand:"] if tariff.demand else []
    for rule in tariff.demand:
        keys = [f"per_kw: {_number(rule.per_kw)}"]
        keys += [f"also: [{', '.join(map(_flow, rule.also))}]"] if rule.also else []
        lines.append(f"    - {_flow(rule, *keys)}")
    if tariff.export_per_kwh:
        lines.append(f"  export_per_kwh: {_number(tariff.export_per_kwh)}")
    return "\n".join(lines)


def _rules(applies: Bools) -> list[Rule]:
    months_of: dict[tuple[str, str], Bools] = defaultdict(lambda: np.zeros(12, dtype=bool))
    for month, week in enumerate(applies):
        hours = [", ".join(f"{a:02}:00-{b:02}:00" for a, b in _runs(day)) for day in week]
        for span in filter(None, dict.fromkeys(hours)):
            months_of[_named(np.array(hours) == span, DAYS), span][month] = True
    return [
        Rule(months=_named(months, MONTHS), days=days, hours=span)
        for (days, span), months in months_of.items()
    ]


def _runs(chosen: Bools) -> Iterator[tuple[int, int]]:
    start = 0
    for taken, run in groupby(chosen.tolist()):
        end = start + len(list(run))
        if taken:
            yield start, end
        start = end


def _named(chosen: Bools, names: tuple[str, ...]) -> str:
    runs = list(_runs(chosen))
    if len(runs) > 1 and chosen[0] and chosen[-1]:
        runs = [*runs[1:-1], (runs[-1][0], runs[0][1])]
    return ", ".join("-".join(dict.fromkeys((names[a][:3], names[b - 1][:3]))) for a, b in runs)


def _flow(rule: Rule, *more: str) -> str:
    conditions = (
        f'{key}: "{span}"' if key == "hours" or "," in span else f"{key}: {span}"
        for key in ("months", "days", "hours")
        if (span := getattr(rule, key)) != getattr(Rule, key)
    )
    return "{" + ", ".join((*conditions, *more)) + "}"


def _number(price: float) -> str:
    return np.format_float_positional(price, trim="-")
