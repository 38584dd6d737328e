"""Planning for each kind of demand charge, beside planning as if it were the plain monthly one.

The file's first month is history, and the rest is replayed blind. Each kind costs the same as the
site's own charge for a steady peak. Both plans are billed by that kind, and are compared on the
worth of their energy less the bill.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from ampyard.model.month import Month
from ampyard.model.site import Site
from ampyard.model.tariff import DemandRule, EarlierPeak, Ratchet, Step
from ampyard.model.wiring import Wiring
from ampyard.readers.series.file import read_series
from ampyard.readers.sessions.file import read_sessions
from ampyard.readers.site.file import read_site
from ampyard.studies.replay.comparison import Study
from ampyard.studies.replay.figures import figures

STEP_TOPS_KW = (2, 5, 10, 15, 20, 25, 50, 75, 100, 150, 200)


def kinds(site: Site, first: Month) -> dict[str, DemandRule]:
    """An earlier peak is one of 60% of the connection, in the month before the replay."""
    per_kw = site.tariff.demand[0].per_kw
    earlier = (EarlierPeak(month=str(first), kw=0.6 * Wiring(site).limit_kw),)
    steps = [Step(up_to_kw=top, fee=per_kw * top) for top in STEP_TOPS_KW]
    steps.append(Step(fee=2 * steps[-1].fee))
    ratchet = Ratchet(share=0.8)
    return {
        "year": DemandRule(per_kw=12 * per_kw, period="year"),
        "year, earlier peak": DemandRule(per_kw=12 * per_kw, period="year", earlier_peaks=earlier),
        "hourly means": DemandRule(per_kw=per_kw, interval_minutes=60),
        "mean of 3 days": DemandRule(per_kw=per_kw, mean_of=3),
        "steps": DemandRule(steps=tuple(steps)),
        "steps, 3 hours": DemandRule(steps=tuple(steps), interval_minutes=60, mean_of=3),
        "ratchet": DemandRule(per_kw=per_kw, ratchet=ratchet),
        "ratchet, earlier peak": DemandRule(per_kw=per_kw, ratchet=ratchet, earlier_peaks=earlier),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("site", "sessions"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--series", type=Path)
    parser.add_argument("--worth", type=float, default=0.6, help="of a kWh")
    parser.add_argument("--kind", action="append", help="only these")
    args = parser.parse_args()
    site = read_site(args.site)
    site = replace(site, control=replace(site.control, worth_per_kwh=args.worth))
    stays = read_sessions(args.sessions, site.timezone).sessions
    first = Month.at(min(stay.arrival for stay in stays), site.timezone)
    sessions = [stay for stay in stays if stay.arrival >= first.end(site.timezone)]
    history = [stay for stay in stays if stay.arrival < first.end(site.timezone)]
    series = read_series(args.series, site.timezone) if args.series else {}
    study = Study(site=site, sessions=sessions, history=history, knowledge="blind", series=series)
    monthly = study.run("mpc")
    print("| Kind | Energy | Demand charges | Worth less bill | Gain |\n" + "|---" * 5 + "|")
    for name, rule in kinds(site, first).items():
        if args.kind and name not in args.kind:
            continue
        own = replace(site, tariff=replace(site.tariff, demand=(rule,)))
        outcomes = monthly, replace(study, site=own).run("mpc")
        old, new = (figures(own, sessions, outcome, series) for outcome in outcomes)
        before, after = (args.worth * each.energy_kwh - each.bill for each in (old, new))
        print(
            f"| {name} | {old.energy_share:.1%} to {new.energy_share:.1%}"
            f" | {old.demand_cost:.0f} to {new.demand_cost:.0f} | {before:.0f} to {after:.0f}"
            f" | {after / before - 1:+.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
