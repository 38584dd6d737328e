"""Writes what has changed at a site in one transaction, shared with other sites that are due."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Callable, Collection
from typing import NamedTuple
from weakref import WeakKeyDictionary

from ampyard.engine.changes import Changes, ChangesNotStored, ChangesStored, DatabaseLost
from ampyard.engine.controller import Controller
from ampyard.model.events.base import Event
from ampyard.service.clock import LoopClock
from ampyard.service.feature import Feature, Writer
from ampyard.service.storage.batcher import Batcher
from ampyard.store import chargers, demand, series, sessions
from ampyard.store.database import Database, Db, StoreError
from ampyard.store.owners import Fenced, fence
from ampyard.store.sessions import Row

BATCH_S = 1.0

log = logging.getLogger(__name__)

_COMMITS: WeakKeyDictionary[Database, Batcher["Journal", Exception | None]] = WeakKeyDictionary()


class _Batch(NamedTuple):
    changes: Changes
    chargers: list[Row]
    sessions: list[Row]
    metered: list[Row]
    """The sessions of which only the meter's part has changed."""
    writers: list[Writer]


class Journal:
    """Takes a controller's changes to the database, and tells it how that went."""

    def __init__(
        self,
        database: Fenced,
        controller: Controller,
        handle: Callable[[Event[None]], None],
        clock: LoopClock,
        features: Collection[Feature],
    ) -> None:
        self._database, self._controller, self._handle = database, controller, handle
        self._clock, self._features = clock, features
        self._commits = _COMMITS.setdefault(database.unfenced, Batcher(_commit))
        self._writing, self._reachable = False, True
        self._unmetered: dict[int, object] = {}
        """By open session, as last written."""
        self._due = asyncio.Event()

    def review(self) -> None:
        """Has the next batch written soon, if there is anything for it."""
        if not self._due.is_set() and self._is_due_by(self._clock.now()):
            self._due.set()

    def is_behind(self) -> bool:
        return self._is_due_by(math.inf)

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            await self._due.wait()
            # On the same beat for every site, so that they share a commit.
            await asyncio.sleep(max(BATCH_S - loop.time() % BATCH_S, 0.01))
            with contextlib.suppress(StoreError):
                await self.flush()
            self._due.clear()
            self.review()

    async def flush(self) -> None:
        """Returns when every change made before the call is stored, samples aside."""
        if (self._writing or self.is_behind()) and (error := await self._commits.join(self)):
            raise error

    def _is_due_by(self, at: float) -> bool:
        return self._controller.store_due_at < at or any(f.has_unstored() for f in self._features)

    def _take(self, undo: contextlib.ExitStack) -> _Batch:
        """Returns one consistent batch as rows. If it is not committed, `undo` hands it back."""
        changes, site_id = self._controller.take_changes(self._clock.now()), self._database.site_id
        undo.callback(self._handle, ChangesNotStored(changes))
        undo.callback(self._unmetered.clear)
        whole, metered = [], []
        for record in changes.records:
            unmetered = sessions.unmetered(record)
            if self._unmetered.pop(record.id, None) == unmetered:
                metered.append(sessions.metered_row_of(record))
            else:
                whole.append(sessions.row_of(record))
            if record.ended_at is None:
                self._unmetered[record.id] = unmetered
        rows = [chargers.row_of(site_id, *each) for each in changes.chargers]
        writers = [feature.take_unstored(changes.records, undo) for feature in self._features]
        return _Batch(changes, rows, whole, metered, list(filter(None, writers)))

    def _committed(self, changes: Changes) -> None:
        if not self._reachable:
            log.warning("the database is back", extra={"site": self._database.site_id})
        self._reachable = True
        self._handle(ChangesStored(changes))
        for feature in self._features:
            feature.committed()

    def _lost(self, error: StoreError) -> None:
        if self._reachable:
            fields = {"site": self._database.site_id, "cause": str(error)}
            log.warning("the database is out of reach", extra=fields)
        self._reachable = False
        self._handle(DatabaseLost())


async def _commit(journals: list[Journal]) -> dict[Journal, Exception | None]:
    """Commits together. If that fails, each tries alone, so that a site's trouble stays its own."""
    try:
        if behind := [journal for journal in journals if journal.is_behind()]:
            await _commit_together(behind)
    except Exception as error:
        if len(journals) > 1:
            alone = await asyncio.gather(*(_commit([journal]) for journal in journals))
            return {journal: each[journal] for journal, each in zip(journals, alone, strict=True)}
        if isinstance(error, StoreError):
            journals[0]._lost(error)
        return {journals[0]: error}
    return dict.fromkeys(journals)


async def _commit_together(journals: list[Journal]) -> None:
    first, *others = (journal._database for journal in journals)
    try:
        with contextlib.ExitStack() as undo:
            async with first.transaction() as db:
                await fence(db, others)
                taken = {}
                for journal in journals:
                    journal._writing = True
                    taken[journal] = journal._take(undo)
                await _write(db, {j._database.site_id: batch for j, batch in taken.items()})
            undo.pop_all()
    finally:
        for journal in journals:
            journal._writing = False
    for journal, batch in taken.items():
        journal._committed(batch.changes)


async def _write(db: Db, by_site: dict[str, _Batch]) -> None:
    batches = by_site.values()
    for write in (writer for each in batches for writer in each.writers):
        await write(db)
    await chargers.save(db, [row for each in batches for row in each.chargers])
    await sessions.save(
        db,
        [row for each in batches for row in each.sessions],
        [row for each in batches for row in each.metered],
        [sample for each in batches for sample in each.changes.samples],
    )
    await demand.save(db, {site_id: each.changes.demand for site_id, each in by_site.items()})
    for site_id, each in by_site.items():
        await series.save_observed(db, site_id, each.changes.observed)
