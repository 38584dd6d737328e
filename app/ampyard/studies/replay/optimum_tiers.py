"""Tiers as part of the optimum's program. A test holds them to `model/tariff/tiers.py`."""

import numpy as np

from ampyard.lp.program import Program
from ampyard.model.slots import Floats, Ints
from ampyard.studies.replay.billing import Billing


def add_tier(program: Program, amount: Ints, above: float, adds: float, most: float) -> None:
    """Charges `adds` for each unit by which a column, which is at most `most`, passes a bound."""
    over = program.columns(adds)
    if adds >= 0:
        program.rows(above, (amount, 1), (over, -1))
        return
    # A discount is earned only once the bound is reached, which takes a whole number to say.
    reached = program.columns(0, 1, whole=True)
    program.rows(0, (over, 1), (amount, -1), (reached, above))
    program.rows(0, (over, 1), (reached, -max(most - above, 0)))


def add_energy_tiers(
    program: Program, billing: Billing, imported: Ints, most_kwh: Floats, like_kwh: Floats
) -> None:
    """Adds each month's tiers. `imported` adds at most `most_kwh` to the building's import.

    A tier that differs by the hour is not linear, and is stated for cars that draw `like_kwh`.
    """
    building_kwh = np.maximum(billing.other_kwh, 0)
    expected_kwh = np.maximum(billing.other_kwh + like_kwh, 0)
    for own, tier in billing.tiers():
        above_per_kwh, by_slot = tier.near(expected_kwh[own])
        total, tilt = program.columns(0), program.columns(1, low=-np.inf)
        program.add(program.equations(building_kwh[own].sum(), (total, 1)), imported[own], -1)
        program.add(program.equations(0, (tilt, 1)), imported[own], -by_slot)
        most = float((building_kwh + most_kwh)[own].sum())
        add_tier(program, total, tier.above_kwh, above_per_kwh, most)
