"""How fast the controller plans, as ratios measured in one run.

python -m benchmarks.planning SITE SESSIONS HISTORY [--only step|month|scale]

The baseline is the same controller with its model rebuilt in cvxpy at every step, one constraint
for each car, on the same solver. Times are CPU seconds.
"""

import argparse
import random
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from unittest import mock

from ampyard.control.mpc import controller
from ampyard.control.mpc.controller import Mpc
from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.planner import Planner
from ampyard.model.site import Circuit
from ampyard.readers.sessions.file import read_sessions
from ampyard.readers.site.file import read_site
from ampyard.studies.replay.quick import replay

BUSY_CARS = 25


def solve_in_cvxpy(problem, time_limit_s):
    from tests.control.mpc.reference import reference

    kw, model = reference(problem)
    model.solve(solver="HIGHS", time_limit=time_limit_s)
    return kw.value


def timed(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def step(site, sessions, history):
    busy, plan = [], Mpc.plan

    def noting(self, situation):
        if len(situation.cars) >= BUSY_CARS:
            busy.append(situation)
        return plan(self, situation)

    with mock.patch.object(Mpc, "plan", noting):
        replay(site, sessions[:300], history=history, knowledge="exact")
    ours, theirs, fast, slow = Mpc(), Mpc(), [], []
    for situation in busy:
        fast.append(timed(lambda s=situation: ours.plan(s)))
        with mock.patch.object(controller, "solve_in_groups", solve_in_cvxpy):
            slow.append(timed(lambda s=situation: theirs.plan(s)))
    fast_ms, slow_ms = (1000 * statistics.median(times) for times in (fast, slow))
    print(f"{len(busy)} exact steps with {BUSY_CARS} or more cars: median {fast_ms:.1f} ms", end="")
    print(f" against {slow_ms:.0f} ms, {slow_ms / fast_ms:.1f} times faster")


def month(site, sessions, history):
    blind_s = timed(lambda: replay(site, sessions, history=history, knowledge="blind"))
    with mock.patch.object(controller, "solve_in_groups", solve_in_cvxpy):
        exact_s = timed(lambda: replay(site, sessions, history=history, knowledge="exact"))
    print(
        f"blind month: {blind_s:.0f} s, "
        f"{blind_s / exact_s:.2f} of the baseline's exact {exact_s:.0f} s"
    )


def one_size(site, sessions, history, cars):
    """The site's busiest moment, with its connection and its cars multiplied. Blind."""
    now = max(
        (s.arrival for s in sessions),
        key=lambda t: sum(t - 7200 < s.arrival <= t for s in sessions),
    )
    parked = [s for s in sessions if s.arrival <= now < s.departure]
    share, rng = cars / len(parked), random.Random(1)
    chargers = tuple(replace(site.chargers[0], id=str(n), circuit="main") for n in range(cars))
    limit = Circuit(id="main", max_kw=Planner(site).wiring.limit_kw * share)
    engine = Planner(replace(site, circuits=(limit,), chargers=chargers), history)
    for charger in chargers:
        stay = rng.choice(parked)
        arrival, kwh = stay.arrival - rng.uniform(0, 900), rng.uniform(0, 3)
        engine.plug_in(
            Parked(
                session_id=charger.id,
                charger=charger,
                cable=1,
                arrival=arrival,
                driver_id=stay.driver_id,
                delivered_kwh=kwh,
            )
        )
    policy, room = Mpc(time_limit_s=600), engine.wiring.limits

    def whole_step():
        situation = engine.situation(now, room)
        engine.adopt(situation, policy.plan(situation))
        engine.set_points(now, room)

    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    whole_step()  # each car's forecast is made once, as it plugs in
    seconds = min(timed(whole_step) for _ in range(3))
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024


def scale(*case):
    sizes, last = (50, 500, 5000), None
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for cars in sizes:
            seconds, mb = pool.submit(one_size, *case, cars).result()
            growth = f": {seconds / last[0]:.1f} and {mb / last[1]:.1f} times" if last else ""
            print(f"{cars} cars: {1000 * seconds:.0f} ms, {mb:.0f} MB more{growth}")
            last = seconds, max(mb, 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("site", "sessions", "history"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--only", choices=["step", "month", "scale"])
    options = parser.parse_args()
    site = read_site(options.site)
    files = [read_sessions(p, site.timezone).sessions for p in (options.sessions, options.history)]
    # A child inherits its parent's peak memory, so `scale` goes before anything has raised that.
    for measure in (scale, step, month):
        if options.only in (None, measure.__name__):
            measure(site, *files)
