"""Starts, stops and rebuilds a service's sites, as ownership and their files change."""

import asyncio
import contextlib
import functools
import logging
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from prometheus_client import Counter, Gauge

from ampyard.control.policies import policy_named
from ampyard.market.market import Market
from ampyard.model.errors import InputError
from ampyard.model.events.site import ClockStepped
from ampyard.model.site import Site
from ampyard.service.clock import wait_for
from ampyard.service.cluster.election import Election
from ampyard.service.cluster.versions import ConfigurationVersions
from ampyard.service.ownership import Ownership
from ampyard.service.registry import SiteRegistry
from ampyard.service.runtime import SiteRuntime
from ampyard.service.site import clock_step, features
from ampyard.service.site.checks import check_change, check_servable
from ampyard.service.site.restore import restore
from ampyard.service.site.running import STORE_WITHIN_S, RunningSite
from ampyard.service.tasks import Tasks
from ampyard.store import owners
from ampyard.store.database import StoreError
from ampyard.store.locks import Locks

SOLVER_THREADS = 2
RETRY_S = 1.0

log = logging.getLogger(__name__)


class Supervisor:
    """Keeps the registry in step with the sites that this instance owns."""

    def __init__(self, service: SiteRegistry) -> None:
        self._service = service
        self.running = service.running
        self._ownerships: dict[str, Ownership] = {}
        self._locks: Locks | None = None
        self._election: Election | None = None
        self._followers = Tasks(service.tasks)
        self._changed = asyncio.Event()
        self._one_change = asyncio.Lock()
        self.versions = ConfigurationVersions(service, self._one_change)
        self._solvers = ThreadPoolExecutor(SOLVER_THREADS, "solver")
        registry = service.metrics.registry
        self._owned = Gauge(
            "ampyard_site_owned", "Whether this instance controls it.", ["site"], registry=registry
        )
        self._reloads = Counter(
            "ampyard_site_reloads", "Readings of the site files.", ["outcome"], registry=registry
        )

    async def open(self, locks: Locks | None, together: Sequence[str] = ()) -> None:
        """Returns with every site that was free under control. Without locks, all are.

        The sites in `together` should have one owner.
        """
        service, self._locks = self._service, locks
        for outcome in ("applied", "refused"):
            self._reloads.labels(outcome)
        for name, site in service.configured.items():
            self._owned.labels(name).set_function(functools.partial(service.controls, name))
            # These load their solvers, which must not hold up a takeover or its heartbeats.
            Market(site), policy_named(site.control.policy)
        if locks:
            self._election = Election(
                locks,
                service.instance_id,
                service.configured.keys(),
                self._ownerships,
                self._changed,
                self.versions.compare,
                together,
            )
            try:
                await self._election.start()
            except StoreError as error:
                cause = f"cannot lock sites ({error}); it takes PostgreSQL 14 or newer"
                raise InputError(f"{service.database.name}: {cause}") from None
            service.tasks.spawn(self._election.run())
        else:
            self._ownerships.update((name, Ownership(0)) for name in service.configured)
        for name in [name for name in service.configured if name in self._ownerships]:
            if ownership := self._ownerships.get(name):
                await self._start(service.configured[name], ownership)
        self._followers.spawn(self._follow())
        if service.clock.follows_host:
            self._followers.spawn(self._follow_host_clock())

    async def close(self) -> None:
        """Chargers go first and the sites are handed back last, with everything stored between."""
        service = self._service
        try:
            await self._followers.stop()
            await asyncio.gather(*(self._stop(s, "the service stopped") for s in [*self.running]))
            await service.tasks.stop()
            if self._locks:
                with contextlib.suppress(StoreError, TimeoutError):
                    async with (
                        asyncio.timeout(STORE_WITHIN_S),
                        service.database.transaction() as db,
                    ):
                        await owners.hand_back(db, service.instance_id)
                await self._locks.close()
        finally:
            self._solvers.shutdown(wait=False, cancel_futures=True)

    async def reload(self, read: Callable[[], Sequence[Site]]) -> bool:
        """Tells whether the files were taken. If not, the log and an alarm say why."""
        service = self._service
        try:
            sites = await asyncio.to_thread(read)
            async with self._one_change:
                for site in self._vetted(sites):
                    if site.id in self.running:
                        await self._rebuild(self.running[site.id], site)
                    service.configured[site.id] = site
        except Exception as error:
            cause = "the database is out of reach" if isinstance(error, StoreError) else str(error)
            unforeseen = not isinstance(error, InputError | StoreError)
            log.warning("site files refused", extra={"cause": cause}, exc_info=unforeseen)
            for name, live in service.sites.items():
                live.report("reload_refused", name, "A site file was refused; the log says why.")
            self._reloads.labels("refused").inc()
            return False
        for name, live in service.sites.items():
            live.withdraw("reload_refused", name)
        log.info("site files reloaded")
        self._reloads.labels("applied").inc()
        return True

    def _vetted(self, sites: Sequence[Site]) -> list[Site]:
        """Returns the sites that have changed, once all are known to be acceptable."""
        configured = self._service.configured
        check_servable(sites)
        for site in sites:
            if site.id not in configured:
                raise InputError(f"site {site.id}: id: a site's id changes only with a restart")
            if site.id in self.running:
                check_change(self.running[site.id].live, site)
        return [site for site in sites if site != configured[site.id]]

    async def _follow(self) -> None:
        while True:
            if self._ownerships.keys() - self.running.keys():
                await wait_for(self._changed, RETRY_S)
            else:
                await self._changed.wait()
                self._changed.clear()
            async with self._one_change:
                for name in list(self._service.configured):
                    try:
                        await self._align(name)
                    except StoreError:
                        pass
                    except Exception:
                        log.exception("a site could not be started", extra={"site": name})
                        if self._election:
                            self._election.give_up(name)

    async def _align(self, name: str) -> None:
        service, site = self._service, self.running.get(name)
        if site and site.live.ownership is not self._ownerships.get(name):
            site.live.database.revoked = True
            await self._stop(name, "another instance controls its site")
        elif site and site.live.ownership.silenced:
            self._turn_away(site)
            await site.let_go("another instance may control its site")
        elif site:
            service.handlers |= site.handlers
        if name not in self.running and (ownership := self._ownerships.get(name)):
            await service.access.remember_all()
            await self._start(service.configured[name], ownership)

    async def _start(
        self,
        site: Site,
        ownership: Ownership,
        old: SiteRuntime | None = None,
        clock_stepped: bool = False,
    ) -> None:
        service = self._service
        fenced = owners.Fenced(service.database, site.id, ownership.epoch)
        live = await restore(site, fenced, ownership, service.clock, service.metrics, old)
        await features.attach(live, old if old and not clock_stepped else None)
        service.metrics.start_at_zero(site.id)
        running = RunningSite(live, service.access, service.booking_lock, service.tasks)
        running.start(self._solvers)
        self.running[site.id] = running
        service.handlers |= running.handlers
        service.sites[site.id], service.monitors[site.id] = live, running.monitor
        for started in service.on_start:
            started(live)
        log.info("controlling the site", extra={"site": site.id, "epoch": ownership.epoch})

    async def _stop(self, name: str, why: str) -> None:
        site = self.running[name]
        self._turn_away(site)
        self._withdraw(site)
        await site.let_go(why)
        await site.stop()
        del self.running[name]

    async def _rebuild(self, old: RunningSite, site: Site) -> None:
        """Rebuilds a site from the database as a restart would, with its sockets held open."""
        # Under new rules of access, every charger has to show again who it is.
        stay = site.access.chargers == old.live.site.access.chargers
        why = "its site file changed"
        async with self._stored(old, why, stay), self._service.booking_lock.held(old.live):
            check_change(old.live, site)
            await self._replace(old, site)

    async def _follow_host_clock(self) -> None:
        clock = self._service.clock
        while True:
            await asyncio.sleep(clock_step.CHECK_EVERY_S)
            if abs(clock.behind_s()) >= clock_step.STEP_S:
                try:
                    async with self._one_change:
                        await self._step_clock()
                except StoreError:
                    pass  # the old time stands until the database is back
                except Exception:
                    log.exception("the host's clock could not be followed")

    async def _step_clock(self) -> None:
        """Rebuilds every site across the step, so that nothing in memory keeps the old time."""
        service, sites = self._service, list(self.running.values())
        if not all([await site.store() for site in sites]):
            raise StoreError
        async with contextlib.AsyncExitStack() as stack:
            bracing = (stack.enter_async_context(clock_step.braced(s.live)) for s in sites)
            await asyncio.gather(*bracing)
            for site in sites:
                await stack.enter_async_context(self._stored(site, "the clock stepped", True))
            await stack.enter_async_context(service.booking_lock.held(*(s.live for s in sites)))
            for site in sites:
                self._withdraw(site)
                await site.halt()
            by_s = service.clock.catch_up()
            log.warning("the host's clock has stepped", extra={"by_s": round(by_s, 3)})
            for stepped in service.on_clock_step:
                stepped()
            for site in sites:
                site.live.handle(ClockStepped(by_s))
            for site in sites:
                with contextlib.suppress(StoreError):  # it is started again when that is back
                    await self._replace(site, site.live.site, clock_stepped=True)

    @contextlib.asynccontextmanager
    async def _stored(self, old: RunningSite, why: str, stay: bool) -> AsyncIterator[None]:
        """Holds a site's chargers back, with all that they have said in the database."""
        if not await old.store():
            raise StoreError
        reloaded = asyncio.Event()
        try:
            self._turn_away(old)
            await old.let_go(why, reloaded if stay else None)
            if not await old.store():
                raise StoreError
            yield
        finally:
            if successor := self.running.get(old.live.site.id):
                for name in old.handlers.keys() & successor.handlers.keys():
                    successor.handlers[name].go_on_from(old.handlers[name])
                self._service.handlers |= successor.handlers
            reloaded.set()

    async def _replace(self, old: RunningSite, site: Site, clock_stepped: bool = False) -> None:
        live = old.live
        try:
            self._withdraw(old)
            await old.stop()
            async with self._service.database.transaction() as db:
                await owners.wait_for_writers(db, site.id)
            await self._start(site, live.ownership, live, clock_stepped)
        except Exception:
            await self._start(live.site, live.ownership, live, clock_stepped)
            raise
        finally:
            if self.running[site.id] is old:
                del self.running[site.id]
                self._changed.set()

    def _turn_away(self, site: RunningSite) -> None:
        for name in site.handlers:
            self._service.handlers.pop(name, None)

    def _withdraw(self, site: RunningSite) -> None:
        service, name = self._service, site.live.site.id
        if service.sites.pop(name, None):
            del service.monitors[name]
            for stopped in service.on_stop:
                stopped(site.live)
