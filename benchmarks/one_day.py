"""Draws a blind replay's busiest day: python -m benchmarks.one_day SITE SESSIONS HISTORY OUT.png"""

import sys
from collections import Counter
from datetime import datetime, time
from pathlib import Path

import numpy as np

from ampyard.model.slots import SLOT_H, SLOTS_PER_DAY, slot_of
from ampyard.model.wiring import Wiring
from ampyard.readers.sessions.file import read_sessions
from ampyard.readers.site.file import read_site
from ampyard.studies import plots
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.comparison import Study
from ampyard.studies.replay.figures import cars_by_slot

LINES = {"uncontrolled": plots.GREY, "optimum": plots.GREEN, "mpc": plots.BLUE}

site_path, *files, out = map(Path, sys.argv[1:])
site = read_site(site_path)
sessions, history = (read_sessions(path, site.timezone).sessions for path in files)
study = Study(site=site, sessions=sessions, history=history, knowledge="blind")
billing = Billing(site, sessions, {})
kwh = Counter()
for session in sessions:
    kwh[datetime.fromtimestamp(session.arrival, site.timezone).date()] += session.energy_kwh
[(day, _)] = kwh.most_common(1)
first = slot_of(datetime.combine(day, time(), site.timezone).timestamp()) - billing.slots.start
shown, hours = slice(first, first + SLOTS_PER_DAY), np.arange(SLOTS_PER_DAY + 1) * SLOT_H

with plots.panels(1, 1) as (figure, [axes]):
    figure.set_size_inches(8, 3.6)
    price = billing.per_kwh[shown]
    dear = hours[:-1][price == price.max()]
    axes.axvspan(dear[0], dear[-1] + SLOT_H, color=plots.ORANGE, alpha=0.1, label="dearest hours")
    axes.axhline(Wiring(site).limit_kw, color=plots.INK, linestyle=":", label="connection")
    for policy, colour in LINES.items():
        kw = cars_by_slot(site, study.run(policy), billing.slots)[shown] / SLOT_H
        axes.stairs(kw, hours, color=colour, linewidth=1.5, label=policy)
    axes.set(xlim=(4, 22), xticks=range(4, 23, 2), xlabel="Local hour", ylabel="kW")
    axes.set_title(f"The month's busiest day, {day}")
    axes.legend()
plots.save(figure, out)
