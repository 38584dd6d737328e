"""The counterpart of the thesis's figure 2.9, and the drivers that each layout serves."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ampyard.studies.plots import INK, panels
from ampyard.studies.sizing.chargers import Sizing


def figure_of(sizing: Sizing, currency: str, years: float) -> Figure:
    with panels(1, 2) as (figure, (net, served)):
        for axes, key, chosen, name in (
            (net, "net_benefit", sizing.best, "best"),
            (served, "served_90", sizing.cheapest, f"cheapest for {100 * sizing.share:g}%"),
        ):
            for index, (cables, row) in enumerate(sizing.by_cables().items()):
                axes.plot(
                    [each.layout.chargers for each in row],
                    [getattr(each, key) for each in row],
                    marker=".",
                    linestyle=("-", "--", ":")[index // 4 % 3],  # there are four colours
                    label=f"{cables} cable{'s' * (cables > 1)}",
                )
            if chosen:
                point = chosen.layout.chargers, getattr(chosen, key)
                axes.plot(*point, "o", color=INK, fillstyle="none", markersize=10, label=name)
            axes.set(xlabel="Chargers", xlim=(0, None))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=5, columnspacing=1)
        net.axhline(0, color=INK, linewidth=0.8)
        net.set(title=f"Net benefit over {years:g} year{'s' * (years != 1)}", ylabel=currency)
        net.yaxis.set_major_formatter("{x:,.10g}")
        served.axhline(sizing.share, color=INK, linestyle="--", linewidth=0.8)
        served.set(title="Drivers who get 90% of their energy", ylim=(0, 1.03))
        served.yaxis.set_major_formatter(PercentFormatter(1))
    return figure
