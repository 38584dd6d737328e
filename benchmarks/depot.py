"""The depot planner at full size: cost, bound, baseline and CPU time.

python -m benchmarks.depot DEPOT FEED DATE [--only CASE]
"""

import argparse
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

from ampyard.fleet.depot.baseline import first_bus
from ampyard.fleet.depot.planner import plan_day
from ampyard.model.solar import Solar
from ampyard.model.tariff import DemandRule
from ampyard.readers.depot_file import read_depot
from ampyard.readers.gtfs.trips import read_gtfs


def cases(depot):
    demand = replace(depot.tariff, demand=(DemandRule(per_kw=20),))
    solar = Solar(
        peak_kw=1000, latitude=depot.location.latitude, longitude=depot.location.longitude
    )
    return {
        "as given": depot,
        "free buses": replace(depot, cost_per_bus=0),
        "demand charge": replace(depot, tariff=demand),
        "demand charge, dear buses": replace(depot, tariff=demand, cost_per_bus=50),
        "solar": replace(depot, solar=solar),
        "6 ports": replace(depot, ports=replace(depot.ports, count=6)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("depot", type=Path)
    parser.add_argument("feed", type=Path)
    parser.add_argument("date", type=date.fromisoformat)
    parser.add_argument("--only", metavar="CASE")
    args = parser.parse_args()
    given = read_depot(args.depot)
    trips = read_gtfs(args.feed, args.date, given, ()).trips
    print("| Depot | Trips served | Buses | Bill | Gap | Of the baseline | CPU seconds |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, depot in cases(given).items():
        if args.only in (None, name):
            day, began = depot.day(trips), time.process_time()
            plan = plan_day(day, clock=time.process_time)
            seconds = time.process_time() - began
            print(
                f"| {name} | {len(trips) - len(plan.unserved)} of {len(trips)} | {plan.buses_used} "
                f"| {plan.cost:.2f} | {plan.gap:.1%} | {plan.cost / first_bus(day).cost:.0%} "
                f"| {seconds:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
