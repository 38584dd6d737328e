"""Notices instances that run different editions of a site's file.

A standby that missed a reload would take over with limits that no longer hold.
"""

import asyncio
import hashlib
import logging
from collections.abc import Callable, Sequence
from typing import Final

from ampyard.model.errors import InputError
from ampyard.model.site import Site
from ampyard.service.registry import SiteRegistry
from ampyard.service.site.checks import check_servable
from ampyard.store.locks import Locks

GRACE_LEASES = 4
"""Time to tell every instance of a change."""
ALARM: Final = "standby_differs"
MESSAGE = "A standby has another edition of the site file, and would take over with its limits."

log = logging.getLogger(__name__)


class ConfigurationVersions:
    def __init__(self, service: SiteRegistry, one_change: asyncio.Lock) -> None:
        self.read: Callable[[], Sequence[Site]] | None = None
        """Reads this instance's site files."""
        self._service, self._one_change = service, one_change
        self._own: dict[str, tuple[Site, int]] = {}
        self._others: dict[str, set[int]] = {}
        self._since: dict[str, float] = {}

    async def compare(self, locks: Locks) -> None:
        service, now = self._service, asyncio.get_running_loop().time()
        for name, site in service.configured.items():
            if name not in self._own or self._own[name][0] is not site:
                self._own[name] = site, _version(site)
        others = await locks.other_versions({name: own for name, (_, own) in self._own.items()})
        if others != self._others and others.keys() - service.running.keys():
            service.tasks.spawn(self._catch_up(others))
        self._others = others
        self._since = {name: self._since.get(name, now) for name in others}
        for name, live in service.sites.items():
            if now - self._since.get(name, now) >= GRACE_LEASES * locks.lease_s:
                live.report(ALARM, name, MESSAGE)
            elif (ALARM, name) in live.view().alarms:
                live.withdraw(ALARM, name)

    async def _catch_up(self, others: dict[str, set[int]]) -> None:
        """Takes only an edition that another instance runs, and so never an unfinished edit."""
        if not self.read:
            return
        async with self._one_change:
            try:
                check_servable(sites := await asyncio.to_thread(self.read))
            except InputError as error:
                log.warning("site files refused", extra={"cause": str(error)})
                return
            for site in sites:
                standing_by = site.id not in self._service.running
                if standing_by and _version(site) in others.get(site.id, ()):
                    self._service.configured[site.id] = site
                    log.info("site file reloaded, as another instance has", extra={"site": site.id})


def _version(site: Site) -> int:
    """Of what the file says, so comments and layout do not count. It fits a lock's key."""
    return int.from_bytes(hashlib.sha256(repr(site).encode()).digest()[:4]) >> 1
