"""The search for how many chargers to build, and how many cables on each (thesis §2.1.4)."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from ampyard.studies.parallel import Progress, all_cores
from ampyard.studies.replay.comparison import Study
from ampyard.studies.sizing.layouts import Appraisal, Costs, Layout, appraise, most_parked

FIRST_TRIES = (1 / 3, 2 / 3, 1)
"""Cables in all, as shares of the most cars parked at once."""
WITHIN = 0.01
"""A gap is left untried if it could add no more than this share of the best layout's value."""


@dataclass(frozen=True, slots=True)
class Sizing:
    tried: list[Appraisal]
    share: float

    @property
    def best(self) -> Appraisal:
        return max(self.tried, key=lambda each: each.net_benefit)

    @property
    def cheapest(self) -> Appraisal | None:
        """Returns the least equipment that serves the share, whatever a kWh is worth."""
        serving = (each for each in self.tried if each.served_90 >= self.share)
        return min(serving, key=lambda each: each.equipment, default=None)

    def by_cables(self) -> dict[int, list[Appraisal]]:
        rows: dict[int, list[Appraisal]] = {}
        for each in sorted(self.tried, key=lambda each: (each.layout.cables, each.layout.chargers)):
            rows.setdefault(each.layout.cables, []).append(each)
        return rows


def study_sizing(
    study: Study,
    policy: str,
    costs: Costs,
    share: float,
    cables: Sequence[int],
    chargers: Sequence[int] = (),
    progress: Progress | None = None,
) -> Sizing:
    """Tries each number of `chargers` with each number of `cables`, or else searches."""
    with all_cores(partial(appraise, study, policy, costs), progress) as run:
        if chargers:
            return Sizing(run(sorted({Layout(m, c) for m in chargers for c in cables})), share)
        return search(run, costs, share, cables, most_parked(study.sessions))


def search(
    run: Callable[[Iterable[Layout]], list[Appraisal]],
    costs: Costs,
    share: float,
    cables: Sequence[int],
    cars: int,
) -> Sizing:
    """Searches layouts by branch and bound, taking it that one more charger never does worse.

    That is, it never serves or earns less.
    """
    first = {Layout(math.ceil(cars * s / c), c) for c in cables for s in FIRST_TRIES}
    # With a charger for every car, cables make no difference, so this one tops every row.
    top = Layout(cars, min(cables))
    sizing = Sizing(run(sorted(first | {top}, reverse=True)), share)
    while more := list(_worth_trying(sizing, costs, top)):
        sizing = Sizing([*sizing.tried, *run(more)], share)
    return sizing


def _worth_trying(sizing: Sizing, costs: Costs, top: Layout) -> Iterator[Layout]:
    """Yields one layout from each gap between those tried that could still hold an answer."""
    best, cheapest = sizing.best, sizing.cheapest
    ceiling = next(each for each in sizing.tried if each.layout == top)
    for cables, row in sizing.by_cables().items():
        steps = {0: None, top.chargers: ceiling} | {each.layout.chargers: each for each in row}
        for low, high in pairwise(sorted(steps)):
            ends = [each for each in (steps[low], steps[high]) if each]
            least_cost = costs.equipment(Layout(low + 1, cables))
            most_net = max(each.value - each.bill for each in ends) - least_cost
            if low == 0:  # where energy costs more than it is worth, less of it loses less
                most_net = max(most_net, -least_cost)
            may_earn = most_net > best.net_benefit + WITHIN * abs(best.value)
            may_serve = (
                cheapest is not None
                and least_cost < cheapest.equipment
                and ends[-1].served_90 >= sizing.share
            )
            if high - low > 1 and (may_earn or may_serve):
                middle = (low + high) // 2
                yield Layout(min(middle, math.ceil(1.5 * low)) if low else middle, cables)
