"""One site while this instance controls it: its tasks, and its chargers' sockets."""

import asyncio
import contextlib
import logging
from concurrent.futures import Executor

import sqlalchemy as sa

from ampyard.gateway.dialect import Dialect
from ampyard.gateway.link import Socket
from ampyard.service.access import Access
from ampyard.service.chargers.handler import ChargerHandler
from ampyard.service.chargers.profile_sender import ProfileSender
from ampyard.service.reservations.holds import Holds
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.monitor import ReservationMonitor
from ampyard.service.reservations.price_training import keep_learning
from ampyard.service.site.battery import BatteryLink
from ampyard.service.site.control_loop import ControlLoop
from ampyard.service.site.meters import CircuitMeter
from ampyard.service.site.planner import PlanSolver
from ampyard.service.site.reload import Held
from ampyard.service.site.runtime import LiveSite
from ampyard.service.tasks import Tasks
from ampyard.service.webhooks.start import start_webhooks
from ampyard.store.database import StoreError

STORE_WITHIN_S = 4.0
FINISH_CALLS_S = 1.0

log = logging.getLogger(__name__)


class RunningSite:
    def __init__(
        self, live: LiveSite, access: Access, booking_lock: BookingLock, parent: Tasks
    ) -> None:
        self.live, self._booking_lock, self._tasks = live, booking_lock, Tasks(parent)
        self.handlers = {c.id: ChargerHandler(live, c, access) for c in live.site.chargers}
        self.monitor = ReservationMonitor(live, booking_lock, Holds(live, access, self._tasks))
        self._sockets = 0
        self._held: dict[str, Held] = {}
        self._reloaded: asyncio.Event | None = None

    async def start(self, solvers: Executor) -> None:
        live, tasks = self.live, self._tasks
        await start_webhooks(live, tasks)
        planner = PlanSolver(live, solvers)
        setups = {name: handler.setup for name, handler in self.handlers.items()}
        tasks.spawn(keep_learning(live, self._booking_lock))
        for part in (
            live.journal,
            live.jobs,
            planner,
            self.monitor,
            ControlLoop(live, planner, ProfileSender(live, setups, tasks)),
        ):
            tasks.spawn(part.run())
        for circuit in live.site.circuits:
            if circuit.meter:
                tasks.spawn(CircuitMeter(live, circuit.id).follow(circuit.meter))
        if live.battery:
            tasks.spawn(BatteryLink(live, live.battery).run())
        if live.publisher:
            tasks.spawn(live.publisher.run())
        if live.ownership.contested:
            tasks.spawn(self._allow_for_former_owner())

    async def attend(
        self, name: str, socket: Socket, dialect: Dialect, by_password: bool, held: Held | None
    ) -> Held | None:
        """After a reload, returns what the charger holds, for its next site to go on from."""
        self._sockets += 1
        self.live.ownership.heard.add(name)
        if held:  # once the attendant has cleared its ledgers, as it does for any connection
            asyncio.get_running_loop().call_soon(held.confirm_in, self.live)
        try:
            await self.handlers[name].serve(socket, dialect, by_password, may_boot=not held)
        finally:
            self._sockets -= 1
        if self._reloaded and (held := self._held.pop(name, None)):
            await self._reloaded.wait()
            return held
        return None

    async def let_go(self, why: str, reloaded: asyncio.Event | None = None) -> None:
        """Of every charger. Their sockets close, or else stay open and wait for that event."""
        self._reloaded, loop = reloaded, asyncio.get_running_loop()
        patient_until = loop.time() + (FINISH_CALLS_S if reloaded else 0)
        try:
            while self._sockets:
                for name, connection in self.live.connections.items():
                    if connection.link.is_quiet or loop.time() >= patient_until:
                        self._held[name] = Held.of(self.live, name)
                        connection.link.close(why)
                await asyncio.sleep(0.01)
        finally:
            self._reloaded, self._held = None, {}

    async def store(self) -> bool:
        """Whether all that chargers have said is now in the database, and that still answers."""
        live = self.live
        with contextlib.suppress(StoreError, TimeoutError):
            async with asyncio.timeout(STORE_WITHIN_S):
                await asyncio.wait([live.jobs.submit(live.journal.flush)])
                await self._flush()
                async with live.database.transaction() as db:
                    await db.execute(sa.select(1))
                return True
        return False

    async def halt(self) -> None:
        """Ends its tasks, so that nothing more is decided."""
        await self._tasks.stop()

    async def stop(self) -> None:
        live = self.live
        await self.halt()
        try:
            async with asyncio.timeout(STORE_WITHIN_S):
                await self._flush()
        except (StoreError, TimeoutError):
            log.warning("the latest meter samples were not stored", extra={"site": live.site.id})
        live.database.revoked = True

    async def _flush(self) -> None:
        while self.live.journal.is_behind():
            await self.live.journal.flush()

    async def _allow_for_former_owner(self) -> None:
        """It may be cut off and still renewing, so a lease lapses only once its charger is ours."""
        live, terms = self.live, self.live.guard.terms
        while away := live.guard.chargers.keys() - live.ownership.heard:
            for name in away:
                for cable in live.guard.chargers[name].cables:
                    cable.ledger.resume(live.clock.now(), terms)
            await live.clock.sleep(terms.margin_s / 2)
