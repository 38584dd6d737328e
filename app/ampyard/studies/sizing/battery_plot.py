"""What a battery saves and what it costs, against its capacity."""

from matplotlib.figure import Figure

from ampyard.studies.plots import BLUE, GREEN, GREY, INK, ORANGE, panels
from ampyard.studies.sizing.battery_sizes import Sizes


def figure_of(sizes: Sizes, currency: str, years: float) -> Figure:
    tried, best = sizes.tried, sizes.best
    kwh = [each.capacity_kwh for each in tried]
    with panels(1, 2) as (figure, (saving, net)):
        saving.plot(kwh, [each.saving for each in tried], ".-", color=BLUE, label="saving")
        if any(on_demand := [each.on_demand for each in tried]):
            saving.plot(kwh, on_demand, color=GREEN, label="on demand charges alone")
        saving.plot(kwh, [each.cost for each in tried], "--", color=GREY, label="cost")
        saving.set(title=f"Saving and cost over {years:g} years")

        net.axhline(0, color=INK, linewidth=0.8)
        net.plot(kwh, [each.net_benefit for each in tried], ".-", color=BLUE)
        label = f"best: {best.capacity_kwh:,g} kWh" if best.capacity_kwh else "best: no battery"
        net.plot(best.capacity_kwh, best.net_benefit, "o", color=ORANGE, label=label)
        net.set(title="Saving less cost")
        for axes in (saving, net):
            axes.set(xlabel="Capacity (kWh)", ylabel=currency)
            axes.yaxis.set_major_formatter("{x:,.10g}")
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3)
    return figure
