"""A programme of daily prices: what may be posted, who answers, and the feeder that carries it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le, Len

from ampyard.model.fields import Id, NonNegative, Positive, Section, Share
from ampyard.model.site import Place
from ampyard.model.slots import SLOT_H, Bools, Floats, Ints
from ampyard.model.tariff import Rule

MAX_PERIODS = 12
MAX_NODES = 500
MAX_PRICE_VECTORS = 4096
MAX_CASES = 20_000_000
"""Price vectors, times sensitivities, nodes and periods: the limits are checked in each case."""

Constraints = Literal["posterior", "sample"]
PostedPrice = Annotated[float, Ge(1e-4), Le(1e6)]
Weight = Annotated[float, Ge(1e-9), Le(1e6)]
ByPeriod = Annotated[tuple[Annotated[float, Ge(-1e6), Le(1e6)], ...], Len(1, MAX_PERIODS)]
PerUnit = Annotated[float, Ge(0.5), Le(1.5)]
Faults = Iterator[tuple[Place, str]]


def quarters_of(hours: str) -> Bools:
    """Which quarter hours of the day a span such as `22:00-06:00` holds."""
    quarters: Bools = Rule(hours=hours).applies[0, 0]
    return quarters


@dataclass(frozen=True, kw_only=True)
class Cluster(Section):
    """Cars, or other loads, that each take the same energy in the cheapest of the same hours."""

    id: Id
    nodes: Annotated[tuple[Id, ...], Len(1, MAX_NODES)]
    count: Positive
    """How many come to each of those nodes, on a mean day at the usual price."""
    hours: str
    energy_kwh: Positive
    max_kw: Positive
    spread: Share = 0.2
    """The standard deviation of a day's count at one node, as a share of its mean."""

    def __post_init__(self) -> None:
        most = quarters_of(self.hours).sum() * SLOT_H * self.max_kw
        if self.energy_kwh > most * (1 + 1e-9):
            raise ValueError(f"energy_kwh is more than the {most:g} that max_kw gives in its hours")


@dataclass(frozen=True, kw_only=True)
class Sensitivity(Section):
    """One guess at how prices change every cluster's count."""

    id: Id
    prior: Weight = 1.0
    """Its weight before anything is learned, relative to the others'."""
    turnout: Annotated[float, Ge(0.01), Le(100)] = 1.0
    """Multiplies each count at the usual price."""
    elasticity: Annotated[float, Ge(0), Le(5)] = 1.0
    """By how many per cent the counts fall when the felt price rises by one."""
    weights: Annotated[tuple[NonNegative, ...], Len(1, MAX_PERIODS)] = (1.0,)
    """Of each period in the felt price, which is a weighted mean."""

    def __post_init__(self) -> None:
        if not any(self.weights):
            raise ValueError("weights must not all be zero")


@dataclass(frozen=True, kw_only=True)
class Node(Section):
    id: Id
    base_kw: ByPeriod = (0.0,)
    """Load that ignores prices: one figure for each period, or one for all. Solar is negative."""
    base_kvar: ByPeriod = (0.0,)
    spread: Share = 0.1
    """The standard deviation of `base_kw` in one period, as a share of it."""


@dataclass(frozen=True, kw_only=True)
class Line(Section):
    between: Annotated[tuple[Id, ...], Len(2, 2)]
    r_ohm: NonNegative
    """Of one phase."""
    x_ohm: NonNegative = 0.0
    max_kva: Annotated[float, Ge(0.1), Le(1e6)]
    """Of the three phases together."""


@dataclass(frozen=True, kw_only=True)
class Feeder(Section):
    """A balanced three-phase tree."""

    head: Id
    """The node at the grid meter."""
    voltage_v: Annotated[float, Ge(50), Le(1e5)] = 230.0
    """Nominal, across one phase."""
    head_pu: PerUnit = 1.0
    min_pu: PerUnit = 0.95
    max_pu: PerUnit = 1.05
    nodes: Annotated[tuple[Node, ...], Len(2, MAX_NODES)]
    lines: Annotated[tuple[Line, ...], Len(1, MAX_NODES)]

    def __post_init__(self) -> None:
        if self.min_pu >= self.head_pu:
            raise ValueError(f"min_pu must be below head_pu, which is {self.head_pu:g}")
        if self.max_pu <= self.head_pu:
            raise ValueError(f"max_pu must be above head_pu, which is {self.head_pu:g}")

    def faults(self) -> Faults:
        joined = {node.id: {node.id} for node in self.nodes}
        named = [(("feeder", "head"), self.head)]
        ends: list[tuple[Place, str]] = [
            (("feeder", "lines", index, "between"), end)
            for index, line in enumerate(self.lines)
            for end in line.between
        ]
        if unknown := [(place, name) for place, name in (*named, *ends) if name not in joined]:
            yield from ((place, f"{name!r} is not in feeder.nodes") for place, name in unknown)
            return
        for index, line in enumerate(self.lines):
            one, other = line.between
            if other in joined[one]:
                cause = f"{one!r} to {other!r} closes a loop, and a feeder must be a tree"
                yield ("feeder", "lines", index), cause
            both = joined[one] | joined[other]
            joined.update(dict.fromkeys(both, both))
        for index, node in enumerate(self.nodes):
            if node.id not in joined[self.head]:
                cause = f"{node.id!r} is on an island: no lines join it to {self.head!r}"
                yield ("feeder", "nodes", index), cause


