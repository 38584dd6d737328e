"""The controller of one site: events go in, decisions come out, and time is an argument.

It does no I/O and reads no clock, so the service and `ampyard replay --live` run the same object.
Whoever drives it calls `step` at `due_at`, and `take_changes` at `store_due_at`.
"""

from typing import TypeVar

from ampyard.control.policies import is_guarded
from ampyard.control.policy import Plan, Policy, Situation
from ampyard.engine import restart
from ampyard.engine.changes import Changes, Unstored
from ampyard.engine.decisions import Decisions
from ampyard.engine.handlers import handlers
from ampyard.engine.parts import Parts
from ampyard.engine.saved import Saved
from ampyard.engine.step import BUSY_TICK_S, Stepper
from ampyard.engine.view.site import View
from ampyard.model.events.base import ChargerEvent, Event
from ampyard.model.events.chargers import Heard
from ampyard.model.events.sessions import SessionCorrected, SessionEvent, StatusChanged
from ampyard.model.events.site import CapLifted, CapSet, ReservationsStored
from ampyard.model.site import Site

COALESCE_S = 0.02
"""A step follows this long after its cause, so that events which come together share one."""

_BEAR_ON_PROMISES = frozenset(
    (StatusChanged, SessionCorrected, ReservationsStored, CapSet, CapLifted)
)

T = TypeVar("T")


class Controller:
    """Owns all of one site's state."""

    def __init__(
        self,
        site: Site,
        now: float,
        saved: Saved | None = None,
        earlier: "Controller | None" = None,
        policy: str | Policy | None = None,
    ) -> None:
        """Goes on from what is saved, and from the memory of the controller that it replaces.

        `policy` is the one that will answer its plan requests, if that is not the site's own.
        """
        saved = saved or Saved()
        self._parts = parts = Parts(site, saved, now)
        if is_guarded(site, policy or site.control.policy):
            parts.planner.guard_the_peak()
        restart.restore(parts, saved, now)
        if earlier:
            restart.carry_over(earlier._parts, parts)
        self._stepper, self._unstored = Stepper(parts), Unstored(parts)
        self._handlers = handlers(parts, self._stepper, self._unstored)
        self.due_at = now
        """When `step` is to be called. Any other call may bring this forward."""

    def handle(self, event: Event[T], now: float) -> T:
        """Takes in something that has happened, and returns the answer that its kind has."""
        parts = self._parts
        if isinstance(event, (SessionEvent, Heard)):
            parts.metering.heard_at[event.charger_id] = now
        try:
            answer: T = self._handlers[type(event)](event, now)
            if isinstance(event, SessionEvent) and event.found:
                parts.transactions.close_unused(event.found, now)
        finally:
            self._schedule_after(event, now)
        return answer

    def step(self, now: float) -> Decisions:
        """Decides what follows from all that has happened since the last step."""
        self.due_at = now + BUSY_TICK_S  # in case this one raises
        decisions = self._stepper.step(now)
        self.due_at = now + COALESCE_S if self._parts.leases.changed else self._stepper.next_at(now)
        return decisions

    def adopt(self, request: Situation, plan: Plan | None, now: float) -> None:
        """Acts on the plan that a step asked for, or on a fair share if the policy gave none."""
        self.due_at = min(self.due_at, now + COALESCE_S)
        self._stepper.replanning.adopt(request, plan, now)

    @property
    def store_due_at(self) -> float:
        """When there is next something to store. It is infinite if all is stored."""
        return self._unstored.due_at

    def take_changes(self, now: float) -> Changes:
        """Returns what to store. `ChangesStored` or `ChangesNotStored` must follow."""
        return self._unstored.take(now)

    def view(self, now: float) -> View:
        """Returns a way to read the site as it is now. Nothing that it gives out can change it."""
        return View(self._parts, now)

    def _schedule_after(self, event: Event[T], now: float) -> None:
        parts, stepper = self._parts, self._stepper
        if parts.alarms.reported:
            parts.alarms.raise_reported(now)
        if not event.routine:
            stepper.promises_touched |= type(event) in _BEAR_ON_PROMISES
            if isinstance(event, ChargerEvent):
                parts.leases.changed.add(event.charger_id)
        elif not (
            parts.leases.changed
            or parts.dispatch.released
            or parts.alarms.changes
            or parts.cars.came_or_went
            or parts.meters.calls_for_step
        ):
            due_at = min(parts.metering.review_at, parts.joining.due_at, stepper.replanning.due_at)
            if due_at < self.due_at:
                self.due_at = max(due_at, min(self.due_at, now + COALESCE_S))
            return
        parts.meters.calls_for_step = False
        self.due_at = min(self.due_at, now + COALESCE_S)
