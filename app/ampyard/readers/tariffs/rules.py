"""Tables by month, weekday and hour as a site file's rules, and those rules as YAML."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from ampyard.model.slots import Bools, Floats
from ampyard.model.tariff import DAYS, MONTHS, DemandRule, EnergyRule, EnergyTier, Rule, Tariff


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


def energy_tiers(applies: Bools, above_kwh: float, per_day: bool, adds: float) -> list[EnergyTier]:
    """Returns one tier as rules whose hours do not overlap."""
    tier = EnergyTier(above_kwh=above_kwh, per_day=per_day, adds_per_kwh=adds)
    return [replace(tier, months=r.months, days=r.days, hours=r.hours) for r in _rules(applies)]


def tariff_block(tariff: Tariff) -> str:
    """Returns the `tariff:` block of a site file."""
    lines = ["tariff:", *(f"  {line}" for line in _lists(tariff, None))]
    if tariff.export_per_kwh:
        lines.append(f"  export_per_kwh: {_number(tariff.export_per_kwh)}")
    lines += ["  versions:"] if tariff.versions else []
    for version, (old, new) in zip(tariff.versions, pairwise(tariff.each_version), strict=True):
        lines += [f"    - since: {version.since}", *(f"      {line}" for line in _lists(new, old))]
    return "\n".join(lines)


def _lists(tariff: Tariff, before: Tariff | None) -> Iterator[str]:
    """Yields the lines of those lists of rules that differ from the version before."""
    for key, rules in (
        ("energy", [_flow(rule, f"per_kwh: {_number(rule.per_kwh)}") for rule in tariff.energy]),
        ("tiers", [_flow(tier, *_tier_keys(tier)) for tier in tariff.tiers]),
        ("demand", [_flow(rule, *_demand_keys(rule)) for rule in tariff.demand]),
    ):
        if getattr(tariff, key) != getattr(before, key, ()):
            yield f"{key}:" if rules else f"{key}: []"
            yield from (f"  - {rule}" for rule in rules)


def _tier_keys(tier: EnergyTier) -> Iterator[str]:
    yield f"above_kwh: {_number(tier.above_kwh)}"
    if tier.per_day:
        yield "per_day: true"
    yield f"adds_per_kwh: {_number(tier.adds_per_kwh)}"


def _demand_keys(rule: DemandRule) -> Iterator[str]:
    yield f"per_kw: {_number(rule.per_kw)}"
    if rule.tiers:
        tiers = (
            f"{{above_kw: {_number(tier.above_kw)}, adds_per_kw: {_number(tier.adds_per_kw)}}}"
            for tier in rule.tiers
        )
        yield f"tiers: [{', '.join(tiers)}]"
    if rule.slots > 1:
        yield f"interval_minutes: {rule.interval_minutes}"
    if rule.ratchet:
        yield f"ratchet: {{share: {_number(rule.ratchet.share)}, months: {rule.ratchet.months}}}"
    if rule.also:
        yield f"also: [{', '.join(map(_flow, rule.also))}]"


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
