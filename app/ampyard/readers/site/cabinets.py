"""Evidence in the sessions' peaks that DC cables share one power cabinet."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ampyard.model.chargers.charger import Charger
from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S

SAME_POWER = 1.1
"""Cars that together need no more than this times the highest lone peak may share its source."""
MARGIN = 1.02
LEAST_OVERLAP_S = 300


class Cabinet(NamedTuple):
    charger_ids: frozenset[str]
    kw: float


def cabinets_of(sessions: Sequence[Session], chargers: Sequence[Charger]) -> list[Cabinet]:
    """Returns the groups of DC cables that never gave several cars more than they gave one.

    All DC chargers together are tried first, and then each that has several cables. The sessions
    come by arrival, with their peaks as `car_max_kw`.
    """
    fast = [charger for charger in chargers if charger.dc]
    if sum(charger.cables for charger in fast) < 2:
        return []
    peaked = [session for session in sessions if session.car_max_kw]
    ids = frozenset(charger.id for charger in fast)
    slow = {charger.id for charger in chargers} - ids
    if kw := _shared_kw([s for s in peaked if s.charger_id not in slow]):
        return [Cabinet(ids, kw)]
    return [
        Cabinet(frozenset([charger.id]), kw)
        for charger in fast
        if charger.cables > 1
        and (kw := _shared_kw([s for s in peaked if s.charger_id == charger.id]))
    ]


def missing_cabinets(sessions: Sequence[Session], site: Site) -> list[str]:
    """Returns a warning for each cabinet that the sessions suggest and the site file lacks."""
    warnings = []
    for ids, kw in cabinets_of(sessions, site.chargers):
        own = [site.charger[name] for name in sorted(ids)]
        feeders = (name for charger in own for name in site.feeders(charger.circuit))
        rated_kw = sum(site.max_kw(charger) * charger.live_cables for charger in own)
        if rated_kw > SAME_POWER * kw and not any(site.circuit[f].self_limiting for f in feeders):
            warnings.append(
                f"The DC cables of {', '.join(c.id for c in own[:10])} never needed over {kw:g} kW "
                f"together, but the site file lets them give {rated_kw:.0f} kW. If they share a "
                "cabinet, put them on a circuit with its rating and self_limiting: true, or the "
                "saving is overstated."
            )
    return warnings


def _shared_kw(stays: Sequence[Session]) -> float | None:
    alone_kw = max((stay.car_max_kw or 0 for stay in stays), default=0)
    together_kw = max(_joint_kws(stays), default=None)
    if together_kw is None or together_kw > SAME_POWER * alone_kw:
        return None
    return math.ceil(max(alone_kw, MARGIN * together_kw))


def _joint_kws(stays: Sequence[Session]) -> Iterator[float]:
    """Yields the mean power of each run of overlapping stays, which their source must have had."""
    start = end = kwh = 0.0
    for stay in stays:
        overlaps = min(end, stay.departure) - stay.arrival >= LEAST_OVERLAP_S
        if not overlaps and stay.departure > end:
            start, kwh = stay.arrival, 0.0
        end, kwh = max(end, stay.departure), kwh + stay.energy_kwh
        if overlaps:
            yield kwh * HOUR_S / (end - start)
