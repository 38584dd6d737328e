"""Answers a controller's plan requests on a thread, or with no plan if the policy fails."""

import asyncio
import logging
from concurrent.futures import Executor

from ampyard.control.policies import policy_for
from ampyard.control.policy import Plan, PlanningError, Situation
from ampyard.service.loop_fairness import long_step, turn_to_plan
from ampyard.service.runtime import SiteRuntime
from ampyard.service.tasks import Tasks

OVERRUN_S = 20.0

log = logging.getLogger(__name__)


class PlanSolver:
    """Runs one site's policy."""

    def __init__(self, live: SiteRuntime, pool: Executor, tasks: Tasks) -> None:
        self._live, self._pool, self._tasks = live, pool, tasks
        self._policy = policy_for(live.site, live.site.control.policy)
        self._solving: asyncio.Future[Plan] | None = None

    def submit(self, request: Situation) -> None:
        self._tasks.spawn(self._answer(request))

    async def _answer(self, request: Situation) -> None:
        live = self._live
        async with turn_to_plan():
            plan = await self._solve(request)
        async with long_step():
            try:
                live.controller.adopt(request, plan, live.clock.now())
            except Exception:
                log.exception("planning failed", extra={"site": live.site.id})
            live.follow_controller()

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
