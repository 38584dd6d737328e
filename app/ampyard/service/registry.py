"""The sites that this instance has files for, those that it controls, and what they share."""

import uuid
from collections.abc import Callable

from ampyard.model.events.sessions import PrioritySet
from ampyard.model.site import Site
from ampyard.service.access import Access
from ampyard.service.chargers.handler import ChargerHandler
from ampyard.service.clock import LoopClock
from ampyard.service.metrics import Metrics
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.monitor import ReservationMonitor
from ampyard.service.runtime import SiteRuntime
from ampyard.service.site.running import RunningSite
from ampyard.service.tasks import Tasks
from ampyard.store import drivers
from ampyard.store.database import Database

PRIORITIES_AT_ONCE = 200


class SiteRegistry:
    """The supervisor enters sites here and takes them out. All others only look."""

    def __init__(self, database: Database, clock: LoopClock, operator_token: str | None) -> None:
        self.database, self.clock = database, clock
        self.instance_id = uuid.uuid4().hex
        self.tasks, self.metrics = Tasks(), Metrics()
        self.access = Access(database, clock, self.tasks, operator_token)
        self.booking_lock = BookingLock(database)
        self.configured: dict[str, Site] = {}
        """Every site that this instance has a file for."""
        self.running: dict[str, RunningSite] = {}
        """The sites that it controls, even in the middle of a reload."""
        self.sites: dict[str, SiteRuntime] = {}
        """Those of them that take requests."""
        self.monitors: dict[str, ReservationMonitor] = {}
        self.handlers: dict[str, ChargerHandler] = {}
        """By charger id."""
        self.on_start: list[Callable[[SiteRuntime], None]] = []
        self.on_stop: list[Callable[[SiteRuntime], None]] = []
        """Called once a site has entered `sites`, or left it. A reload does both."""
        self.on_clock_step: list[Callable[[], object]] = []

    def controls(self, site_id: str) -> bool:
        """Tells whether the site's chargers belong here, as they also do during a reload."""
        if (site := self.running.get(site_id)) is None:
            return False
        # A lone owner's hold may lapse for a moment, while it finds that the database is gone.
        ownership = site.live.ownership
        return ownership.holds() or (ownership.alone and not ownership.silenced)

    def is_elsewhere(self, charger_id: str) -> bool:
        """Tells whether a charger's site has a file here, but is not under our control."""
        return charger_id not in self.handlers and any(
            charger_id in site.charger for site in self.configured.values()
        )

    async def review_access(self) -> None:
        """Drops any charger whose password has been revoked."""
        await self.access.remember_all()
        for name, handler in self.handlers.items():
            connection = handler.live.connections.get(name)
            if connection and handler.by_password and not self.access.has_password(name):
                connection.link.close("its password was revoked")

    async def review_priorities(self) -> None:
        """Tells each site of the stored priorities that differ from those that it goes by."""
        async with self.database.transaction() as db:
            stored = await drivers.priorities(db)
        stale = set[str]()
        for live in self.sites.values():
            held = live.view().sessions.priorities
            stale.update(
                name for name in {*stored, *held} if stored.get(name, 1) != held.get(name, 1)
            )
        names = list(stale)
        for start in range(0, len(names), PRIORITIES_AT_ONCE):
            # Read again, since a priority may be changed while the earlier ones are passed on.
            async with self.database.transaction() as db:
                fresh = await drivers.priorities(db, *names[start : start + PRIORITIES_AT_ONCE])
            for live in self.sites.values():
                for driver_id, priority in fresh.items():
                    live.handle(PrioritySet(driver_id, priority))
