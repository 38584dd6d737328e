"""The `thesis` policy under several settings, in the manner of the thesis's Table 5.4."""

import argparse
from dataclasses import replace
from pathlib import Path

from ampyard.model.slots import DAY_S
from ampyard.readers.sessions.file import read_sessions
from ampyard.readers.site.file import read_site
from ampyard.studies.replay.figures import figures
from ampyard.studies.replay.quick import replay

# w1, w2, the limit in kW, and the forced share of full power in the first hour.
CASES = (
    (2, 1, 150, 0.5),
    (2, 1, 150, 0.0),
    (10, 1, 150, 0.0),
    (10, 1, 150, 0.5),
    (10, 1, 150, 1.0),
    (10, 1, 100, 1.0),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("site", "sessions", "history"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--days", type=float, default=14, help="replay the first so many days")
    args = parser.parse_args()
    site = read_site(args.site)
    history = read_sessions(args.history, site.timezone).sessions
    sessions = read_sessions(args.sessions, site.timezone).sessions
    sessions = [s for s in sessions if s.arrival < sessions[0].arrival + args.days * DAY_S]
    free = figures(site, sessions, replay(site, sessions, policy="uncontrolled"))
    print(f"{len(sessions)} sessions; uncontrolled peak {free.peak_kw:.0f} kW\n")
    print("| w1 | w2 | Limit (kW) | First hour | Energy | Energy cost | Demand cost | Fallbacks |")
    print("|---" * 8 + "|")
    for w1, w2, limit_kw, share in CASES:
        thesis = replace(site.control.thesis, w1=w1, w2=w2, first_hour_share=share)
        circuits = tuple(c if c.parent else replace(c, max_kw=limit_kw) for c in site.circuits)
        case = replace(site, circuits=circuits, control=replace(site.control, thesis=thesis))
        outcome = replay(case, sessions, history=history, policy="thesis", knowledge="blind")
        got = figures(case, sessions, outcome)
        shares = (
            f"{getattr(got, key) / getattr(free, key):.1%}" if getattr(free, key) else "-"
            for key in ("energy_kwh", "energy_cost", "demand_cost")
        )
        cells = (w1, w2, limit_kw, f"{share:.0%}", *shares, outcome.solver_fallbacks)
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
