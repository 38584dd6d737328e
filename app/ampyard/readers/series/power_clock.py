"""A meter's times as POSIX seconds, through the clock changes."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Literal

import numpy as np

from ampyard.model.slots import Floats

Clock = Literal["local", "standard"]


@lru_cache(maxsize=256)
def standard_offset(zone: tzinfo, year: int) -> timedelta:
    """Returns the zone's offset in its winter."""
    return min(datetime(year, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))


def step_starts(
    stamps: Sequence[datetime], values: Floats, lead_s: float, zone: tzinfo, clock: Clock | None
) -> tuple[Floats, Clock]:
    """Returns when each step starts, or NaN in an hour that the clocks skip, and the clock used.

    `stamps` run oldest first, and each is `lead_s` after its step's start.
    """
    lead = timedelta(seconds=lead_s)
    tried: list[tuple[Floats, Clock]] = []
    if clock != "standard":
        # Some meters label a step by its start plus its length; others read the clock at its end.
        tried.append((_on_wall([s - lead for s in stamps], zone), "local"))
        if lead_s:
            tried.append((_on_wall(stamps, zone) - lead_s, "local"))
    if clock != "local":
        tried.append((np.array([_on_standard(s, zone) for s in stamps]) - lead_s, "standard"))

    def misfits(starts: Floats) -> int:
        # A skipped hour that is padded with zeros or blanks is no sign of standard time.
        skipped = np.isnan(starts)
        repeats = (~skipped).sum() - len(np.unique(starts[~skipped]))
        return int(repeats + (np.nan_to_num(values[skipped]) != 0).sum())

    return min(tried, key=lambda each: misfits(each[0]))


def _on_wall(stamps: Sequence[datetime], zone: tzinfo) -> Floats:
    starts, repeated = [], set()
    for stamp in stamps:
        if stamp.tzinfo:
            starts.append(stamp.timestamp())
            continue
        early, late = (stamp.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
        starts.append(np.nan if late < early else late if stamp in repeated else early)
        if late > early:
            repeated.add(stamp)
    return np.array(starts)


def _on_standard(stamp: datetime, zone: tzinfo) -> float:
    if stamp.tzinfo:
        return stamp.timestamp()
    return (stamp.replace(tzinfo=UTC) - standard_offset(zone, stamp.year)).timestamp()
