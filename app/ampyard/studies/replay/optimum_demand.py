"""A demand rule as part of the optimum's program. A test holds it to the bill's own definition."""

from collections.abc import Sequence

import numpy as np

from ampyard.lp.program import Program
from ampyard.model.month import Month
from ampyard.model.slots import SLOT_H, Ints
from ampyard.model.tariff import DemandRule
from ampyard.model.tariff.demand_charges import billed_kw, counting_months, intervals, twelfths
from ampyard.model.wiring import Wiring
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.optimum_tiers import add_tier

BELOW_STEP_KW = 1e-3
"""Keeps a peak at a step's top from passing it by the solver's tolerance."""


def add_demand_charge(
    program: Program, billing: Billing, index: int, sources: Sequence[Ints]
) -> None:
    """Adds the cost of one of the tariff's `peak_rules`.

    `sources` are columns by slot, which add to the building's energy.
    """
    rule = billing.site.tariff.peak_rules[index]
    peaks = {month: _peak(program, billing, rule, month, sources) for month in billing.spans}
    most_kw = Wiring(billing.site).limit_kw + max(billing.other_kwh.max(), 0) / SLOT_H
    for month in peaks:
        rule, weight = billing.site.tariff.demand_in(month)[index], 1.0
        if rule.period == "year":  # the twelfths add up to a share of the last month's charge
            if month.number < 12 and month.plus(1) in peaks:
                continue
            weight = twelfths(rule, month, dict.fromkeys(peaks, 0.0)) / 12
        least_kw = billed_kw(rule, month, {})
        billed = program.columns(weight * rule.per_kw, np.inf, least_kw)
        for other, share in counting_months(rule, month):
            if other in peaks:
                program.rows(0, (peaks[other], share), (billed, -1))
        for tier in rule.tiers:
            add_tier(
                program, billed, tier.above_kw, weight * tier.adds_per_kw, max(most_kw, least_kw)
            )
        if rule.steps:
            fees = [weight * step.fee for step in rule.steps]
            tops = [step.up_to_kw or 2 * max(most_kw, least_kw) for step in rule.steps]
            chosen = program.columns(fees, 1, whole=True)
            program.add(program.equations(1), chosen, 1)
            program.add(program.rows(0, (billed, 1)), chosen, -np.array(tops) + BELOW_STEP_KW)


def _peak(
    program: Program, billing: Billing, rule: DemandRule, month: Month, sources: Sequence[Ints]
) -> Ints:
    """Returns a column that is at least one month's peak.

    The mean of the n highest days is the least, over any level, of that level plus an nth of all
    that days have above it.
    """
    slots, hours = billing.spans[month], rule.slots * SLOT_H
    own = intervals(rule, billing.site.timezone, slots)
    at = own.slots + slots.start - billing.slots.start
    level = program.columns(0)
    rows = program.rows(-np.bincount(own.interval, billing.other_kwh[at], len(own.first)))
    for source in sources:
        program.add(rows[own.interval], source[at], 1)
    program.add(rows, level, -hours)
    if rule.mean_of == 1:
        return level
    days, day = np.unique(own.day, return_inverse=True)
    above, mean = program.columns(np.zeros(len(days))), program.columns(0)
    program.add(rows, above[day], -hours)
    program.add(program.rows(0, (level, 1), (mean, -1)), above, 1 / rule.mean_of)
    return mean
