"""The price of uncertainty on one day, and what each online policy makes of its cases.

Each case lays another day's errors on the forecast, with the cars as expected. Easy takes the
file's best-forecast day, and difficult the one most above its forecast while the cars are parked;
both are cut to the intervals. Wrong doubles the difficult errors, and is shown if that leaves the
intervals.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ampyard.control.peak.intervals import Demand, Intervals, offline_peak
from ampyard.control.peak.online import Played, Robustified, Rule, eps, play, rhc
from ampyard.control.peak.ratio import optimal_ratio
from ampyard.studies.papers.peak_days import Day

WIDTHS = 0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0
"""Of the load's day-ahead intervals, as multiples of the day's own."""
INTRA_DAY_WIDTHS = 0.5, 0.25, 0.0
LEADS_H = 0, 1, 2, 4, 6, 9, 12, 18
STEPS = len(WIDTHS) + len(INTRA_DAY_WIDTHS) * len(LEADS_H)


@dataclass(frozen=True)
class Case:
    offline_kw: float
    played: dict[str, Played]
    guard: Robustified


@dataclass(frozen=True)
class PeakRatio:
    ratio: float
    by_width: dict[float, float]
    by_lead: dict[float, dict[int, float]]
    """By the intra-day width, and then the hours of lead."""
    cases: dict[str, Case]


def study_peak_ratio(day: Day, advance: Callable[[], None]) -> PeakRatio:
    """Finds how close to the best possible a day's peak stays. Calls `advance` `STEPS` times."""

    def ratio_of(intervals: Intervals) -> float:
        advance()
        return optimal_ratio(intervals)

    by_width = {times: ratio_of(_widened(day, times)) for times in WIDTHS}
    by_lead = {
        width: {hours: ratio_of(_told_ahead(day, width, hours)) for hours in LEADS_H}
        for width in INTRA_DAY_WIDTHS
    }
    cases = {name: _case(day, trace, by_width[1]) for name, trace in day.traces.items()}
    return PeakRatio(by_width[1], by_width, by_lead, cases)


def _widened(day: Day, times: float) -> Intervals:
    low, high = (
        replace(end, load=day.forecast.load + times * (end.load - day.forecast.load))
        for end in (day.intervals.low, day.intervals.high)
    )
    return Intervals(low, high)


def _told_ahead(day: Day, width: float, hours: int) -> Intervals:
    low, high = day.intervals.low, day.intervals.high
    narrower = Demand(width * (high.load - low.load), high.cars - low.cars)
    return Intervals(low, high, narrower, round(hours / day.slot_h))


def _case(day: Day, trace: Demand, ratio: float) -> Case:
    guard = Robustified(rhc(day.forecast), ratio)
    rules: dict[str, Rule] = {"eps": eps(ratio), "rhc": rhc(day.forecast), "robust-rhc": guard}
    played = {name: play(rule, day.intervals, trace) for name, rule in rules.items()}
    return Case(offline_peak(trace), played, guard)
