"""Reservations and battery bookings change one at a time, each stored before it is heard of."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Protocol

from ampyard.service.runtime import SiteRuntime
from ampyard.store.database import Database, Db
from ampyard.store.owners import NotOwner, fence


class Change(Protocol):
    """What has been tried on a site's market, and is yet to be stored."""

    live: SiteRuntime

    @property
    def is_empty(self) -> bool: ...
    async def write(self, db: Db) -> None: ...
    def apply(self) -> None: ...
    def undo(self) -> None: ...
    async def unwrite(self, db: Db) -> None: ...


class BookingLock:
    """One lock serves all sites, since a request may name several."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = asyncio.Lock()
        self._in_doubt: list[Change] = []

    @contextlib.asynccontextmanager
    async def held(self) -> AsyncIterator[None]:
        """Holds the lock: nothing else touches a market, and the database agrees with memory."""
        async with self._lock:
            while self._in_doubt:
                work = self._in_doubt[-1]
                # A site's next owner has taken the database as it found it, and so it must stay.
                with contextlib.suppress(NotOwner):
                    async with work.live.database.transaction() as db:
                        await work.unwrite(db)
                self._in_doubt.pop()
            yield

    async def commit(self, *units: Change) -> None:
        """Stores the changes while the lock is held. If this fails, the lock must be let go."""
        if not (due := [work for work in units if not work.is_empty]):
            return
        try:
            async with self._database.transaction() as db:
                await fence(db, {work.live.database for work in due})
                for work in due:
                    await work.write(db)
        except BaseException:
            self._in_doubt = due[::-1]
            for work in due:
                work.undo()
                work.live.review_due.set()  # the monitor takes the lock next, and so mends it
            raise
        for work in due:
            work.apply()
