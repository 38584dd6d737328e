"""The running service: the sites that it controls, which come and go, and what they share."""

import contextlib
import uuid
from collections.abc import AsyncIterator, Callable, Sequence
from datetime import UTC
from typing import TYPE_CHECKING

from apscheduler.schedulers.asyncio import AsyncIOScheduler

from ampyard.gateway.dialect import Dialect
from ampyard.gateway.link import Socket
from ampyard.model.site import Site
from ampyard.service.access import Access
from ampyard.service.chargers.handler import ChargerHandler
from ampyard.service.clock import LoopClock, QuarterHours
from ampyard.service.gauges import Gauges
from ampyard.service.metrics import Metrics
from ampyard.service.rejections import RecentRejections, RefusedConnection
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.monitor import ReservationMonitor
from ampyard.service.reservations.service import ReservationService
from ampyard.service.site.bills import Bills
from ampyard.service.site.reload import check_servable
from ampyard.service.site.restore import forget_the_old
from ampyard.service.site.runtime import LiveSite
from ampyard.service.storage.thinning import Thinning
from ampyard.service.supervisor import Supervisor
from ampyard.service.tasks import Tasks
from ampyard.store import sign_ins
from ampyard.store.database import Database, StoreError
from ampyard.store.locks import Locks

if TYPE_CHECKING:
    from ampyard.fleet.dispatch.fleet import Fleet
    from ampyard.service.fleet.service import DispatchService


class Service:
    def __init__(self, database: Database, clock: LoopClock, operator_token: str | None) -> None:
        self.database, self.clock = database, clock
        self.instance_id = uuid.uuid4().hex
        self.configured: dict[str, Site] = {}
        """Every site that this instance has a file for. `sites` has those that it controls."""
        self.on_start: list[Callable[[LiveSite], None]] = []
        self.on_stop: list[Callable[[LiveSite], None]] = []
        """Called once a site has entered `sites`, or left it. A reload does both."""
        self.on_clock_step: list[Callable[[], object]] = []
        self.tasks = Tasks()
        self.metrics = Metrics()
        self.access = Access(database, clock, self.tasks, operator_token)
        self.booking_lock = BookingLock(database)
        self.reservations = ReservationService(self.booking_lock)
        self.fleet: DispatchService | None = None
        self.bills = Bills()
        self.refusals: RecentRejections[RefusedConnection] = RecentRejections()
        self.monitors: dict[str, ReservationMonitor] = {}
        self.sites: dict[str, LiveSite] = {}
        self.handlers: dict[str, ChargerHandler] = {}
        """By charger id."""
        self.supervisor = Supervisor(self)
        thinning = Thinning(self.tasks)
        self.on_start.append(thinning.start)
        self.on_stop.append(thinning.stop)
        self.gauges = Gauges(self.sites, self.metrics, self.tasks)
        self.metrics.registry.register(self.gauges)

    def controls(self, site_id: str) -> bool:
        """Also in the middle of a reload, since the site's chargers are to stay."""
        if (site := self.supervisor.running.get(site_id)) is None:
            return False
        # A lone owner's tenure may lapse for a moment, while it finds that the database is gone.
        ownership = site.live.ownership
        return ownership.holds() or (ownership.alone and not ownership.silenced)

    def is_elsewhere(self, charger_id: str) -> bool:
        """Its site has a file here, but is not under this instance's control."""
        return charger_id not in self.handlers and any(
            charger_id in site.charger for site in self.configured.values()
        )

    async def attend(self, name: str, socket: Socket, dialect: Dialect, by_password: bool) -> None:
        """Until the socket is to be closed. A reload hands it from one attendant to the next."""
        held = None
        while (handler := self.handlers.get(name)) and not handler.live.ownership.silenced:
            site = self.supervisor.running[handler.live.site.id]
            if not (held := await site.attend(name, socket, dialect, by_password, held)):
                return

    async def quarter_hour(self) -> None:
        for live in self.sites.values():
            live.engine.outdate()
            live.news.set()
            forget_the_old(live, self.clock.now())
        with contextlib.suppress(StoreError):
            await self.review_access()
            async with self.database.transaction() as db:
                await sign_ins.forget_expired(db, self.clock.now())

    async def review_access(self) -> None:
        """Drop any charger whose password has been revoked."""
        await self.access.remember_all()
        for name, handler in self.handlers.items():
            connection = handler.live.connections.get(name)
            if connection and handler.by_password and not self.access.has_password(name):
                connection.link.close("its password was revoked")


@contextlib.asynccontextmanager
async def running(
    sites: Sequence[Site],
    database: Database,
    *,
    operator_token: str | None = None,
    clock: LoopClock | None = None,
    locks: Locks | None = None,
    fleet: "Fleet | None" = None,
) -> AsyncIterator[Service]:
    """Migrates the database, and until the exit controls each site that no other instance does."""
    check_servable(sites)
    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(database.close)
        for site in sites:
            stack.enter_context(database.claim(site.id))
        await database.migrate()
        service = Service(database, clock or LoopClock(), operator_token)
        service.configured.update((site.id, site) for site in sites)
        if fleet:
            from ampyard.service.fleet.service import DispatchService

            service.fleet = DispatchService(
                fleet, service.configured, service.sites, service.booking_lock, service.metrics
            )
        await database.serve_as(service.instance_id)
        await service.access.remember_all()
        stack.push_async_callback(service.supervisor.close)
        await service.supervisor.open((locks or Locks(database)) if database.is_shared else None)

        async def tick() -> None:
            # Apart from the scheduler, which logs a job that a shutdown cancels as a failure.
            service.tasks.spawn(service.quarter_hour())

        scheduler = AsyncIOScheduler(timezone=UTC)
        trigger = QuarterHours(service.clock)
        job = scheduler.add_job(tick, trigger, coalesce=True, misfire_grace_time=None)
        service.on_clock_step.append(lambda: job.reschedule(trigger))  # it waits for a wall time
        scheduler.start()
        stack.callback(scheduler.shutdown, wait=False)
        yield service
