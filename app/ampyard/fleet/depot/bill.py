"""The depot's electricity bill, as the part that all its linear programs share."""

import numpy as np

from ampyard.fleet.depot.values import Day
from ampyard.lp.program import Program
from ampyard.model.slots import SLOT_H, Floats, Ints


def supply_kw(day: Day) -> Floats:
    return np.minimum(day.limit_kw, day.depot.ports * day.depot.port_kw)


def dearest_per_kwh(day: Day) -> float:
    """Returns more than a kWh in a battery can add to the bill. Every penalty scales with it."""
    drawn = np.abs(day.solar_per_kwh).max() + np.abs(day.per_kwh).max()
    return float(0.01 + drawn + sum(d.per_kw for d in day.demand) / SLOT_H) / day.depot.efficiency


def add_bill(program: Program, day: Day, charge_kw: Ints) -> Ints:
    """Adds the bill for these columns, whose last axis is the slot. Returns each slot's balance."""
    grid = program.columns(day.per_kwh * SLOT_H)
    solar = program.columns(day.solar_per_kwh * SLOT_H, high=day.solar_kw)
    program.rows(supply_kw(day), (grid, 1), (solar, 1))
    for demand in day.demand:
        program.rows(0, (grid[demand.applies], 1), (program.columns(demand.per_kw), -1))
    balance = program.equations(0, (grid, 1), (solar, 1))
    program.add(balance, charge_kw, -1)
    return balance
