"""The fault test at length: TMPDIR=/dev/shm python -m benchmarks.faults --days 1000

Each day is a new seeded site, with the real service, SQLite and the simulator on loopback sockets
under virtual time. Half of the days have a back office. It exits with 1 after any overload, any
lost or doubled Wh here or in the back office's ledger, an impossible peak or a day of starved cars.
"""

import argparse
import asyncio
import logging
import os
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.support.faults import Verdict, one_day
from tests.support.faults.back_office import OFFICE_FAULTS
from tests.support.faults.draw import QUIRKS
from tests.support.faults.storm import FAULTS
from tests.support.virtual import VirtualLoop

NAMES = [*FAULTS, *OFFICE_FAULTS, "meter", "skewed-clock", *" ".join(QUIRKS).split()]


def run_day(
    seed: int,
    only: list[str] | None = None,
    most_chargers: int = 30,
    back_office: bool | None = None,
) -> Verdict:
    logging.basicConfig(level=logging.ERROR)
    began = time.process_time()
    with (
        tempfile.TemporaryDirectory() as folder,
        asyncio.Runner(loop_factory=VirtualLoop) as runner,
    ):
        try:
            verdict = runner.run(one_day(Path(folder), seed, only, most_chargers, back_office))
        except Exception:
            verdict = Verdict(mismatches=[traceback.format_exc(limit=-4)])
    verdict.cpu_s = time.process_time() - began
    return verdict


def take_own_ports() -> None:
    """Gives a worker its own band of ports, which `free_port` chooses by this variable."""
    os.environ["PYTEST_XDIST_WORKER"] = f"gw{10 + os.getpid() % 10}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=None)
    parser.add_argument("--only", nargs="*", choices=NAMES, help="draw no other fault or quirk")
    parser.add_argument("--most-chargers", type=int, default=30)
    parser.add_argument(
        "--back-office", action=argparse.BooleanOptionalAction, help="on every day, or on none"
    )
    parser.add_argument("--story", action="store_true", help="print what happened on a failing day")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.days)
    days = []
    with ProcessPoolExecutor(options.workers, initializer=take_own_ports) as pool:
        verdicts = pool.map(
            partial(
                run_day,
                only=options.only,
                most_chargers=options.most_chargers,
                back_office=options.back_office,
            ),
            seeds,
        )
        for seed, day in zip(seeds, verdicts, strict=True):
            days.append(day)
            if day.overloads or day.mismatches:
                if options.story:
                    print(*day.story, sep="\n")
                print(f"seed {seed}: {day.overloads[:3]} {day.mismatches}", flush=True)
            elif len(days) % 50 == 0:
                print(f"{len(days)} days", file=sys.stderr, flush=True)
            day.story.clear()

    def total(name: str) -> float:
        return sum(getattr(day, name) for day in days)

    faults = sum((day.faults for day in days), Counter())
    overloads = sum(len(day.overloads) for day in days)
    mismatched = sum(bool(day.mismatches) for day in days)
    print(f"{len(days)} site-days, {total('sessions')} sessions, {total('energy_kwh'):.0f} kWh")
    print(f"{total('energy_kwh') / (total('wanted_kwh') or 1):.0%} of the energy that cars wanted")
    print(f"{faults.total()} faults: {dict(faults.most_common())}")
    print(f"{total('has_back_office')} days with a back office, {total('billed')} exact entries")
    print(f"excused: {dict(sum((day.excuses for day in days), Counter()))}")
    print(f"{total('profile_writes') / (total('chargers') or 1):.0f} profiles a charger a day")
    print(
        f"{total('chargers') / len(days):.1f} chargers, {total('cpu_s') / len(days):.1f} CPU-s each"
    )
    print(f"{overloads} overloads; {mismatched} days with wrong records or starved cars")
    return bool(overloads or mismatched)


if __name__ == "__main__":
    sys.exit(main())
