"""One control step: from what has changed at a site to the decisions that follow."""

import math
from collections.abc import Iterator

from ampyard.engine.decisions import Decisions, Stop
from ampyard.engine.parts import Parts
from ampyard.engine.replanning import Replanning
from ampyard.model.alarm import Alarm
from ampyard.model.chargers.charger import Cable
from ampyard.model.slots import SLOT_S, Floats

BUSY_TICK_S = 1.0
"""The time between steps while a write is held back."""
PROMISES_EVERY_S = 60.0
"""How often reservations are reviewed while any is near, if nothing else calls for it."""


class Stepper:
    """Runs the parts in their order, and knows when time alone calls for the next step."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self.replanning = Replanning(
            parts.planner, parts.setpoints, parts.metering, parts.switching
        )
        self.feature_alarms: tuple[Alarm, ...] = ()
        self.promises_touched = True
        """Something other than a car's coming or going may bear on a reservation."""
        self._promise_alarms: list[Alarm] = []
        self._promises_due_at = -math.inf
        self._unfinished = False

    def step(self, now: float) -> Decisions:
        parts, setpoints = self._parts, self._parts.setpoints
        if self._unfinished:  # the last step raised, and may have left the survey half done
            setpoints.forget()
        self._unfinished = True
        room = parts.supply.headroom(now)
        parts.metering.review(now)
        parts.planner.hand_on(now)
        parts.leases.removed.in_session = parts.records.out_of_place()
        if battery := parts.battery:
            parts.meters.follow_cars(now)
            changed = setpoints.refresh(now, battery.beside(room, now))
            wanted = battery.writes(now, room)
        else:
            changed = setpoints.refresh(now, room)
            wanted = setpoints.writes(now, room)
        writes, held = parts.dispatch.pass_on(wanted, now)
        stops = self._stops(now, room.now)
        parts.idling.review(changed, now)
        reviews_reservations = self._review_promises(now)
        parts.alarms.review(self._alarms(changed, now), now)
        alarms, parts.alarms.changes = parts.alarms.changes, []
        decisions = Decisions(
            writes=writes,
            held=held,
            stops=stops,
            leases_to_clear=list(self._leases_to_clear(now)),
            samples_wanted=parts.dispatch.proofs.wanted(now),
            starts_missed=list(parts.joining.overdue(now)) if parts.joining.due_at <= now else (),
            alarms=alarms,
            plan_request=self.replanning.request(now, room.now),
            reviews_reservations=reviews_reservations,
        )
        self._unfinished = False
        return decisions

    def next_at(self, now: float) -> float:
        """Returns when the next step is due if no event comes."""
        parts, leases = self._parts, self._parts.leases
        due = [
            now + (BUSY_TICK_S if parts.setpoints.waiting else SLOT_S),
            leases.all_back_at,
            parts.supply.next_change(now),
            parts.metering.review_at,
            parts.last_resort.next_change(now),
            parts.setpoints.next_lease_at(),
            parts.dispatch.proofs.due_at,
            parts.joining.due_at,
            parts.idling.due_at,
            self.replanning.due_at,
            self._promises_due_at,
        ]
        if leases.removed.counted(now):
            due.append(now + leases.terms.margin_s)
        if parts.battery:
            due.append(parts.battery.next_change(now))
        if parts.records.open_at:
            due.append(now + leases.terms.renew_s / 2)
        return min([at for at in due if at > now])

    def _stops(self, now: float, room: Floats) -> list[Stop]:
        parts, stops = self._parts, []
        for car in parts.last_resort.review(parts.setpoints.unheld, now, room):
            message = f"Cable {car.cable} overloads a circuit and cannot be lowered; stopping it."
            parts.alarms.report("session_stopped", car.charger.id, message)
            stops.append(Stop(car.place, parts.records.open_at[car.place].transaction_id))
        return stops

    def _leases_to_clear(self, now: float) -> Iterator[tuple[Cable, str]]:
        parts = self._parts
        for stage in parts.setpoints.unheld:
            for cable in filter(stage.owner.is_masked, stage.cables):
                connected = cable.place.charger_id in parts.links.ocpp
                if connected and parts.dispatch.may_clear(cable.place, now):
                    yield cable.place, cable.session_id or ""

    def _review_promises(self, now: float) -> bool:
        """Keeps the promises' alarms up to date, and tells whether reservations need a review."""
        parts, promises = self._parts, self._parts.promises
        touched = self.promises_touched or parts.cars.came_or_went or parts.planner.pace_changed
        self.promises_touched = parts.cars.came_or_went = parts.planner.pace_changed = False
        if promises.take_up_the_near(now) or touched or now >= self._promises_due_at:
            self._promises_due_at = now + (PROMISES_EVERY_S if promises.book.near else SLOT_S)
            self._promise_alarms = list(parts.progress.alarms(now)) if promises.reservations else []
            return touched or bool(promises.book.near)
        return False

    def _alarms(self, changed: list[str], now: float) -> Iterator[Alarm]:
        parts = self._parts
        yield from parts.troubles.alarms(changed, now)
        yield from parts.meters.alarms(now)
        yield from parts.last_resort.alarms
        yield from parts.battery.alarms(now) if parts.battery else ()
        yield from self.feature_alarms
        yield from self._promise_alarms
        if not parts.leases.can_store:
            yield Alarm("database", parts.site.id, "The database is out of reach.")
