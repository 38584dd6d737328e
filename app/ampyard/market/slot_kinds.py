"""Sorts slots by their place in the week and by how far ahead they lie, for learning prices."""

import numpy as np

from ampyard.model.site import Site
from ampyard.model.slots import SLOTS_PER_DAY, Ints, calendar, slot_of

KINDS = 2 * SLOTS_PER_DAY
LEADS = 64
"""Quarter hours ahead that are told apart. Whatever is booked earlier counts as the last."""


def kind_of_slot(site: Site, slots: range) -> Ints:
    """Returns each slot's quarter hour of a working day, or, counted on, of a weekend day."""
    local = calendar(site.timezone, slots)
    return (local.weekday >= 5) * SLOTS_PER_DAY + local.quarter


def lead_of(slots: Ints, now: float) -> Ints:
    return np.clip(slots - slot_of(now), 0, LEADS - 1)
