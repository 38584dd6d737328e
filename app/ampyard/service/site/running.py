"""One site while this instance controls it: its tasks, and its chargers' sockets."""

import asyncio
import contextlib
import logging
from concurrent.futures import Executor

import sqlalchemy as sa

from ampyard.gateway.dialect import Dialect
from ampyard.gateway.link import Socket
from ampyard.model.chargers.profiles import HeldProfiles
from ampyard.model.events.chargers import FormerOwnerMayRenew
from ampyard.service.access import Access
from ampyard.service.chargers.commands import ChargerCommands
from ampyard.service.chargers.handler import ChargerHandler
from ampyard.service.reservations.holds import Holds
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.monitor import ReservationMonitor
from ampyard.service.reservations.price_training import keep_learning
from ampyard.service.runtime import SiteRuntime
from ampyard.service.site.battery import BatteryLink
from ampyard.service.site.control_loop import ControlLoop
from ampyard.service.site.meters import CircuitMeter
from ampyard.service.site.solver import PlanSolver
from ampyard.service.tasks import Tasks
from ampyard.store.database import StoreError

STORE_WITHIN_S = 4.0
FINISH_CALLS_S = 1.0

log = logging.getLogger(__name__)


class RunningSite:
    """Starts and stops a site's tasks, and hands its chargers on when it is rebuilt."""

    def __init__(
        self, live: SiteRuntime, access: Access, booking_lock: BookingLock, parent: Tasks
    ) -> None:
        self.live, self._booking_lock, self._tasks = live, booking_lock, Tasks(parent)
        self.handlers = {c.id: ChargerHandler(live, c, access) for c in live.site.chargers}
        self.monitor = ReservationMonitor(live, booking_lock, Holds(live, access, self._tasks))
        self._sockets = 0
        self._held: dict[str, HeldProfiles] = {}
        self._reloaded: asyncio.Event | None = None

    def start(self, solvers: Executor) -> None:
        live, tasks = self.live, self._tasks
        setups = {name: handler.setup for name, handler in self.handlers.items()}
        solver, commands = PlanSolver(live, solvers, tasks), ChargerCommands(live, setups, tasks)
        tasks.spawn(keep_learning(live, self._booking_lock))
        tasks.spawn(ControlLoop(live, solver, commands).run())
        for run in (live.journal.run, live.jobs.run, self.monitor.run):
            tasks.spawn(run())
        for feature in live.features.values():
            tasks.spawn(feature.run())
        for circuit in live.site.circuits:
            if meter := circuit.meter:
                reader = CircuitMeter(live, circuit.id)
                tasks.spawn(reader.follow(meter))
                if meter.inverter:
                    tasks.spawn(reader.follow_inverter(meter.inverter, meter.stale_s))
        if live.site.battery:
            tasks.spawn(BatteryLink(live, live.site.battery).run())
        if live.ownership.contested:
            tasks.spawn(self._allow_for_former_owner())

    async def serve(
        self,
        name: str,
        socket: Socket,
        dialect: Dialect,
        by_password: bool,
        held: HeldProfiles | None,
    ) -> HeldProfiles | None:
        """Serves a charger's socket. After a reload, it returns what the charger holds."""
        self._sockets += 1
        self.live.ownership.heard.add(name)
        try:
            await self.handlers[name].serve(socket, dialect, by_password, held)
        finally:
            self._sockets -= 1
        if self._reloaded and (held := self._held.pop(name, None)):
            await self._reloaded.wait()
            return held
        return None

    async def let_go(self, why: str, reloaded: asyncio.Event | None = None) -> None:
        """Lets go of every charger. Its socket closes, or stays open and waits for that event."""
        self._reloaded, loop = reloaded, asyncio.get_running_loop()
        patient_until = loop.time() + (FINISH_CALLS_S if reloaded else 0)
        try:
            while self._sockets:
                for name, connection in self.live.connections.items():
                    if connection.link.is_quiet or loop.time() >= patient_until:
                        self._held[name] = self.live.view().chargers.held_profiles(name)
                        self.handlers[name].stays = reloaded is not None
                        connection.link.close(why)
                await asyncio.sleep(0.01)
        finally:
            self._reloaded, self._held = None, {}

    async def store(self) -> bool:
        """Tells whether all that chargers have said is now in a database that still answers."""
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
        live.count_energy()
        live.database.revoked = True

    async def _flush(self) -> None:
        while self.live.journal.is_behind():
            await self.live.journal.flush()

    async def _allow_for_former_owner(self) -> None:
        """Keeps the leases of chargers that have not come here, which another may be renewing."""
        live = self.live
        while away := live.site.charger.keys() - live.ownership.heard:
            live.handle(FormerOwnerMayRenew(frozenset(away)))
            await live.clock.sleep(live.view().chargers.terms.margin_s / 2)
