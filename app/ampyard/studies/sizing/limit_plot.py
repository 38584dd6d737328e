"""Drivers served and the bill, against the size of the grid connection."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ampyard.studies.plots import BLUE, GREEN, GREY, INK, ORANGE, panels
from ampyard.studies.sizing.limit import Limits


def figure_of(limits: Limits, currency: str) -> Figure:
    kw = [each.limit_kw for each in limits.tried]
    got = [each.figures for each in limits.tried]
    with panels(1, 2) as (figure, (served, bill)):
        served.plot(kw, [of.served_90 for of in got], ".-", color=BLUE, label="drivers served")
        served.plot(kw, [of.energy_share for of in got], color=GREEN, label="energy delivered")
        served.axhline(limits.share, color=INK, linestyle="--", linewidth=0.8, label="the aim")
        served.set(title="Drivers who get 90% of their energy", ylim=(0, 1.03))
        served.yaxis.set_major_formatter(PercentFormatter(1))

        bill.plot(kw, [of.bill for of in got], ".-", color=BLUE, label="bill")
        if any(of.demand_cost for of in got):
            bill.plot(kw, [of.demand_cost for of in got], color=GREEN, label="its demand charges")
        bill.plot(limits.uncontrolled_kw, limits.uncontrolled.bill, "s", color=GREY)
        bill.axhline(limits.uncontrolled.bill, color=GREY, linewidth=0.8, label="uncontrolled")
        bill.set(title="The bill", ylabel=currency)
        bill.set_ylim(bottom=min(0, *(1.05 * of.bill for of in got)))
        bill.yaxis.set_major_formatter("{x:,g}")

        for axes, key in ((served, "served_90"), (bill, "bill")):
            if limits.site_kw <= 2 * max(*kw, limits.uncontrolled_kw):
                axes.axvline(limits.site_kw, color=GREY, linestyle=":", label="the site today")
            if best := limits.smallest:
                label = f"smallest: {round(best.limit_kw, 1):,g} kW"
                axes.plot(best.limit_kw, getattr(best.figures, key), "o", color=ORANGE, label=label)
            axes.set(xlabel="Grid connection (kW)", xlim=(0, None))
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3)
    return figure