@dataclass(frozen=True, kw_only=True)
class Programme(Section):
    periods: Annotated[tuple[str, ...], Len(1, MAX_PERIODS)]
    """Spans of local time such as `00:00-06:00`, which cover the day in order."""
    prices: Annotated[tuple[PostedPrice, ...], Len(2, 64)]
    """Per kWh. Any of them may be posted for any period."""
    usual_price: PostedPrice | None = None
    """At which the clusters' counts hold; by default the mean of `prices`."""
    clusters: Annotated[tuple[Cluster, ...], Len(1, 100)]
    sensitivities: Annotated[tuple[Sensitivity, ...], Len(1, 100)]
    feeder: Feeder
    spread: Share = 0.05
    """The standard deviation of what moves all counts together in a day, such as weather."""
    constraints: Constraints = "posterior"
    """Whether a price must be safe under all that is believed, or under the day's sample."""
    risk: Annotated[float, Ge(1e-6), Le(0.5)] = 0.01
    """The highest chance, for a safe price, that any limit is broken in the day."""
    drift: Annotated[float, Ge(0), Le(0.5)] = 0.001
    """The chance that behaviour changes from one day to the next."""

    @cached_property
    def period_of_quarter(self) -> Ints:
        """Indexed by the quarter hour of the local day, as in a `Calendar`."""
        return np.asarray(np.array([quarters_of(span) for span in self.periods]).argmax(axis=0))

    @cached_property
    def period_h(self) -> Floats:
        return np.asarray(np.bincount(self.period_of_quarter).astype(float) * SLOT_H)

    def faults(self) -> Faults:
        """What is wrong between entries that are each valid alone, and where."""
        yield from self._period_faults()
        yield from self._size_faults()
        yield from _repeats(("prices",), self.prices)
        yield from _repeats(("clusters",), [each.id for each in self.clusters])
        yield from _repeats(("sensitivities",), [each.id for each in self.sensitivities])
        yield from _repeats(("feeder", "nodes"), nodes := [node.id for node in self.feeder.nodes])
        yield from self.feeder.faults()
        for index, cluster in enumerate(self.clusters):
            yield from _repeats(place := ("clusters", index, "nodes"), cluster.nodes)
            yield from ((place, f"unknown node {n!r}") for n in cluster.nodes if n not in nodes)
        for index, each in enumerate(self.sensitivities):
            yield from self._length_faults(("sensitivities", index, "weights"), each.weights)
        for index, node in enumerate(self.feeder.nodes):
            yield from self._length_faults(("feeder", "nodes", index, "base_kw"), node.base_kw)
            yield from self._length_faults(("feeder", "nodes", index, "base_kvar"), node.base_kvar)

    def _period_faults(self) -> Faults:
        reached = 0
        for index, span in enumerate(self.periods):
            try:
                quarters = np.flatnonzero(quarters_of(span))
            except ValueError as error:
                yield ("periods", index), str(error).removeprefix("hours ")
                return
            if not np.array_equal(quarters, reached + np.arange(len(quarters))):
                start = f"{reached // 4:02}:{reached % 4 * 15:02}"
                yield ("periods", index), f"expected one span from {start}, to 24:00 at the latest"
                return
            reached += len(quarters)
        if reached * SLOT_H < 24:
            yield ("periods",), "the last period must end at 24:00"

    def _size_faults(self) -> Faults:
        vectors = len(self.prices) ** len(self.periods)
        cases = vectors * len(self.sensitivities) * len(self.feeder.nodes) * len(self.periods)
        if vectors > MAX_PRICE_VECTORS:
            made = f"{len(self.prices)} prices in {len(self.periods)} periods make {vectors:,}"
            yield ("prices",), f"{made} price vectors, and the limit is {MAX_PRICE_VECTORS:,}"
        elif cases > MAX_CASES:
            made = f"{vectors:,} price vectors times the sensitivities, nodes and periods"
            yield ("prices",), f"{made} make {cases:,} cases, and the limit is {MAX_CASES:,}"

    def _length_faults(self, place: Place, figures: Sequence[float]) -> Faults:
        if len(figures) not in (1, periods := len(self.periods)):
            yield place, f"expected one figure, or one for each of {periods} periods"


def _repeats(place: Place, values: Sequence[object]) -> Faults:
    for index, value in enumerate(values):
        if value in values[:index]:
            yield (*place, index), f"{value!r} is given twice"
