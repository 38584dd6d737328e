"""The days that a replay's sessions cover, and how they fill its billing months."""

from dataclasses import dataclass
from datetime import date, datetime

from ampyard.model.month import Month
from ampyard.model.slots import DAY_S
from ampyard.model.tariff.demand_charges import twelfths
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.comparison import Study

PART_MONTH_S = 5 * DAY_S
"""A month is covered only in part if the sessions miss more than this at its ends."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Period:
    name: str
    """The days of the first and last arrival, in words."""
    in_part: list[bool]
    """Whether each billing month is covered only in part."""
    caution: str | None
    """A warning, if demand charges weigh more than they would over whole months."""


def period_of(study: Study) -> Period:
    site, arrivals = study.site, [session.arrival for session in study.sessions]
    first, last = min(arrivals), max(arrivals)
    days = (day_name(datetime.fromtimestamp(at, site.timezone)) for at in (first, last))
    in_part = [
        max(first - start, 0) + max(end - last, 0) > PART_MONTH_S
        for start, end in Billing(site, study.sessions, study.series).months
    ]
    caution = None
    if site.tariff.peak_rules and 2 * sum(in_part) >= len(in_part):
        caution = (
            "The sessions cover only part of a billing month, which still bears a whole month's "
            "demand charges. Over whole months the saving is likely to be a smaller share."
        )
    first_month = Month.at(first, site.timezone)
    for rule in site.tariff.peak_rules:
        if rule.period == "year" and (earlier := twelfths(rule, first_month, {}) - 1):
            rebilled = (
                f"A yearly peak above the one entered also rebills the {earlier} months before "
                "these sessions, which the demand charges and the saving include."
            )
            caution = f"{caution} {rebilled}" if caution else rebilled
    return Period(name=" to ".join(dict.fromkeys(days)), in_part=in_part, caution=caution)


def day_name(at: date) -> str:
    return f"{at.day} {at:%b %Y}"
