"""How fast a car is dispatched in a city of the thesis's size, and what each rule earns there.

python -m benchmarks.dispatch [--only speed|table] [--seeds N] [--drop-offs N ...]
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from ampyard.model.options.admission import Admission
from ampyard.studies.fleet.dispatch import BOUND, POSTED, RIVALS, Case, dispatched, run_day
from ampyard.studies.fleet.dispatch_city import drop_offs, made_up_city


def speed():
    """In CPU time, with the markets' quotes and the booking. Fails at 10 ms."""
    case = Case(*made_up_city(0), 2000, 0)
    cars = drop_offs(case.fleet, case.sites[0].timezone, case.drop_offs, case.seed, 0)
    ms = {}
    for rule in (POSTED, "threshold-75"):
        stamps = [time.thread_time() for _ in dispatched(case, rule, cars)]
        ms[rule] = 1000 * np.diff(stamps)
    median, p99, most = np.percentile(ms[POSTED], [50, 99, 100])
    print(f"A decision: median {median:.1f} ms, 99th percentile {p99:.1f} ms, most {most:.1f} ms")
    print(
        f"The mean is {ms[POSTED].mean() / ms['threshold-75'].mean():.1f} times a threshold rule's"
    )
    if p99 >= 10:
        raise SystemExit("The 99th percentile is not under 10 ms.")


def table(seeds, counts):
    """Shares of the bound, from least to most over the seeds. Each seed is another city."""
    print("| Drop-offs | Posted prices | Sites at cost | Best threshold rule | Least lead |")
    print("|--:|--:|--:|--:|--:|")
    for count in counts:
        shares = np.array([shares_of(Case(*made_up_city(s), count, s)) for s in range(seeds)])
        cells = (f"{column.min():.1%} to {column.max():.1%}" for column in shares.T)
        lead = (shares[:, 0] / shares[:, 2]).min() - 1
        print(f"| {count:,} | {' | '.join(cells)} | {lead:.1%} |", flush=True)


def shares_of(case):
    at_cost = [replace(site, admission=Admission(pricing="fcfs")) for site in case.sites]
    welfare = (
        run_day(case, (POSTED, 0)).welfare,
        run_day(replace(case, sites=at_cost), (POSTED, 0)).welfare,
        max(run_day(case, (rule, 0)).welfare for rule in RIVALS),
    )
    return np.divide(welfare, run_day(case, (BOUND, 0)).welfare)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "table"])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--drop-offs", type=int, nargs="+", default=[500, 2000])
    options = parser.parse_args()
    if options.only != "table":
        speed()
    if options.only != "speed":
        table(options.seeds, options.drop_offs)
