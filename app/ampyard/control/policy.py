"""The contract that every policy keeps: a situation in, kW for each car and period out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ampyard.forecast.history import History
from ampyard.forecast.outlook import Outlook
from ampyard.lp import PlanningError as PlanningError
from ampyard.model.battery_state import BatteryState
from ampyard.model.chargers.charger import Charger
from ampyard.model.peak_band import PeakBand
from ampyard.model.sessions import Promise
from ampyard.model.site import Site
from ampyard.model.slots import SLOT_S, Floats, slot_of
from ampyard.model.tariff.demand_charges import Commitment
from ampyard.model.wiring import Wiring


@dataclass(frozen=True, slots=True, kw_only=True)
class Car:
    """All that the controller may know of a parked car."""

    session_id: str
    charger: Charger
    cable: int
    driver_id: str | None
    arrival: float
    delivered_kwh: float
    min_kw: float
    """The least that its charger can offer and it will take, other than zero."""
    max_kw: float
    """The most that it has been seen to use, or its charger's rating."""
    phases: int | None = None
    """How many phases it draws on, once its currents have shown that."""
    stated_departure: float | None = None
    stated_kwh: float | None = None
    exact: bool = False
    """The stated figures are the truth, not a driver's guess."""
    promise: Promise | None = None
    """Present while its reservation is still owed energy."""
    priority: float = 1.0
    """How many times as much as another driver's its energy is worth."""
    charge_now: bool = False
    """Its driver has asked for full power whatever the price. Only promises come before it."""
    charging: bool = False
    """Its present setpoint is above zero."""
    offered_kw: float = 0.0
    """What that setpoint lets it draw."""
    may_pause: bool = True
    """False when it must be kept at `min_kw` or more."""
    may_resume: bool = True
    """False while it rests after a pause."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Today:
    """The local day so far. The arrays have a mean for each quarter hour that has ended."""

    unplanned: tuple[Car, ...]
    """The parked cars that are full, or out of reach."""
    net_kw: Floats
    other_kw: Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class Situation:
    """A snapshot of one site. Nothing in it changes, so a policy may read it on any thread."""

    site: Site
    wiring: Wiring
    now: float
    cars: tuple[Car, ...]
    """The parked cars that are not yet full."""
    booked: tuple[Promise, ...]
    """Reservations whose cars have not plugged in."""
    room: Floats
    """What each of the wiring's rows leaves for these cars now."""
    slot_kwh: float
    """Energy through the site's meter in the present quarter hour, other loads included."""
    peaks_kw: Mapping[str, float]
    """By demand rule `window`, the level that is paid for: as a rule, the month's peak so far."""
    history: History
    outlook: Outlook = Outlook()  # noqa: RUF009  (immutable)
    unheld_kw: float = 0.0
    """Drawn by cars that no plan holds back. `slot_kwh` has it up to the quarter hour's end."""
    battery: BatteryState | None = None
    """Absent at a site without one, and while its charge is unknown or stale."""
    today: Today | None = None
    """Only under the peak guard."""
    members_kw: float = 0.0
    """What a shared battery takes for its members now. `room` has allowed for it."""
    other_kw: float | None = None
    """The building's load less the solar power, if a meter has just read it."""
    commitments: Mapping[str, Commitment] = field(default_factory=dict)
    """By `window`, for each demand rule that is not the plain monthly one."""


@dataclass(frozen=True, slots=True)
class Plan:
    """A plan in which the situation's car `i` draws `kw[i, k]` from `edges[k]` to `edges[k + 1]`.

    The first period runs from now to the next quarter hour, and only it is acted on.
    """

    edges: Floats
    kw: Floats
    peak_kw: float | None = None
    """The level at the site's meter that the first period is held to, if a demand charge binds."""
    battery_kw: Floats | None = None
    """Power into the battery in each period, negative out of it. Without this it rests."""
    peak_band: PeakBand | None = None
    spare_kw: float | None = None
    """How far this quarter hour's mean may pass the plan without adding to a demand charge."""
    drawn_kw: Floats | None = None
    """What all its cars are likely to draw in each period, where that is less than their `kw`."""
    staying_kw: Floats | None = None
    """What each car gets if it stays, where `kw` allows for the chance that it has left."""


def steady_plan(situation: Situation, kw: ArrayLike) -> Plan:
    """Returns a plan in which each car draws its figure in `kw` until the next quarter hour."""
    edges = np.array([situation.now, (slot_of(situation.now) + 1) * SLOT_S], dtype=float)
    return Plan(edges, np.asarray(kw, dtype=float).reshape(-1, 1))


class Policy(Protocol):
    def plan(self, situation: Situation) -> Plan:
        """Returns the kW for each car.

        Equal situations, met in the same order, give equal plans.
        """
