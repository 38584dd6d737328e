"""Each rule's regret and violations, and how the posterior moves."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ampyard.market.daily_prices.learner import Learner
from ampyard.studies.daily_prices.year import Result
from ampyard.studies.plots import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, panels

_LINES = (BLUE, "-"), (GREEN, "-"), (ORANGE, "-"), (PURPLE, ":"), (PURPLE, "--"), (PURPLE, "-")
_MAX_NAMED = 25


def figure_of(learner: Learner, truths: Sequence[int], results: dict[str, Result]) -> Figure:
    days = np.arange(1, len(truths) + 1)
    with panels(2, 2) as (figure, (regret, violations, on_truth, posterior)):
        for (name, of), (colour, dashes) in zip(results.items(), _LINES, strict=True):
            order = 3 if name == learner.programme.constraints else 2
            for axes, values in (
                (regret, of.regret.cumsum()),
                (violations, of.violations.cumsum()),
                (on_truth, of.posteriors[days - 1, truths]),
            ):
                axes.plot(days, values, dashes, color=colour, label=name, zorder=order)
        regret.set(title="Regret against the best safe prices, summed", ylabel="kW²")
        violations.set(title="Violations, summed", ylabel="Limits broken, by period")
        # The rules' regrets lie orders of magnitude apart, on both sides of zero.
        regret.set_yscale("symlog", linthresh=100)
        regret.yaxis.set_major_formatter("{x:,.10g}")
        violations.set_ylim(top=max(violations.get_ylim()[1], 5))
        violations.yaxis.set_major_locator(MaxNLocator(integer=True))
        on_truth.axhline(0.95, color=GREY, linewidth=0.8)
        on_truth.set(title="Posterior on the truth", ylim=(0, 1.02))
        _posterior(posterior, learner, truths, results[learner.programme.constraints])
        for axes in (regret, violations, on_truth, posterior):
            axes.set(xlabel="Day")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        figure.legend(*regret.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def _posterior(axes: Axes, learner: Learner, truths: Sequence[int], of: Result) -> None:
    """Draws the posterior on the days around the last change of the truth, or on the first days."""
    changes = np.flatnonzero(np.diff(truths))
    first = max(int(changes[-1]) - 10, 0) if len(changes) else 0
    shown = of.posteriors[first : first + 40]
    days, rows = first + 1 + np.arange(len(shown)), len(learner.ids)
    extent = first + 0.5, days[-1] + 0.5, rows - 0.5, -0.5
    image = axes.imshow(shown.T, cmap="Blues", vmin=0, vmax=1, aspect="auto", extent=extent)
    axes.plot(days, truths[first : first + 40], ".", color=ORANGE, markeredgecolor=INK, mew=0.3)
    if rows <= _MAX_NAMED:
        axes.set_yticks(range(rows), learner.ids)
    axes.set(title="The posterior, with the truth dotted")
    axes.grid(False)
    axes.figure.colorbar(image)
