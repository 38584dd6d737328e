"""Works out the power that a car drew from its session's meter samples."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from statistics import fmean
from typing import Any, NamedTuple

from ampyard.model.records.record import Record
from ampyard.model.slots import HOUR_S

MAX_GAP_S = 20 * 60.0
"""Readings that are further apart say too little about the time between them."""


class Point(NamedTuple):
    at: float
    kw: float


def drawn(record: Record, readings: Sequence[Sequence[Any]], voltage_v: float) -> list[Point]:
    """Returns the reported power, or else what the register shows, or else the currents."""
    left_out = {(each.value, each.unit) for each in record.implausible}
    powers, registers, currents = [], [], []
    for at, wh, watts, *amps in readings:
        if watts is not None and (watts, "W") not in left_out:
            powers.append(Point(at, watts / 1000))
        if wh is not None and (wh, "Wh") not in left_out:
            registers.append((at, wh))
        if (known := [a for a in amps if a is not None]) and (max(known), "A") not in left_out:
            currents.append(Point(at, sum(known) * voltage_v / 1000))
    return powers or list(_between(registers)) or currents


def runs(points: Sequence[Point], most: int) -> list[list[Point]]:
    """Splits the points at each long gap, and averages them down to about `most` in all."""
    found: list[list[Point]] = []
    for point in points:
        if not found or point.at - found[-1][-1].at > MAX_GAP_S:
            found.append([])
        found[-1].append(point)
    if len(points) <= most:
        return found
    width_s = (points[-1].at - points[0].at) / most or 1.0
    return [
        [
            Point(*map(fmean, zip(*near, strict=True)))
            for _, near in groupby(run, lambda point: point.at // width_s)
        ]
        for run in found
    ]


def _between(registers: Sequence[tuple[float, float]]) -> Iterator[Point]:
    """Yields the mean power between each two readings, at the time halfway between them."""
    for (start, before_wh), (end, wh) in pairwise(registers):
        if 1 <= end - start <= MAX_GAP_S and wh >= before_wh:
            yield Point((start + end) / 2, (wh - before_wh) / 1000 * HOUR_S / (end - start))
