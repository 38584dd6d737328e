"""Carries the control loop's decisions to the chargers, and brings their answers back."""

import asyncio
import contextlib
import math

from ampyard.control.leases.state import CableState
from ampyard.control.leases.watch import SETTLE_S
from ampyard.engine.chargers.leases import RETRY_CAP_S
from ampyard.engine.sessions.parked import Parked
from ampyard.gateway.charger_clock import ChargerClock
from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import status_in
from ampyard.gateway.profiles import profile_id
from ampyard.model.charger import Cable
from ampyard.model.grant import Kind
from ampyard.model.profiles import Answer, Write
from ampyard.model.record import Record
from ampyard.model.slots import DAY_S
from ampyard.service.chargers.setup import ChargerSetup
from ampyard.service.site.runtime import LiveSite
from ampyard.service.tasks import Tasks
from ampyard.store.database import StoreError

STORE_WAIT_S = 1.5
"""How long a raise may wait for the database, and so keep a reduction from the same charger."""
LONGEST_SESSION_S = 7 * DAY_S


class ProfileSender:
    def __init__(self, live: LiveSite, setups: dict[str, ChargerSetup], tasks: Tasks) -> None:
        self._live, self._setups, self._tasks = live, setups, tasks
        self._clear_again_at: dict[Cable, float] = {}

    def write(self, write: Write) -> None:
        self._tasks.spawn(self._send(write, self._live.connections.get(write.place.charger_id)))

    def stop(self, car: Parked) -> None:
        """The last resort. A session that is stopped this way does not resume by itself."""
        live = self._live
        if connection := live.connections.get(car.charger.id):
            message = f"Cable {car.cable} overloads a circuit and cannot be lowered; stopping it."
            live.report("session_stopped", car.charger.id, message)
            if ref := live.open_at[car.place].transaction_id:
                self._tasks.spawn(connection.attempt(connection.commands.remote_stop(ref)))
            else:  # a sample may name the transaction, in time for the next try
                self._tasks.spawn(connection.ask_for_sample(car.cable))

    def clear_lease(self, cable: CableState, now: float) -> None:
        """Tries now and then to remove a lease that the charger will not replace."""
        live, place, session_id = self._live, cable.place, cable.session_id or ""

        async def clear(connection: Connection) -> None:
            request = connection.commands.clear_profile(profile_id(place.number, Kind.LEASE))
            if status_in(await connection.attempt(request)) == "Accepted":
                live.guard.lease_cleared(place, session_id, live.clock.now())
                live.news.set()

        connection = live.connections.get(place.charger_id)
        if connection and now >= self._clear_again_at.get(place, -math.inf):
            self._clear_again_at[place] = now + RETRY_CAP_S
            self._tasks.spawn(clear(connection))

    async def _send(self, write: Write, connection: Connection | None) -> None:
        live, name = self._live, write.place.charger_id
        state = live.guard.chargers[name]
        epoch, answer = state.epoch, Answer.LOST
        try:
            if connection and write.grant.kind == Kind.LEASE:
                await self._setups[name].foreign.check_before_lease(connection, write)
            may_go = (write.stored or await self._store()) and state.epoch == epoch
            if not (may_go and connection):
                answer = Answer.UNSENT
                return
            record = live.records.get(int(write.grant.session_id or 0))
            start = _start_of(record, connection.charger_clock, live.clock.now())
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
                await connection.ask_for_sample(write.place.number)


def _start_of(record: Record | None, clock: ChargerClock, now: float) -> tuple[float, float]:
    """Returns the earliest and the latest time from which a relative profile may count.

    Firmware counts either from the start's timestamp or by a timer. The two differ only if its
    clock has been set since. Without a usable clock, only the start's arrival is certain.
    """
    if record is None:
        return now, now
    if record.joined:
        return record.started_at - LONGEST_SESSION_S, record.start_received_at
    if not clock.usable or record.start_stamp is None:
        return record.start_received_at, record.start_received_at
    stamped = max(record.start_stamp - clock.offset_s, record.started_at - LONGEST_SESSION_S)
    return min(record.started_at, stamped), max(record.started_at, stamped)
