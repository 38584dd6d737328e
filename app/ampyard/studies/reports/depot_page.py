"""A depot's plan as one HTML page. Importing this loads matplotlib."""

from datetime import datetime

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from ampyard.fleet.depot.schedule import levels
from ampyard.fleet.depot.values import Duty, Schedule
from ampyard.model.slots import SLOT_S, SLOTS_PER_DAY, Floats
from ampyard.studies.page import chart, inline, render
from ampyard.studies.plots import BLUE, GREEN, GREY, INK, ORANGE
from ampyard.studies.reports.depot_rows import Outcome

WIDTH, HEIGHT = 1000, 40
"""Of a bus's charge curve, in its own units. The page stretches it."""


def depot_page(outcome: Outcome) -> str:
    day = outcome.day

    def x(at: float) -> float:
        return round(WIDTH * (at - day.start) / (day.end - day.start), 2)

    def y(kwh: float, duty: Duty) -> float:
        return round(HEIGHT * (1 - kwh / duty.bus.battery_kwh), 1)

    def curve(duty: Duty) -> str:
        corners = zip(*(each.tolist() for each in levels(day, duty)), strict=True)
        return " ".join(f"{x(at):g},{y(kwh, duty):g}" for at, kwh in corners)

    return render(
        "depot.html",
        outcome=outcome,
        buses=outcome.buses(),
        notes=outcome.notes,
        ticks=_ticks(outcome),
        x=x,
        y=y,
        curve=curve,
        power=_power(outcome),
        prices=_prices(outcome),
    )


def _ticks(outcome: Outcome) -> dict[float, str]:
    """Returns an axis label for every fourth hour, or every eighth in a long day."""
    slots, zone = outcome.day.slots, outcome.depot.timezone
    every = 4 if len(slots) < 1.3 * SLOTS_PER_DAY else 8
    local = (datetime.fromtimestamp(slot * SLOT_S, zone) for slot in slots)
    return {at.timestamp(): f"{at:%H:%M}" for at in local if not at.minute and not at.hour % every}


def _power(outcome: Outcome) -> Markup:
    day = outcome.day

    def total_kw(schedule: Schedule) -> Floats:
        return sum((duty.charge_kw for duty in schedule.duties), np.zeros(len(day.slots)))

    with chart() as axes:
        edges = _time_axis(axes, outcome)
        axes.stairs(total_kw(outcome.plan), edges, color=GREEN, fill=True, label="Plan")
        axes.stairs(total_kw(outcome.baseline), edges, color=GREY, lw=1.3, label="Baseline")
        if day.solar_kw.any():
            axes.stairs(day.solar_kw, edges, color=ORANGE, lw=1.3, label="Solar")
        if outcome.depot.max_kw:
            axes.axhline(outcome.depot.max_kw, color=INK, ls="--", lw=1, label="Limit")
        axes.set_ylabel("kW")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, columnspacing=1)
        return inline(axes)


def _prices(outcome: Outcome) -> Markup:
    with chart() as axes:
        edges = _time_axis(axes, outcome)
        axes.stairs(outcome.day.per_kwh, edges, baseline=None, color=BLUE, lw=1.3)
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
        axes.set_ylabel(f"{outcome.depot.currency} per kWh")
        return inline(axes)


def _time_axis(axes: Axes, outcome: Outcome) -> Floats:
    day, ticks = outcome.day, _ticks(outcome)
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_xlim(day.start, day.end)
    return np.linspace(day.start, day.end, len(day.slots) + 1)
