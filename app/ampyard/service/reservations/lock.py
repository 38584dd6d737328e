"""A site's reservations and battery bookings change one at a time, each stored before it shows."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator
from typing import Protocol

from ampyard.service.runtime import SiteRuntime
from ampyard.store.database import Database, Db
from ampyard.store.owners import NotOwner, fence


class Change(Protocol):
    """What has been decided at a site, and is yet to be stored."""

    live: SiteRuntime

    @property
    def is_empty(self) -> bool: ...
    async def write(self, db: Db) -> None: ...
    def apply(self) -> None: ...
    async def unwrite(self, db: Db) -> None: ...


class BookingLock:
    """Each site has a lock of its own. A quote needs none, since no market changes in place."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._locks: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._in_doubt: dict[str, Change] = {}

    @contextlib.asynccontextmanager
    async def held(self, *sites: SiteRuntime) -> AsyncIterator[None]:
        """Holds these sites' locks: nothing else books there, and memory is as stored."""
        async with contextlib.AsyncExitStack() as stack:
            for name in sorted({live.site.id for live in sites}):
                await stack.enter_async_context(self._locks[name])
                if work := self._in_doubt.get(name):
                    # A site's next owner has taken the database as it found it, so it must stay.
                    with contextlib.suppress(NotOwner):
                        async with work.live.database.transaction() as db:
                            await work.unwrite(db)
                    del self._in_doubt[name]
            yield

    async def commit(self, *units: Change) -> None:
        """Stores one change for each site, whose lock is held. If this fails, let that go."""
        if not (due := [work for work in units if not work.is_empty]):
            return
        try:
            async with self._database.transaction() as db:
                await fence(db, {work.live.database for work in due})
                for work in due:
                    await work.write(db)
        except BaseException:
            for work in due:
                self._in_doubt[work.live.site.id] = work
                work.live.review_due.set()  # the monitor takes the lock next, and so mends it
            raise
        for work in due:
            work.apply()
