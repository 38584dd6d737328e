"""Each rule's welfare, and when it charges."""

import numpy as np
from matplotlib.figure import Figure

from ampyard.model.slots import SLOTS_PER_DAY, Floats
from ampyard.studies.fleet.dispatch import BOUND, POSTED, RIVALS, Case, Day, slots_of, solar_kwh
from ampyard.studies.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, panels

COLOURS = {POSTED: BLUE, **dict(zip(RIVALS, (ORANGE, GREEN, PURPLE), strict=True)), BOUND: GREY}


def figure_of(case: Case, results: dict[str, list[Day]]) -> Figure:
    with panels(1, 2) as (figure, (welfare, power)):
        for rule, days in results.items():
            mean = np.mean([day.welfare for day in days])
            bar = welfare.barh(rule, mean, color=COLOURS[rule], height=0.6)
            welfare.bar_label(bar, fmt="{:,.0f}", padding=4)
            if rule != BOUND:
                kw = _hourly_kw([day.kwh for day in days])
                power.plot(np.arange(24) + 0.5, kw, color=COLOURS[rule], label=rule)
        welfare.invert_yaxis()
        welfare.margins(x=0.12)
        welfare.set(title="Welfare on a mean day", xlabel=case.sites[0].currency)
        welfare.xaxis.set_major_formatter("{x:,g}")

        sun_kwh = np.sum([solar_kwh(site, slots_of(case, 0)) for site in case.sites], axis=0)
        if sun_kwh.any():
            sun_kw = _hourly_kw([sun_kwh])
            power.fill_between(np.arange(24) + 0.5, sun_kw, color=GREY, alpha=0.25, label="solar")
        power.set(title="Charging at all sites", xlabel="Hour of the day", ylabel="kW")
        power.set(xlim=(0, 24), xticks=range(0, 25, 3), ylim=(0, None))
        power.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3)
    return figure


def _hourly_kw(kwh_by_day: list[Floats]) -> Floats:
    return np.asarray(np.mean(kwh_by_day, axis=0)[:SLOTS_PER_DAY].reshape(24, -1).sum(axis=1))
