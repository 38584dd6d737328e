"""The linear program as plain arrays. Its variables are the kW offered to each load in each period.

maximise    sum of  targets.per_kwh * min(targets.kwh, energy offered to the load by then)
            - sum of  cost_per_kwh * hours * kw
            + sum of  surplus.per_kwh * min(surplus.kwh, energy expected in its period)
            - sum of  each peak's cost curve, at how far its highest period is above free_kw
subject to  0 <= kw <= max_kw
            usage @ (share * kw) <= room,  in every period

A battery adds what it takes and gives in each period. Both count at the meter, but only what it
takes counts against the limits, as it may stop at any moment.
"""

from dataclasses import dataclass
from typing import NamedTuple

from scipy.sparse import csr_array

from ampyard.model.slots import Floats, Ints


class Targets(NamedTuple):
    """Rewards for energy by a time.

    Each pays `per_kwh` for the first `kwh` offered to `load` by the end of `period`.
    """

    load: Ints
    period: Ints
    kwh: Floats
    per_kwh: Floats


class Surplus(NamedTuple):
    """Solar energy that would be exported. Each kWh of it that cars take saves `per_kwh`.

    With a battery `kwh` may be negative: it is then the load that can be met before any export.
    """

    period: Ints
    kwh: Floats
    per_kwh: Floats


class Peak(NamedTuple):
    """One demand rule in one billing month."""

    per_kw: Floats
    step_kw: Floats
    """A rising cost curve: the price and width of each step."""
    periods: Ints
    metered_h: Floats
    """For each of its periods, the time over which energy is averaged."""
    free_kw: Floats
    """For each of its periods, the mean that can be added at no charge."""


class Storage(NamedTuple):
    """The battery. Power is at its terminals, and all arrays but `usage` are by period."""

    hours: Floats
    charge_kwh: float
    least_kwh: Floats
    most_kwh: Floats
    """The bounds on its charge at the end of each period. Standing idle keeps within them."""
    in_kw: Floats
    out_kw: Floats
    served_kwh: Floats
    """The building's load. It gives no more than that and the cars', as it never exports."""
    efficiency: float
    """One way."""
    per_kwh: Floats
    """The price of what it takes, and what it saves by giving."""
    wear_per_kwh: float
    """For each kWh that it gives."""
    held_per_kwh: Floats
    """What each kWh in it at the end of a period is worth."""
    usage: Floats
    """By limit: what one kW of charging adds."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    """One plan's linear program.

    Money is counted in units of the worth of one kWh. Matrices are by load and period.
    """

    place: Ints
    """Where each load's charger stands in the site file."""
    max_kw: Floats
    hours: Floats
    """For how long an offer can be taken."""
    expected_h: Floats
    """`hours`, times the chance that the car is still there and still drawing."""
    share: Floats
    """How much of an offer counts against the limits."""
    cost_per_kwh: Floats
    targets: Targets
    usage: csr_array
    """By limit and load: what one kW adds."""
    room: Floats
    """By limit and period."""
    surplus: Surplus
    peaks: tuple[Peak, ...]
    storage: Storage | None = None
