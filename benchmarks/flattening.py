"""The offline flattening beside the convex program, and ELF's step against its horizon."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from ampyard.control.flattening.elf import elf_step
from ampyard.control.flattening.offline import flatten
from ampyard.studies.papers.flattening import SCENARIOS, draw_day
from tests.control.flattening.reference import convex_program

DAYS = 3


def cpu_s(work: Callable[[], object]) -> float:
    """The best of three."""
    spent = []
    for _ in range(3):
        start = time.process_time()
        work()
        spent.append(time.process_time() - start)
    return min(spent)


def offline(scenario: str) -> None:
    ours_s = cvxpy_s = gap = cars_a_day = 0.0
    for day in range(DAYS):
        cars = draw_day(scenario, np.random.default_rng(day), horizon_h=np.inf)
        schedule = flatten(cars)
        ours_s += cpu_s(partial(flatten, cars)) / DAYS
        start = time.process_time()
        problem, _ = convex_program(cars, schedule.edges)
        cost = problem.solve("CLARABEL")
        cvxpy_s += (time.process_time() - start) / DAYS
        gap = max(gap, abs(schedule.cost() / cost - 1))
        cars_a_day += len(cars.arrival) / DAYS
    print(
        f"{scenario}, {cars_a_day:.0f} cars: {ours_s * 1000:.0f} ms, against {cvxpy_s * 1000:.0f} "
        f"ms in cvxpy, {cvxpy_s / ours_s:.1f} times as long. Costs differ by {gap:.0e} at most."
    )


def elf() -> None:
    """Quarter hours, stays of up to 12 hours, and arrivals by day."""
    random, by_day = np.random.default_rng(0), np.arange(96) < 48
    means = random.uniform(0, 1, (96, 48)) * by_day[:, None], 20.0 + 30 * by_day
    due = random.uniform(0, 5, 48)
    week_s = 0.0
    for days in (7, 70, 7000):
        spent_s = sum(
            cpu_s(partial(elf_step, due, 30.0, slot, 96 * days, *means)) for slot in range(0, 96, 8)
        )
        week_s = week_s or spent_s
        print(f"ELF, {days:,} days ahead: {spent_s / 12 * 1000:.1f} ms, {spent_s / week_s:.2f}")


if __name__ == "__main__":
    for name in SCENARIOS:
        offline(name)
    elf()
