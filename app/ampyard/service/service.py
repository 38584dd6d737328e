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
from ampyard.service.attendant import Attendant
from ampyard.service.bills import Bills
from ampyard.service.bookings.desk import Desk
from ampyard.service.bookings.keeper import Keeper
from ampyard.service.bookings.turns import Turns
from ampyard.service.clock import LoopClock, QuarterHours
from ampyard.service.gauges import Gauges
from ampyard.service.live import LiveSite
from ampyard.service.metrics import Metrics
from ampyard.service.reload import check_servable
from ampyard.service.restore import forget_the_old
from ampyard.service.roster import Roster
from ampyard.service.sightings import Refusal, Sightings
from ampyard.service.tasks import Tasks
from ampyard.service.upkeep import Upkeep
from ampyard.store import sign_ins
from ampyard.store.database import Database, StoreError
from ampyard.store.locks import Locks

if TYPE_CHECKING:
    from ampyard.fleet.dispatch.fleet import Fleet
    from ampyard.service.fleet.desk import FleetDesk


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
        self.turns = Turns(database)
        self.desk = Desk(self.turns)
        self.fleet: FleetDesk | None = None
        self.bills = Bills()
        self.refusals: Sightings[Refusal] = Sightings()
        self.keepers: dict[str, Keeper] = {}
        self.sites: dict[str, LiveSite] = {}
        self.attendants: dict[str, Attendant] = {}
        """By charger id."""
        self.roster = Roster(self)
        upkeep = Upkeep(self.tasks)
        self.on_start.append(upkeep.start)
        self.on_stop.append(upkeep.stop)
        self.gauges = Gauges(self.sites, self.metrics, self.tasks)
        self.metrics.registry.register(self.gauges)

    def controls(self, site_id: str) -> bool:
        """Also in the middle of a reload, since the site's chargers are to stay."""
        if (site := self.roster.running.get(site_id)) is None:
            return False
        # A lone owner's tenure may lapse for a moment, while it finds that the database is gone.
        tenure = site.live.tenure
        return tenure.holds() or (tenure.alone and not tenure.silenced)

    def is_elsewhere(self, charger_id: str) -> bool:
        """Its site has a file here, but is not under this instance's control."""
        return charger_id not in self.attendants and any(
            charger_id in site.charger for site in self.configured.values()
        )

    async def attend(self, name: str, socket: Socket, dialect: Dialect, by_password: bool) -> None:
        """Until the socket is to be closed. A reload hands it from one attendant to the next."""
        held = None
        while (attendant := self.attendants.get(name)) and not attendant.live.tenure.silenced:
            site = self.roster.running[attendant.live.site.id]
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
        for name, attendant in self.attendants.items():
            connection = attendant.live.connections.get(name)
            if connection and attendant.by_password and not self.access.has_password(name):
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
            from ampyard.service.fleet.desk import FleetDesk

            service.fleet = FleetDesk(
                fleet, service.configured, service.sites, service.turns, service.metrics
            )
        await database.serve_as(service.instance_id)
        await service.access.remember_all()
        stack.push_async_callback(service.roster.close)
        await service.roster.open((locks or Locks(database)) if database.is_shared else None)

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
