"""The clock, the database and the solver that a controller finds around it in a live replay."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ampyard.control.policy import Policy
from ampyard.engine.changes import ChangesStored
from ampyard.engine.controller import Controller
from ampyard.engine.decisions import Decisions
from ampyard.model.chargers.messages import Admitted
from ampyard.model.events.base import Event
from ampyard.model.events.sessions import Found, NewSession, Started
from ampyard.studies.replay.outcome import Outcome

T = TypeVar("T")


class World:
    """Messages, commits and plans take no time here, and none is lost."""

    def __init__(self, controller: Controller, policy: Policy, now: float) -> None:
        self.controller, self._policy, self.now = controller, policy, now
        self.outcome = Outcome()
        self.on_decisions: list[Callable[[Decisions], None]] = []
        self._timers: list[tuple[float, int, Callable[[], object]]] = []
        self._order, self._session_ids = itertools.count(), itertools.count(1)

    def at(self, when: float, action: Callable[[], object]) -> None:
        """Has an action run at that time. Those for one time run in the order they were given."""
        heapq.heappush(self._timers, (when, next(self._order), action))

    def handle(self, event: Event[T]) -> T:
        return self.controller.handle(event, self.now)

    def start(self, event: Started) -> Admitted:
        """Hands over a start, and gives its session an id as the database would."""
        try:
            return self.handle(event)
        except NewSession as asked:
            asked.record.id = next(self._session_ids)
            added = {asked.record.start_key: asked.record}
        return self.handle(replace(event, found=(event.found or Found())._replace(added=added)))

    def run(self, until: float) -> None:
        controller, timers = self.controller, self._timers
        while True:
            next_at = timers[0][0] if timers else math.inf
            if next_at <= controller.due_at and next_at <= until:
                self.now, _, action = heapq.heappop(timers)
                action()
            elif controller.due_at <= until:
                self.now = controller.due_at
                self._step()
            else:
                self.now = until
                return

    def _step(self) -> None:
        controller, now = self.controller, self.now
        decided = controller.step(now)
        if decided.held or controller.store_due_at <= now:
            self.handle(ChangesStored(controller.take_changes(now)))
        for listener in self.on_decisions:
            listener(decided)
        if request := decided.plan_request:
            controller.adopt(request, self.outcome.plan_with(self._policy, request), now)
