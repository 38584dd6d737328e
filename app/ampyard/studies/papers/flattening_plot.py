"""The mean load of each algorithm in each scenario, and ORCHARD's cost against its speed-up."""

from matplotlib.figure import Figure

from ampyard.control.flattening.online import SAFEST_Q
from ampyard.studies.papers.flattening import HOURS, SPEED_UPS, Result
from ampyard.studies.plots import BLUE, GREEN, GREY, INK, ORANGE, panels

_COLOURS = {"eager": GREY, "avg": GREEN, "oa": ORANGE, "orchard": BLUE, "optimum": INK}


def figure_of(results: dict[str, Result]) -> Figure:
    with panels(2, 2) as (figure, (*loads, by_q)):
        for axes, mark, (scenario, of) in zip(loads, "os^", results.items(), strict=True):
            for name, colour in _COLOURS.items():
                axes.plot((HOURS[:-1] + HOURS[1:]) / 2, of.load_kw[name], color=colour, label=name)
            axes.set(title=f"Mean load in {scenario} traffic", xlabel="Time of day", ylabel="kW")
            axes.set_xticks(HOURS[::16], [f"{hour % 24:02.0f}:00" for hour in HOURS[::16]])
            axes.set_ylim(bottom=0)
            axes.legend()
            ratios = of.cost_by_q / of.cost["optimum"]
            by_q.plot(SPEED_UPS, ratios, marker=mark, markersize=4, color=BLUE, label=scenario)
        by_q.axvline(SAFEST_Q, color=GREY, linestyle=":", label="the best worst case")
        by_q.set(title="ORCHARD's cost over the optimum's", xlabel="Speed-up q")
        by_q.legend()
    return figure
