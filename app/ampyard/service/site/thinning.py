"""Thins each site's old records once an hour, a small transaction at a time."""

import asyncio
import contextlib
import logging
from typing import Any

from ampyard.model.slots import HOUR_S
from ampyard.service.runtime import SiteRuntime
from ampyard.service.tasks import Tasks
from ampyard.store import thinning
from ampyard.store.database import StoreError

FIRST_AFTER_S = 600.0
"""Chargers reconnect and send their backlogs first."""
LEAST_REST_S = 0.02
REST_PER_WORK = 4
"""So that the database is left to control for four fifths of the time, however slow it is."""

log = logging.getLogger(__name__)


class Thinning:
    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._running: dict[SiteRuntime, asyncio.Task[Any]] = {}
        self._turn = asyncio.Lock()
        """One for all sites, so that a record never waits behind more than one batch."""

    def start(self, live: SiteRuntime) -> None:
        self._running[live] = self._tasks.spawn(self._run(live))

    def stop(self, live: SiteRuntime) -> None:
        if task := self._running.pop(live, None):
            task.cancel()

    async def _run(self, live: SiteRuntime) -> None:
        await live.clock.sleep(FIRST_AFTER_S)
        while True:
            try:
                with contextlib.suppress(StoreError):
                    for step in thinning.STEPS:
                        while await self._take(live, step):
                            pass
            except Exception:
                log.exception("old records could not be thinned", extra={"site": live.site.id})
            await live.clock.sleep(HOUR_S)

    async def _take(self, live: SiteRuntime, step: thinning.Step) -> bool:
        loop = asyncio.get_running_loop()
        async with self._turn:
            began = loop.time()
            async with live.database.transaction() as db:
                more = await step(db, live.site, live.clock.now())
            await asyncio.sleep(max(LEAST_REST_S, REST_PER_WORK * (loop.time() - began)))
        return more
