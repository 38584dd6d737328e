"""Decides when a site's plan is remade, and what it is made from."""

import math

import numpy as np

from ampyard.control.policy import Plan, Situation
from ampyard.engine.chargers.metering import Metering
from ampyard.engine.chargers.setpoints import Setpoints
from ampyard.engine.chargers.switching import Switching
from ampyard.engine.planning.planner import Planner
from ampyard.model.chargers.charger import Cable
from ampyard.model.slots import Floats

SPACING_S = 0.5
"""The least time from one plan to the request for the next."""
ROOM_CHANGE = 0.03
"""The share of a limit by which the room must change for the plan to be remade."""


class Replanning:
    """One plan is made at a time. Whatever happens meanwhile calls for the next."""

    def __init__(
        self,
        planner: Planner,
        setpoints: Setpoints,
        metering: Metering,
        switching: Switching | None,
    ) -> None:
        self._switching = switching
        self._planner, self._setpoints, self._metering = planner, setpoints, metering
        self._planned_room = planner.wiring.limits
        self._noticed = ROOM_CHANGE * planner.wiring.limits
        self._away: frozenset[Cable] = frozenset()
        self._not_before = -math.inf

    @property
    def due_at(self) -> float:
        return max(self._planner.plan_due_at, self._not_before)

    def request(self, now: float, room: Floats) -> Situation | None:
        """Returns what to plan for, if a plan is due."""
        planner, away = self._planner, self._setpoints.away
        if now < self._not_before and planner.plan_due_at <= now:
            return None
        room = self._setpoints.plannable(room)
        if away != self._away or (np.abs(room - self._planned_room) > self._noticed).any():
            planner.outdate()
        if now < self.due_at:
            return None
        self._planned_room, self._away = room, away
        if self._switching:
            self._switching.release(now)
        situation = self._metering.as_metered(planner.situation(now, room, away))
        if situation.cars or situation.battery or situation.today:
            self._not_before = math.inf
            return self._switching.widen(situation) if self._switching else situation
        planner.adopt(situation, None)
        return None

    def adopt(self, situation: Situation, plan: Plan | None, now: float) -> None:
        self._not_before = now + SPACING_S
        if self._switching:
            situation = self._switching.follow(situation, plan, now)
        self._planner.adopt(situation, plan)
