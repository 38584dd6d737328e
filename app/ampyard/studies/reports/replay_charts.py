"""The charts of a replay's page. Columns come in the order of `columns_of`."""

from collections.abc import Sequence
from datetime import datetime
from itertools import chain, cycle
from zoneinfo import ZoneInfo

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ampyard.model.slots import SLOT_H, SLOT_S, SLOTS_PER_DAY, Bools, Floats, calendar
from ampyard.studies.page import chart, inline, number
from ampyard.studies.plots import BLUE, GREEN, GREY, INK, ORANGE, PURPLE
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.period import day_name
from ampyard.studies.reports.columns import Column


def bill_by_component(columns: Sequence[Column], currency: str) -> Markup:
    energy = np.array([column.figures.energy_cost for column in columns])
    demand = np.array([column.figures.demand_cost for column in columns])
    labels = [column.label for column in columns]
    with chart() as axes:
        axes.barh(labels, energy, 0.6, color="#44546a", label="Energy")
        ends = axes.barh(
            labels, demand, 0.6, left=energy.clip(0), color="#e69f00", label="Demand charges"
        )
        axes.bar_label(ends, [number(bill) for bill in energy + demand], padding=3)
        axes.use_sticky_edges = False
        axes.margins(x=0.18)
        axes.set_xlim(left=min(energy.min(), 0))
        axes.invert_yaxis()
        axes.locator_params(axis="x", nbins=4)
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.set_xlabel(currency)
        axes.yaxis.grid(False)
        return _finished(axes)


def bill_by_month(columns: Sequence[Column], months: Sequence[str], currency: str) -> Markup:
    at, width = np.arange(len(months)), 0.8 / len(columns)
    with chart() as axes:
        for index, (column, colour) in enumerate(zip(columns, _colours(columns), strict=True)):
            middle = at - 0.4 + (index + 0.5) * width
            axes.bar(middle, column.bill, width, color=colour, label=column.label)
        step = -(-len(months) // 6)
        axes.set_xticks(at[::step], ["\n".join(name.rsplit(" ", 1)) for name in months[::step]])
        axes.yaxis.set_major_formatter("{x:,.10g}")
        axes.set_ylabel(currency)
        axes.xaxis.grid(False)
        return _finished(axes)


def load_curves(
    columns: Sequence[Column], billing: Billing, zone: ZoneInfo, limit_kw: float
) -> list[tuple[Markup, str]]:
    """Returns the charts of the site's load, each with its caption."""
    quarter = calendar(zone, billing.slots).quarter
    starts = [datetime.fromtimestamp(slot * SLOT_S, zone) for slot in billing.slots]
    days, day_of = np.unique([start.toordinal() for start in starts], return_inverse=True)
    kws = [column.import_kw for column in columns]
    busiest = int(kws[-1].argmax())

    def mean_day(kw: Floats, chosen: Bools) -> Floats:
        seen = np.bincount(quarter[chosen], minlength=SLOTS_PER_DAY)
        return np.bincount(quarter[chosen], kw[chosen], SLOTS_PER_DAY) / np.maximum(seen, 1)

    def draw(axes: Axes, x: ArrayLike, ys: Sequence[Floats]) -> None:
        for index, (column, colour) in enumerate(zip(columns, _colours(columns), strict=True)):
            if column is columns[-1]:
                axes.fill_between(x, ys[index], color=colour, alpha=0.3, linewidth=0)
            width, layer = (1.8, 3) if index == 1 else (0.9, 2)
            axes.plot(x, ys[index], color=colour, label=column.label, lw=width, zorder=layer)
        # A limit far above the curves would flatten them.
        if limit_kw < 1.3 * max(y.max() for y in ys):
            axes.axhline(limit_kw, color=ORANGE, linestyle="--", linewidth=1, label="Limit")
        axes.set_ylim(bottom=0)
        axes.margins(x=0)
        axes.set_ylabel("kW")

    curves = []
    for caption, chosen in (
        (f"The busiest day, {day_name(starts[busiest])}", day_of == day_of[busiest]),
        ("The average day", day_of >= 0),
    ):
        with chart() as axes:
            draw(axes, np.arange(SLOTS_PER_DAY) * SLOT_H, [mean_day(kw, chosen) for kw in kws])
            axes.set_xticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
            curves.append((_finished(axes), caption))
    if len(days) < 7:
        return curves
    span, period = (1, "day") if len(days) <= 100 else (7, "week")
    firsts = np.searchsorted(day_of, np.arange(0, len(days), span))
    with chart() as axes:
        draw(axes, firsts, [np.maximum.reduceat(kw, firsts) for kw in kws])
        ticks = firsts[:: -(-len(firsts) // 5)]
        axes.set_xticks(ticks, ["\n".join(day_name(starts[at]).rsplit(" ", 1)) for at in ticks])
        curves.append((_finished(axes), f"Each {period}'s peak"))
    with chart() as axes:
        ranks = np.unique(np.linspace(0, len(quarter) - 1, 400).astype(int))
        draw(axes, ranks * SLOT_H, [np.sort(kw)[::-1][ranks] for kw in kws])
        axes.set_xlabel("Hours")
        curves.append((_finished(axes), "How long the load was at least this high"))
    return curves


def _colours(columns: Sequence[Column]) -> list[str]:
    spare = chain([BLUE], cycle((PURPLE, ORANGE)))
    policies = (INK if column.label == "Optimum" else next(spare) for column in columns[1:-1])
    return [GREEN, *policies, GREY]


def _finished(axes: Axes) -> Markup:
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        fontsize=8,
        handlelength=1.3,
        columnspacing=1,
        borderaxespad=0,
    )
    return inline(axes)
