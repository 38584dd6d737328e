"""What each pricing gains, and what it makes the battery do."""

import numpy as np
from matplotlib.figure import Figure

from ampyard.studies.plots import BLUE, GREEN, GREY, INK, ORANGE, panels
from ampyard.studies.shared_battery.compare import OFFLINE, Result
from ampyard.studies.shared_battery.neighbourhood import Neighbourhood

_COLOURS = {"scarcity": BLUE, "threshold": GREEN, "fcfs": ORANGE, OFFLINE: INK}


def figure_of(
    ten_users: dict[str, dict[str, float]],
    case: Neighbourhood,
    results: dict[str, Result],
    pricing: str,
) -> Figure:
    """Draws the study's four plots. `pricing` is the one whose effect on the grid is drawn."""
    hours, setup = case.net_kw.shape[1], case.setup
    days = np.arange(hours) / 24
    with panels(2, 2) as (figure, (users, welfare, held, grid)):
        for at, name in enumerate(name for name in results if name != OFFLINE):
            shares = [100 * of[name] for of in ten_users.values()]
            users.bar(np.arange(len(shares)) + (at - 1) / 4, shares, 0.24, color=_COLOURS[name])
        users.set_xticks(range(len(ten_users)), list(ten_users))
        users.set(title="Ten users, by their order", ylabel="Share of the offline welfare (%)")
        for name, of in results.items():
            order = 2 + (name == pricing)
            for axes, ys in (welfare, of.welfare.cumsum()), (held, of.held_kwh(setup.efficiency)):
                axes.plot(days, ys[:hours], color=_COLOURS[name], label=name, zorder=order)
        welfare.set(title="The buildings' welfare, summed", xlabel="Day")
        held.axhline(setup.capacity_kwh, color=GREY, linestyle="--")
        held.set(title="Held in the battery", xlabel="Day", ylabel="kWh")
        net_kw, of = case.net_kw.sum(axis=0), results[pricing]
        grid.plot(days, net_kw, color=GREY, label="no battery")
        grid.plot(days, net_kw + (of.in_kwh - of.out_kwh)[:hours], color=_COLOURS[pricing])
        grid.set(title="All buildings' draw from the grid", xlabel="Day", ylabel="kW")
        lines = [*welfare.lines, grid.lines[0]]
        figure.legend(handles=lines, loc="outside lower center", ncols=len(lines))
    return figure
