"""The fast loop of one site: review its state, and send the profiles that follow from it."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Iterator

from ampyard.control.leases.watch import GRACE_S, SETTLE_S
from ampyard.control.leases.writes import Write
from ampyard.engine.alarms import Alarm, charger_alarms, supply_alarms
from ampyard.engine.guard import Answer
from ampyard.engine.parked import Parked
from ampyard.engine.supply import Room
from ampyard.gateway.connection import Connection
from ampyard.gateway.events import Status
from ampyard.model.grid import SLOT_S
from ampyard.service.clock import wait_for
from ampyard.service.live import LiveSite
from ampyard.service.pace import long_step
from ampyard.service.planner import Planner
from ampyard.service.tasks import Tasks
from ampyard.store.database import StoreError

BUSY_TICK_S = 1.0
COALESCE_S = 0.02
STORE_WAIT_S = 1.5
"""How long a raise may wait for the database, and so keep a reduction from the same charger."""

log = logging.getLogger(__name__)


class ControlLoop:
    def __init__(self, live: LiveSite, planner: Planner, tasks: Tasks) -> None:
        self._live, self._planner, self._tasks = live, planner, tasks
        self._stopped_at = -math.inf

    async def run(self) -> None:
        live = self._live
        while True:
            try:
                async with long_step():
                    live.news.clear()
                    self._step(live.clock.now())
            except Exception:
                log.exception("a control step failed", extra={"site": live.site.id})
            await wait_for(live.news, live.clock.real_s(self._rest_s(live.clock.now())))
            await live.clock.sleep(COALESCE_S)

    def _rest_s(self, now: float) -> float:
        live = self._live
        if live.guard.waiting:
            return BUSY_TICK_S
        due = [now + SLOT_S, live.guard.all_back_at, live.supply.next_change(now)]
        due.append(live.metering.next_change(now))
        if live.battery:
            due.append(live.battery.next_change(now))
        if live.open_at:
            due += [now + live.guard.terms.renew_s / 2, live.engine.plan_due_at]
            due += (live.guard.cable(place).lease_after for place in live.open_at)
        return min(at for at in due if at > now) - now

    def _step(self, now: float) -> None:
        live, guard = self._live, self._live.guard
        room = live.supply.room(now)
        live.metering.review(now)
        for write in self._writes(now, room):
            self._tasks.spawn(self._send(write, live.connections.get(write.place.charger_id)))
        self._planner.review(now, room.near)
        if (car := guard.runaway(room)) and now >= self._stopped_at + GRACE_S:
            self._stop(car, now)
        alarms = [*charger_alarms(guard, now), *supply_alarms(guard, live.supply, now)]
        alarms += _faults(live)
        alarms += live.battery.alarms(now) if live.battery else ()
        alarms += live.holdings.alarms(now) if live.holdings else ()
        alarms += live.poster.alarms() if live.poster else ()
        short = [live.reservations.get(a.subject) for a in alarms if a.kind == "promise_at_risk"]
        if any(reservation and not reservation.at_risk for reservation in short):
            live.comings_and_goings.set()
        alarms += (
            Alarm("promise_at_risk", key, reservation.at_risk)
            for key, reservation in live.reservations.items()
            if reservation.at_risk
        )
        if not guard.can_store:
            alarms.append(Alarm("database", live.site.id, "The database is out of reach."))
        live.notices.review(alarms, now)
        live.journal.review()

    def _writes(self, now: float, room: Room) -> list[Write]:
        live = self._live
        if live.battery is None:
            live.guard.survey(now, room)
            return live.guard.writes(now, room)
        row, cars = live.engine.wiring.grid_row, live.metering.reported()
        if not live.supply.measured(cars, now)[1][row]:  # with no grid meter, it sees only cars
            live.battery.follow(float(cars[row]), (0.0, 0.0))
        return live.battery.step(now, room)

    def _stop(self, car: Parked, now: float) -> None:
        """The last resort. A session that is stopped this way does not resume by itself."""
        live, self._stopped_at = self._live, now
        if connection := live.connections.get(car.charger.id):
            message = f"Cable {car.cable} ignores its limit and overloads a circuit; stopping it."
            live.report("session_stopped", car.charger.id, message)
            ref = live.open_at[car.place].transaction_id
            self._tasks.spawn(connection.attempt(connection.commands.remote_stop(ref)))

    async def _send(self, write: Write, connection: Connection | None) -> None:
        live = self._live
        state = live.guard.chargers[write.place.charger_id]
        epoch, answer = state.epoch, Answer.LOST
        try:
            may_go = (write.stored or await self._store()) and state.epoch == epoch
            if not (may_go and connection):
                answer = Answer.UNSENT
                return
            record = live.records.get(int(write.grant.session_id or 0))
            start = record.start_received_at if record else live.clock.now()
            ref = record.transaction_id if record else None
            answer = await connection.install(write, ref, start)
            live.metrics.profile_writes.labels(live.site.id, answer.value).inc()
            if answer == Answer.ACCEPTED and state.epoch != epoch:
                answer = Answer.LOST  # it has booted since, or its clock has changed
        finally:
            live.guard.answered(write, answer, live.clock.now())
            live.news.set()
        await self._ask_for_proof(write, connection)

    async def _store(self) -> bool:
        async def flush() -> bool:
            with contextlib.suppress(StoreError):
                await self._live.journal.flush()
                return True
            return False

        flushing = self._tasks.spawn(flush())
        await asyncio.wait([flushing], timeout=STORE_WAIT_S)
        return flushing.done() and bool(flushing.result())

    async def _ask_for_proof(self, write: Write, connection: Connection) -> None:
        """Freed capacity is handed on only once a sample shows the drop, so ask for one."""
        clock, watch = self._live.clock, self._live.guard.cable(write.place).watch
        changed_at = watch.changed_at
        for wait_s in (1.0, SETTLE_S):
            if watch.drawn_a is None or not watch.held_a(clock.now()):
                return
            await clock.sleep(wait_s)
            if watch.changed_at == changed_at and watch.held_a(clock.now()):
                await connection.trigger("MeterValues", write.place.number)


def _faults(live: LiveSite) -> Iterator[Alarm]:
    for place, event in live.statuses.items():
        if event.status == Status.FAULTED:
            part = f"Cable {place.number}" if place.number else "It"
            cause = f": {event.error}" if event.error else ""
            yield Alarm("faulted", place.charger_id, f"{part} reports a fault{cause}.")
