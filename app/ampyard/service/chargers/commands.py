"""Sends a controller's decisions to the chargers, and brings their answers back."""

import asyncio
import contextlib
from collections.abc import Mapping, Sequence

from ampyard.engine.changes import StoreOverdue
from ampyard.engine.decisions import Decisions
from ampyard.gateway.charger_clock import ChargerClock
from ampyard.gateway.connection import Connection
from ampyard.gateway.dialect import status_in
from ampyard.gateway.profiles import profile_id
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.grant import Kind
from ampyard.model.chargers.profiles import Answer, Write
from ampyard.model.events.chargers import Answered, LeaseCleared
from ampyard.model.records.record import Record
from ampyard.model.slots import DAY_S
from ampyard.service.chargers.setup import ChargerSetup
from ampyard.service.runtime import SiteRuntime
from ampyard.service.tasks import Tasks
from ampyard.store.database import StoreError

STORE_WAIT_S = 1.5
"""How long a raise may wait for the database, and so keep a reduction from the same charger."""
LONGEST_SESSION_S = 7 * DAY_S


class ChargerCommands:
    """Each command is a task of its own, so that a slow charger holds up no other."""

    def __init__(self, live: SiteRuntime, setups: Mapping[str, ChargerSetup], tasks: Tasks) -> None:
        self._live, self._setups, self._tasks = live, setups, tasks

    def carry_out(self, decided: Decisions) -> None:
        spawn, connections = self._tasks.spawn, self._live.connections
        for write in decided.writes:
            spawn(self._send(write, connections.get(write.place.charger_id)))
        if decided.held:
            spawn(self._store_for(decided.held))
        for place, transaction_id in decided.stops:
            if to := connections.get(place.charger_id):
                stop = to.commands.remote_stop(transaction_id) if transaction_id else None
                spawn(to.attempt(stop) if stop else to.ask_for_sample(place.number))
        for place, session_id in decided.leases_to_clear:
            if to := connections.get(place.charger_id):
                spawn(self._clear_lease(to, place, session_id))
        for place in decided.samples_wanted:
            if to := connections.get(place.charger_id):
                spawn(to.ask_for_sample(place.number))

    async def _store_for(self, held: Sequence[Write]) -> None:
        """Stores the changes at once, which lets the controller release these writes."""

        async def flush() -> None:
            with contextlib.suppress(StoreError):
                await self._live.journal.flush()

        await asyncio.wait([self._tasks.spawn(flush())], timeout=STORE_WAIT_S)
        self._live.handle(StoreOverdue(held))

    async def _send(self, write: Write, connection: Connection | None) -> None:
        live, answer = self._live, Answer.LOST
        try:
            if connection and write.grant.kind == Kind.LEASE:
                foreign = self._setups[write.place.charger_id].foreign
                await foreign.check_before_lease(connection, write)
            view = live.view()
            if not (connection and view.chargers.is_current(write)):
                answer = Answer.UNSENT
                return
            record = view.sessions.get(int(write.grant.session_id or 0))
            start = _start_of(record, connection.charger_clock, view.now)
            ref = record.transaction_id if record else None
            answer = await connection.install(write, ref, start)
            live.metrics.profile_writes.labels(live.site.id, answer.value).inc()
        finally:
            live.handle(Answered(write, answer))

    async def _clear_lease(self, connection: Connection, place: Cable, session_id: str) -> None:
        request = connection.commands.clear_profile(profile_id(place.number, Kind.LEASE))
        if status_in(await connection.attempt(request)) == "Accepted":
            self._live.handle(LeaseCleared(place, session_id))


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
