"""Steps one site's controller when it is due, and carries out what it decides."""

import logging

from ampyard.engine.decisions import Decisions
from ampyard.model.alarm import Standing
from ampyard.service.chargers.commands import ChargerCommands
from ampyard.service.chargers.transactions import look_for_start
from ampyard.service.loop_fairness import long_step
from ampyard.service.runtime import SiteRuntime
from ampyard.service.site.solver import PlanSolver

log = logging.getLogger(__name__)


class ControlLoop:
    """The one task that calls `Controller.step`."""

    def __init__(self, live: SiteRuntime, solver: PlanSolver, commands: ChargerCommands) -> None:
        self._live, self._solver, self._commands = live, solver, commands

    async def run(self) -> None:
        live = self._live
        while True:
            await live.step_is_due()
            async with long_step():
                try:
                    live.review_feature_alarms()
                except Exception:
                    log.exception("a feature's alarms failed", extra={"site": live.site.id})
                try:
                    self._carry_out(live.controller.step(live.clock.now()))
                except Exception:
                    log.exception("a control step failed", extra={"site": live.site.id})
                live.journal.review()

    def _carry_out(self, decided: Decisions) -> None:
        self._commands.carry_out(decided)
        if decided.plan_request:
            self._solver.submit(decided.plan_request)
        for missed in decided.starts_missed:
            look_for_start(self._live, missed)
        if decided.reviews_reservations:
            self._live.review_due.set()
        for standing, stands in decided.alarms:
            self._announce(standing, stands)
        for feature in self._live.features.values():
            feature.stepped()

    def _announce(self, standing: Standing, stands: bool) -> None:
        kind, subject, message = standing.alarm
        fields = {"site": self._live.site.id, "kind": kind, "subject": subject}
        if stands:
            log.warning("alarm", extra=fields | {"detail": message})
        else:
            log.info("alarm cleared", extra=fields)
        for feature in self._live.features.values():
            feature.alarm_changed(standing, stands)
