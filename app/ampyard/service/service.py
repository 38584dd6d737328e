"""The running service: the sites that it controls, which come and go, and what they share."""

import contextlib
from collections.abc import AsyncIterator, Sequence
from datetime import UTC
from typing import TYPE_CHECKING

from apscheduler.schedulers.asyncio import AsyncIOScheduler

from ampyard.gateway.dialect import Dialect
from ampyard.gateway.link import Socket
from ampyard.model.events.site import QuarterHour
from ampyard.model.site import Site
from ampyard.service.billing.accounts import AllAccounts
from ampyard.service.billing.groups import report_unknown_groups
from ampyard.service.clock import LoopClock, QuarterHours
from ampyard.service.gauges import Gauges
from ampyard.service.registry import SiteRegistry
from ampyard.service.rejections import RecentRejections, RefusedConnection
from ampyard.service.reservations.service import ReservationService
from ampyard.service.runtime import SiteRuntime
from ampyard.service.site.bills import Bills
from ampyard.service.site.checks import check_servable
from ampyard.service.site.thinning import Thinning
from ampyard.service.supervisor import Supervisor
from ampyard.store import sign_ins
from ampyard.store.database import Database, StoreError
from ampyard.store.locks import Locks

if TYPE_CHECKING:
    from ampyard.fleet.dispatch.fleet import Fleet
    from ampyard.service.fleet.service import DispatchService


class Service(SiteRegistry):
    """All that the API and the command line reach of a running instance."""

    def __init__(self, database: Database, clock: LoopClock, operator_token: str | None) -> None:
        super().__init__(database, clock, operator_token)
        self.reservations = ReservationService(self.booking_lock)
        self.fleet: DispatchService | None = None
        self.bills, self.accounts = Bills(), AllAccounts()
        self.refusals: RecentRejections[RefusedConnection] = RecentRejections()
        self.supervisor = Supervisor(self)
        thinning = Thinning(self.tasks)
        self.on_start += [thinning.start, self._check_groups]
        self.on_stop.append(thinning.stop)
        self.gauges = Gauges(self.sites, self.metrics, self.tasks)
        self.metrics.registry.register(self.gauges)

    async def serve(self, name: str, socket: Socket, dialect: Dialect, by_password: bool) -> None:
        """Serves a charger until its socket is to close. A reload hands it to the new site."""
        held = None
        while (handler := self.handlers.get(name)) and not handler.live.ownership.silenced:
            site = self.running[handler.live.site.id]
            if not (held := await site.serve(name, socket, dialect, by_password, held)):
                return

    def _check_groups(self, live: SiteRuntime) -> None:
        if live.site.billing:
            self.tasks.spawn(report_unknown_groups(live, list(self.configured.values())))

    async def quarter_hour(self) -> None:
        for live in self.sites.values():
            live.handle(QuarterHour())
            self._check_groups(live)
        with contextlib.suppress(StoreError):
            await self.review_access()
            async with self.database.transaction() as db:
                await sign_ins.forget_expired(db, self.clock.now())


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
        locks = (locks or Locks(database)) if database.is_shared else None
        await service.supervisor.open(locks, service.fleet.site_ids if service.fleet else ())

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
