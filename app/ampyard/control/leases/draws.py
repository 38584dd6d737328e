"""The most that a power stage could draw, and the load which that puts on the wiring's rows."""

import functools
from collections.abc import Callable

import numpy as np

from ampyard.model.chargers.charger import Charger
from ampyard.model.slots import Floats
from ampyard.model.wiring import Wiring

Draw = tuple[float, float, float]
"""The most amps for a car that uses one, two and three of its charger's terminals.

Three numbers are far cheaper to compare and combine than the rows that they stand for.
"""
NOTHING: Draw = (0.0, 0.0, 0.0)
LoadOf = Callable[[Draw], Floats]


def measured(charger: Charger, amps: float, car_phases: int | None = None) -> Draw:
    """Returns the draw of a current. Unlike a limit, it counts even above the charger's rating."""
    if car_phases is None:
        return amps, amps, amps
    count = len(charger.phases[:car_phases])
    return (amps, 0.0, 0.0) if count == 1 else (0.0, amps, 0.0) if count == 2 else (0.0, 0.0, amps)


def allowed(
    charger: Charger,
    amps: float,
    car_phases: int | None = None,
    watt_phases: int | None = None,
    max_a: float | None = None,
) -> Draw:
    """Returns the most that a limit lets a car draw.

    Watts meant for three phases may all go down one, until the car's phases are known.
    """
    max_a = max_a or charger.max_a
    if watt_phases is None:
        return measured(charger, min(amps, max_a), car_phases)
    counts = [car_phases] if car_phases else range(1, len(charger.phases) + 1)
    draws = (measured(charger, min(amps * watt_phases / n, max_a), n) for n in counts)
    return functools.reduce(larger, draws)


def larger(one: Draw, other: Draw) -> Draw:
    """Returns the draw whose load on each row is the larger of the two."""
    a, b, c = one
    x, y, z = other
    return a if a > x else x, b if b > y else y, c if c > z else z


def load_function(wiring: Wiring, charger: Charger) -> LoadOf:
    """Returns the function from a draw at this charger to its load, which must not be changed."""
    per_amp = np.array([wiring.per_amp(charger, count) for count in (1, 2, 3)]).T

    @functools.lru_cache(maxsize=1024)
    def load_of(draw: Draw) -> Floats:
        load: Floats = (per_amp * draw).max(axis=1)
        load.flags.writeable = False
        return load

    return load_of
