"""The counterparts of figures 2 to 5 in Tucker and Alizadeh."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ampyard.studies.papers.charger_prices import Comparison, Experiment
from ampyard.studies.plots import BLUE, GREEN, GREY, INK, ORANGE, panels

_LINES = {
    "none": ("no prices", GREY),
    "online": ("online", BLUE),
    "daily": ("daily", ORANGE),
    "one-shot": ("one-shot", GREEN),
    "one-shot-fifth": ("one-shot from a fifth", "tab:purple"),
}


def figure_of(comparison: Comparison) -> Figure:
    days, chargers = comparison.daily_prices.shape
    marker = "." if days <= 10 else ""
    with panels(2, 2) as (figure, (changing, fixed, favourites, prices)):
        _costs(changing, comparison.changing, "Preferences that change each day", marker)
        _costs(fixed, comparison.fixed, "Fixed preferences", marker)

        favourites.bar(np.arange(chargers) + 1, comparison.favourites, color=GREY)
        favourites.set(title="The fixed favourites", xlabel="Charger", ylabel="Cars")
        favourites.yaxis.set_major_locator(MaxNLocator(integer=True))

        scale = Normalize(0.5, chargers + 0.5)
        for number, by_day in enumerate(comparison.daily_prices.T, 1):
            colour = colormaps["viridis"](scale(number))
            prices.plot(np.arange(days) + 1, by_day, color=colour, marker=marker)
        prices.set(title="Daily prices", xlabel="Day", ylabel="Price of a kWh")
        key = ScalarMappable(scale, "viridis")
        figure.colorbar(key, ax=prices, label="Charger", ticks=MaxNLocator(integer=True))
        for axes in (changing, fixed, favourites, prices):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _costs(axes: Axes, of: Experiment, title: str, marker: str) -> None:
    days = np.arange(len(of.optimum)) + 1
    for name, costs in of.rounded.items():
        label, colour = _LINES[name]
        axes.plot(days, costs, label=label, color=colour, marker=marker)
    axes.plot(days, of.optimum, label="optimum", color=INK, linestyle="--", marker=marker)
    room_for_legend = 0, 1.15 * axes.get_ylim()[1]
    axes.set(title=title, xlabel="Day", ylabel="Cost of the day", ylim=room_for_legend)
    axes.legend(loc="upper right", ncols=3)
