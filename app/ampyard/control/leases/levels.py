"""The stack level of each of a charger's profiles.

Firmware differs in what a new profile replaces: one with the same id, one with the same level and
purpose (on that cable, or on any), or only one with the same level, whatever its id. The ledger
holds under all of these rules, because of two of its own:

- Each profile keeps one id, and never moves below a level on which it may be installed. A rewrite
  thus replaces its former self, or else masks it.
- No two profiles share a level where the charger has enough. Where it has too few, leases move
  onto their defaults' levels first, and loans are given up next. Only then do cables share a level.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

Held = tuple[int | None, ...]
"""For each cable, the level on which one kind of profile may be installed already."""


class Levels(NamedTuple):
    default: int
    loan: int | None
    lease: int


@functools.lru_cache(maxsize=4096)
def plan_levels(lowest: int, highest: int, defaults: Held, leases: Held) -> tuple[Levels, ...]:
    """Returns the levels of each cable's profiles, on a charger that offers this range."""
    count = len(defaults)
    apart = _apart(lowest, highest, defaults)
    default_levels = apart or _together(lowest, defaults)
    above = max(default_levels) + 1
    loan_levels: Sequence[int | None] = [None] * count
    if above + count - 1 <= highest:
        loan_levels = range(above, above + count)
    elif not apart and above <= highest:
        loan_levels = [above] * count
    lease_levels = (
        _apart(above + count, highest, leases)
        or _apart(lowest, highest, leases)
        or _together(lowest, leases)
    )
    return tuple(map(Levels, default_levels, loan_levels, lease_levels))


def _apart(lowest: int, highest: int, held: Held) -> list[int] | None:
    levels = []
    for level in held:
        levels.append(max(lowest, level or 0))
        lowest = levels[-1] + 1
    return levels if levels[-1] <= highest else None


def _together(lowest: int, held: Held) -> list[int]:
    return [max(lowest, level or 0) for level in held]
