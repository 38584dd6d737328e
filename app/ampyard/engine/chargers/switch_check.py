"""Checks by its currents that a cable which was asked for one phase has gone to one."""

import math
from collections.abc import Sequence

from ampyard.engine.chargers.leases import Leases
from ampyard.engine.planning.parked import Parked
from ampyard.model.chargers.grant import Kind

SWITCH_S = 90.0
"""How long a charger may go on with three phases after it has accepted one."""
START_S = 120.0
"""How long a car may take to start on one phase, since a switch interrupts it."""
TRIAL_S = 600.0
"""A car that is found idle this long after its switch, as after a restart, may just be full."""


def phases_in_use(terminals: Sequence[float | None]) -> int:
    """Returns the number of the last terminal that carries current, or 0."""
    return max((n for n, amps in enumerate(terminals, 1) if amps and amps >= 1), default=0)


def in_earnest(terminals: Sequence[float | None]) -> bool:
    """Tells whether some terminal has so much current that an idle one must be unused."""
    return any(amps is not None and amps >= 5 for amps in terminals)


def check_switch(
    leases: Leases, car: Parked, terminals: Sequence[float | None], now: float
) -> bool:
    """Takes a sample of a car that has been switched, and tells whether it failed to start."""
    state, cable = leases.chargers[car.charger.id], leases.cable(car.place)
    switch, used = cable.switch, phases_in_use(terminals)
    only_one = cable.phase_forms == {True}
    proves = only_one and used == 1 and None not in terminals and in_earnest(terminals)
    if (shown := used <= 1 and (switch.shown or proves)) != switch.shown:
        leases.edit(car.place).switch.shown = shown
    in_force = only_one and Kind.LEASE in cable.ledger.confirmed and car.one_phase
    if shown or not in_force or not car.offered_a:
        switch.tried_since = math.inf
        return False
    switch.tried_since = min(switch.tried_since, now)
    if now < switch.tried_since + (SWITCH_S if used > 1 else START_S):
        return False
    state.ignores_phases |= used > 1
    switch.failed = used <= 1 and now < switch.at + TRIAL_S
    leases.switch(car, False, now)
    return used <= 1
