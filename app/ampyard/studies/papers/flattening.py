"""The three traffic scenarios of Tang and Zhang's chapters 2 and 3, on random days."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ampyard.control.flattening import online
from ampyard.control.flattening.elf import run_elf
from ampyard.control.flattening.offline import flatten
from ampyard.control.flattening.schedule import Cars, Schedule
from ampyard.model.slots import SLOT_H, SLOTS_PER_DAY, Floats
from ampyard.studies.parallel import Progress, all_cores

SCENARIOS = ("light", "moderate", "heavy")
PRINTED = {  # Table 2.4
    "light": {"orchard": 1.068, "oa": 1.135, "avg": 1.530, "eager": 2.346},
    "moderate": {"orchard": 1.104, "oa": 1.197, "avg": 1.645, "eager": 2.309},
    "heavy": {"orchard": 1.133, "oa": 1.240, "avg": 1.701, "eager": 2.273},
}
PRINTED_ELF = 1.07
"""Section 3.5.1 says only that ELF stays below this in all three, on top of a base load."""
SPEED_UPS = (1.0, 1.1, 1.2, 1.3, online.SAFEST_Q, 1.8, 2.3)
HOURS = 8 + SLOT_H * np.arange(SLOTS_PER_DAY + 1)
"""A day's slots. It starts at 08:00, with the first arrivals."""
HORIZON_H = 24.0
"""Section 2.5 runs for 24 hours, so its stays end by midnight."""

# Tables 2.3 and 3.1, which differ in the arrivals an hour at noon and in the evening.
_BANDS_H = np.array([8, 10, 12, 14, 18, 20, 24])
_MEAN_STAY_H = np.array([10, 0.5, 2, 0.5, 2, 10])
_RUSH = {"light": 10, "moderate": 30, "heavy": 50}
_ELF_RUSH = {"light": 10, "moderate": 35, "heavy": 60}
_ELF_KWH = (25.0, 35.0)
_A, _B = 1e-4, 0.6e-4


class Result(NamedTuple):
    """Means over the days of one scenario."""

    cost: dict[str, float]
    """By algorithm, with `optimum` among them."""
    load_kw: dict[str, Floats]
    cost_by_q: Floats
    elf_cost: dict[str, float]
    """The same for chapter 3's cars, which are different ones."""


def draw_day(scenario: str, random: np.random.Generator, horizon_h: float = HORIZON_H) -> Cars:
    """Draws a day's cars as section 2.5 of the book does, with stays cut at the horizon."""
    arrival, stay_h = _stays(_RUSH[scenario], random)
    stay_h = np.minimum(stay_h, horizon_h - arrival)
    max_kw, battery_kwh = random.choice([(3.3, 35.0), (1.4, 16.0)], len(arrival)).T
    energy_kwh = random.uniform(0, np.minimum(max_kw * stay_h, battery_kwh))
    return Cars(arrival, arrival + stay_h, energy_kwh, max_kw)


def study_flattening(
    days: int, seed: int, progress: Progress | None = None, *, uncut: bool = False
) -> dict[str, Result]:
    horizon_h = np.inf if uncut else HORIZON_H
    with all_cores(one_day, progress) as run:
        results = run((name, seed, day, horizon_h) for name in SCENARIOS for day in range(days))
    return {name: _mean(results[i * days : (i + 1) * days]) for i, name in enumerate(SCENARIOS)}


def one_day(job: tuple[str, int, int, float]) -> Result:
    scenario, seed, day, horizon_h = job
    random = np.random.default_rng([seed, day])
    cars = draw_day(scenario, random, horizon_h)
    by_q = {q: online.run_online(cars, partial(online.orchard, q=q)) for q in SPEED_UPS}
    schedules = {
        "optimum": flatten(cars),
        "orchard": by_q[online.SAFEST_Q],
        "oa": by_q[1.0],
        "avg": online.run_online(cars, online.average),
        "eager": online.run_online(cars, online.eager),
    }
    return Result(
        {name: schedule.cost(_A, _B) for name, schedule in schedules.items()},
        {name: _by_slot(schedule) for name, schedule in schedules.items()},
        np.array([schedule.cost(_A, _B) for schedule in by_q.values()]),
        _elf_day(_ELF_RUSH[scenario], random),
    )


