"""The limits on what members do together. They are checked outright, whatever the prices."""

import math
from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from ampyard.market.offers import Refusal
from ampyard.market.shared_battery.schedule import TOLERANCE
from ampyard.model.slots import SLOT_S, Floats

_LIMITS = (
    ("capacity", "kWh", "can hold"),
    ("charge_power", "kW", "can charge at"),
    ("discharge_power", "kW", "can discharge at"),
)


@dataclass(frozen=True, slots=True)
class Room:
    """Further limits on the members' total in some slots, what is booked already included."""

    slots: range
    charge_kw: Floats | float = math.inf
    discharge_kw: Floats | float = math.inf
    capacity_kwh: Floats | float = math.inf

    def over(self, slots: range) -> Floats:
        """Returns the limits in these slots, in the order of `uses`.

        Outside its own slots there are none.
        """
        limits = np.full((len(_LIMITS), len(slots)), np.inf)
        at = np.arange(slots.start, slots.stop) - self.slots.start
        within = (at >= 0) & (at < len(self.slots))
        for row, own in enumerate((self.capacity_kwh, self.charge_kw, self.discharge_kw)):
            limits[row, within] = np.broadcast_to(own, len(self.slots))[at[within]]
        return limits


def uses(kwh: Floats, kw: Floats) -> Floats:
    """Returns the use of capacity, charging and discharging.

    A flow gives back what the opposite one uses.
    """
    return np.stack([kwh, kw, -kw], axis=-2)


def excess(wanted: Floats, free: Floats) -> Floats:
    """Returns by how much each use is too large.

    A limit already broken stops only what makes it worse.
    """
    over = wanted - np.fmax(free, 0)
    return np.where(over > TOLERANCE, over, 0)


def no_room(wanted: Floats, free: Floats, slots: range, zone: tzinfo) -> Refusal:
    """Names the worst quarter hour of the schedule that comes nearest to fitting."""
    short = excess(wanted, free) / np.maximum(wanted, TOLERANCE)
    row = int(short.max(axis=(1, 2)).argmin())
    limit, slot = divmod(int(short[row].argmax()), len(slots))
    reason, unit, verb = _LIMITS[limit]
    left = math.floor(max(free[limit, slot], 0) * 100 + TOLERANCE) / 100
    needed = math.ceil(wanted[row, limit, slot] * 100 - TOLERANCE) / 100
    which = "the schedule" if len(wanted) == 1 else "the schedule that comes nearest"
    return Refusal(
        reason,
        f"On {when(slots[slot], zone)} the battery {verb} {left:,.10g} {unit} more, "
        f"and {which} needs {needed:,.10g} {unit}.",
    )


def when(slot: int, zone: tzinfo) -> str:
    local = datetime.fromtimestamp(slot * SLOT_S, zone)
    return f"{local.day} {local:%b at %H:%M %Z}"
