"""The price of uncertainty against forecast width and lead time, and each case's draw."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator, PercentFormatter

from ampyard.model.slots import Floats
from ampyard.studies.papers.peak_days import Day
from ampyard.studies.papers.peak_ratio import Case, PeakRatio
from ampyard.studies.plots import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, panels

_RULES = {"eps": GREEN, "rhc": ORANGE, "robust-rhc": BLUE}
_CASES = {
    "easy": ("Easy: close to the forecast", BLUE),
    "difficult": ("Difficult: above the forecast", ORANGE),
    "wrong": ("Wrong: outside the intervals", PURPLE),
}


def figure_of(day: Day, found: PeakRatio) -> Figure:
    hours = day.start_h + day.slot_h * np.arange(len(day.forecast.load))
    with panels(1 + bool(found.cases), 3) as (figure, (width, lead, load, *rest)):
        width.plot(list(found.by_width), np.array(list(found.by_width.values())) - 1, ".-")
        width.plot(1, found.ratio - 1, "o", color=ORANGE, label=f"this day: {found.ratio:.3f}")
        width.set(title="The price of uncertainty, by width")
        width.set(xlabel="Width of the load's intervals, as a multiple of this day's")
        for share, ratios in found.by_lead.items():
            label = f"{share:.0%} as wide" if share else "exact"
            lead.plot(list(ratios), np.array(list(ratios.values())) - 1, ".-", label=label)
        lead.set(title="By lead time", xlabel="Hours ahead that an intra-day interval comes")
        for axes in (width, lead):
            axes.set(ylabel="Worst peak, above the best possible", ylim=(0, None))
            axes.yaxis.set_major_formatter(PercentFormatter(1))

        ends = day.intervals.low.load, day.intervals.high.load
        load.fill_between(hours, *ends, color=GREY, alpha=0.25, linewidth=0, label="intervals")
        load.plot(hours, day.forecast.load, "--", color=INK, label="forecast", zorder=3)
        for name, trace in day.traces.items():
            load.plot(hours, trace.load, color=_CASES[name][1], label=name)
        load.set(title=f"{day.name}: the load")

        for axes, (name, case) in zip(rest, found.cases.items(), strict=False):
            _draws(axes, hours, case)
            axes.set(title=_CASES[name][0])
        for axes in rest[len(found.cases) :]:
            axes.remove()
        for axes in figure.axes[2:]:
            axes.set(xlabel="Time of day", ylabel="kW")
            axes.xaxis.set_major_locator(MultipleLocator(4))
            axes.xaxis.set_major_formatter(lambda hour, _: f"{hour % 24:02.0f}:00")
            axes.yaxis.set_major_formatter("{x:,.10g}")
        for axes in figure.axes:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=5, columnspacing=1)
    return figure


def _draws(axes: Axes, hours: Floats, case: Case) -> None:
    for rule, played in case.played.items():
        axes.plot(hours, played.draw, color=_RULES[rule], label=rule)
    axes.axhline(case.offline_kw, color=INK, linestyle="--", linewidth=0.8, label="best peak")
    # The lower bound can be far below any draw, so the draws alone set the scale.
    axes.set_ylim(axes.get_ylim())
    low, high = np.array([(each.low, each.high) for each in case.guard.bounds]).T
    axes.fill_between(hours, low, high, color=BLUE, alpha=0.1, linewidth=0, label="bounds")
