"""What a site could sell to one car that arrives at a known time, and may leave when it likes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ampyard.market.ledger import Stays
from ampyard.market.pricing import Posted
from ampyard.model.site import Site
from ampyard.model.slots import Floats


class Supply(NamedTuple):
    """What a site can sell in the slots that a span touches."""

    charger_ids: Sequence[str]
    free_until: Floats
    """By charger, the latest departure for which a cable is free from the arrival on."""
    room_kwh: Floats
    """By charger and slot, what fits beside the promises as they are scheduled."""
    posted: Posted


def free_until(
    site: Site, stays: Stays, start: float, taken: Mapping[str, Sequence[float]]
) -> Floats:
    """By charger, when its last cable is next needed, less the buffer after a departure."""
    buffer_s = site.admission.departure_buffer_s
    held = [
        (index, start, until)
        for index, charger in enumerate(site.chargers)
        for until in taken.get(charger.id, ())
        if until > start
    ]
    booked = stays.charger, np.maximum(stays.start, start), stays.end + buffer_s
    charger, first, last = np.hstack([booked, np.reshape(held, (-1, 3)).T])
    group, at = np.tile(charger.astype(np.int64), 2), np.concatenate([last, first])
    # The sort is stable and ends come first, so stays that only touch do not add up.
    order = np.lexsort((at, group))
    in_use = np.cumsum(np.repeat([-1, 1], len(first))[order])
    cables = np.array([charger.cables for charger in site.chargers])
    full = order[in_use >= cables[group[order]]]
    full_at = np.full(len(cables), np.inf)
    np.minimum.at(full_at, group[full], at[full])
    return np.asarray(full_at - buffer_s)