def report_of(results: dict[str, Result]) -> dict[str, Any]:
    """Returns the results for JSON. A ratio is a mean cost over the optimum's, as in the book."""
    report = {}
    for scenario, of in results.items():
        ratios = {
            name: {"ratio": of.cost[name] / of.cost["optimum"], "printed": printed}
            for name, printed in PRINTED[scenario].items()
        }
        elf_ratio = of.elf_cost["elf"] / of.elf_cost["optimum"]
        by_q = (of.cost_by_q / of.cost["optimum"]).tolist()
        report[scenario] = {
            "policies": ratios | {"elf": {"ratio": elf_ratio, "printed": PRINTED_ELF}},
            "speed_ups": [{"q": q, "ratio": r} for q, r in zip(SPEED_UPS, by_q, strict=True)],
        }
    return report


def _rates(rush: int) -> Floats:
    return np.array([7, 5, rush, 5, rush, 5], dtype=float)


def _stays(rush: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    counts = random.poisson(_rates(rush) * np.diff(_BANDS_H))
    band = np.repeat(np.arange(len(counts)), counts)
    arrival = random.uniform(_BANDS_H[band], _BANDS_H[band + 1])
    return arrival, random.exponential(_MEAN_STAY_H[band])


def _elf_day(rush: int, random: np.random.Generator) -> dict[str, float]:
    """Returns each method's cost on a day of section 3.5.

    That has whole slots, any rate, and every car full by the end of the 24 hours.
    """
    slots = np.arange(SLOTS_PER_DAY)
    arrival, stay_h = _stays(rush, random)
    first = ((arrival - HOURS[0]) // SLOT_H).astype(int)
    more = np.minimum(stay_h // SLOT_H, slots[-1] - first).astype(int)
    energy_kwh = random.uniform(*_ELF_KWH, len(first))
    demand = np.zeros((len(slots), len(slots)))
    np.add.at(demand, (first, more), energy_kwh)

    band = np.searchsorted(_BANDS_H, HOURS[:-1], side="right") - 1
    mean_kwh = np.append(_rates(rush), 0)[band] * SLOT_H * np.mean(_ELF_KWH)
    outstays = np.exp(-slots * SLOT_H / np.append(_MEAN_STAY_H, 1)[band, None])
    mean_demand = -np.diff(outstays, append=0) * mean_kwh[:, None]
    no_base = np.zeros(len(slots))
    elf_kw = run_elf(demand, no_base, mean_demand, no_base) / SLOT_H
    cars = Cars(HOURS[first], HOURS[first + more + 1], energy_kwh, energy_kwh / SLOT_H)
    return {"optimum": flatten(cars).cost(), "elf": Schedule(HOURS, elf_kw[None]).cost()}


def _by_slot(schedule: Schedule) -> Floats:
    kwh = (schedule.kw.sum(axis=0) * np.diff(schedule.edges)).cumsum()
    so_far_kwh: Floats = np.interp(HOURS, schedule.edges, np.append(0.0, kwh))
    return np.diff(so_far_kwh) / SLOT_H


def _mean(days: list[Result]) -> Result:
    first = days[0]
    return Result(
        {name: float(np.mean([day.cost[name] for day in days])) for name in first.cost},
        {name: np.mean([day.load_kw[name] for day in days], axis=0) for name in first.load_kw},
        np.mean([day.cost_by_q for day in days], axis=0),
        {name: float(np.mean([day.elf_cost[name] for day in days])) for name in first.elf_cost},
    )
