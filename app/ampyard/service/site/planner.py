"""Remakes a site's plan off the event loop, and falls back to a fair share if that fails."""

import asyncio
import logging
from concurrent.futures import Executor

import numpy as np

from ampyard.control.policies import is_guarded, policy_for
from ampyard.control.policy import Plan, PlanningError, Policy, Situation
from ampyard.model.charger import Cable
from ampyard.model.slots import Floats
from ampyard.service.loop_fairness import long_step, turn_to_plan
from ampyard.service.site.runtime import LiveSite

OVERRUN_S = 20.0
COALESCE_S = 0.5
ROOM_CHANGE = 0.03
"""The share of a limit by which the room must change for the plan to be remade."""

log = logging.getLogger(__name__)


class PlanSolver:
    def __init__(self, live: LiveSite, pool: Executor, policy: Policy | None = None) -> None:
        self._live, self._pool = live, pool
        self._policy = policy or policy_for(live.site, live.site.control.policy)
        if is_guarded(live.site, live.site.control.policy):
            live.engine.guard_the_peak()
        self._due = asyncio.Event()
        self._solving: asyncio.Future[Plan] | None = None
        self._room = self._planned_room = live.engine.wiring.limits
        self._away: frozenset[Cable] = frozenset()

    def review(self, now: float, room: Floats) -> None:
        engine = self._live.engine
        self._room, away = self._live.guard.plannable(now, room)
        moved = np.abs(self._room - self._planned_room) > ROOM_CHANGE * engine.wiring.limits
        if moved.any() or away != self._away:
            engine.outdate()
        self._away = away
        if engine.plan_due_at <= now:
            self._due.set()

    async def run(self) -> None:
        live = self._live
        while True:
            await self._due.wait()
            try:
                async with turn_to_plan():
                    async with long_step():
                        self._due.clear()
                        self._planned_room = self._room
                        situation = live.engine.situation(live.clock.now(), self._room, self._away)
                        situation = live.metering.as_metered(situation)
                    wanted = situation.cars or situation.battery or situation.today
                    plan = await self._solve(situation) if wanted else None
                async with long_step():
                    live.engine.adopt(situation, plan)
                if situation.cars or situation.battery:
                    live.news.set()
            except Exception:
                log.exception("planning failed", extra={"site": live.site.id})
            await live.clock.sleep(COALESCE_S)

    async def _solve(self, situation: Situation) -> Plan | None:
        live = self._live
        try:
            if self._solving and not self._solving.done():
                raise PlanningError("an earlier solve is still running")
            loop = asyncio.get_running_loop()
            self._solving = loop.run_in_executor(self._pool, self._policy.plan, situation)
            with live.metrics.plan_seconds.labels(live.site.id).time():
                return await asyncio.wait_for(asyncio.shield(self._solving), OVERRUN_S)
        except Exception as error:
            live.metrics.fallbacks.labels(live.site.id).inc()
            log.warning(
                "a fair share stands in for the plan",
                extra={"site": live.site.id, "cause": repr(error)},
                exc_info=not isinstance(error, PlanningError | TimeoutError),
            )
            return None
