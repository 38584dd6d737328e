"""What happened in a replay: who parked where, and what each car and the battery drew."""

from dataclasses import dataclass, field
from decimal import Decimal

from ampyard.control.policy import Plan, PlanningError, Policy, Situation
from ampyard.model.peak_band import PeakBand
from ampyard.model.reservation import Reservation
from ampyard.model.slots import slot_of


@dataclass(slots=True)
class Draw:
    """Constant power into one car."""

    session_id: str
    charger_id: str
    start: float
    end: float
    kw: float


@dataclass(slots=True)
class Outcome:
    """The raw result of one replay, from which `figures` works out the rest."""

    draws: list[Draw] = field(default_factory=list)
    parked_at: dict[str, str] = field(default_factory=dict)
    """The charger of each session that found a cable, or was admitted."""
    prices: dict[str, Decimal] = field(default_factory=dict)
    reservations: dict[str, Reservation] = field(default_factory=dict)
    """How each admitted request ended, in a live replay."""
    solver_fallbacks: int = 0
    peak_bands: dict[int, PeakBand] = field(default_factory=dict)
    """By slot, under the peak guard."""
    battery_in_kwh: dict[int, float] = field(default_factory=dict)
    """By slot, at its terminals, as is `battery_out_kwh`."""
    battery_out_kwh: dict[int, float] = field(default_factory=dict)
    profile_writes: int | None = None
    """How many profiles the chargers were sent. Only a live replay sends any."""
    limit_changes: int = 0
    """How many of those profiles gave a session another limit than its last one."""

    def add_battery_flow(self, slot: int, kwh: float) -> None:
        """Counts energy into the battery, or out of it if negative."""
        if kwh:
            by_slot = self.battery_in_kwh if kwh > 0 else self.battery_out_kwh
            by_slot[slot] = by_slot.get(slot, 0.0) + abs(kwh)

    def plan_with(self, policy: Policy, situation: Situation) -> Plan | None:
        """Returns the policy's plan, or None if it fails, and notes what a report needs of it."""
        try:
            plan = policy.plan(situation)
        except PlanningError:
            self.solver_fallbacks += 1
            return None
        if plan.peak_band:
            self.peak_bands[slot_of(situation.now)] = plan.peak_band
        return plan
