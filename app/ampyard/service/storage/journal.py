"""Writes what has changed at a site in one transaction, shared with other sites that are due."""

import asyncio
import contextlib
import logging
from collections import deque
from typing import NamedTuple
from weakref import WeakKeyDictionary

from ampyard.control.leases.ledger import Ceiling, Ledger
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.planning.demand import PeakKey
from ampyard.model.events.messages import Nameplate, Reading
from ampyard.model.grant import Kind
from ampyard.model.record import CableSample, Record
from ampyard.service.storage.batcher import Batcher
from ampyard.service.webhooks.outbox import Outbox
from ampyard.store import chargers, deliveries, demand, series, sessions
from ampyard.store.database import Database, Db, StoreError
from ampyard.store.deliveries import Delivery
from ampyard.store.owners import Fenced, fence
from ampyard.store.series import Observations
from ampyard.store.sessions import Row

BATCH_S = 1.0
MAX_WAITING_SAMPLES = 200_000
"""Beyond this, a long outage costs the oldest samples. Energy is cumulative, so none is lost."""
SAMPLES_AT_ONCE = 5000

log = logging.getLogger(__name__)
_COMMITS: WeakKeyDictionary[Database, Batcher["Journal", Exception | None]] = WeakKeyDictionary()


class _Changes(NamedTuple):
    ceilings: list[tuple[Ledger, dict[Kind, Ceiling]]]
    chargers: list[Row]
    sessions: list[Row]
    metered: list[Row]
    samples: list[CableSample]
    slot_kwh: dict[int, float]
    battery_kwh: dict[int, float]
    peak_kw: dict[PeakKey, float]
    observed: Observations
    deliveries: list[Delivery]


class Journal:
    def __init__(
        self, database: Fenced, guard: Leases, nameplates: dict[str, Nameplate], outbox: Outbox
    ) -> None:
        self.outbox = outbox
        self._database, self._guard, self._nameplates = database, guard, nameplates
        self._site_id, self._demand = guard.engine.site.id, guard.engine.demand
        self._samples: deque[CableSample] = deque(maxlen=MAX_WAITING_SAMPLES)
        self._commits = _COMMITS.setdefault(database.unfenced, Batcher(_commit))
        self._writing = False
        self._unmetered: dict[int, object] = {}
        """By open session, as last written."""
        self._due = asyncio.Event()
        self._reviewed_at = 0.0
        self.records: dict[int, Record] = {}
        """Sessions that have changed."""

    def touch(self, record: Record) -> None:
        self.records[record.id] = record
        self._due.set()

    def add_sample(
        self, charger_id: str, cable: int | None, session_id: int | None, reading: Reading
    ) -> None:
        self._samples.append(CableSample(charger_id, cable, session_id, reading))
        self._due.set()

    def review(self) -> None:
        if self.is_behind():
            self._due.set()

    def review_by(self, every_s: float, now: float) -> None:
        if now >= self._reviewed_at + every_s:
            self._reviewed_at = now
            self.review()

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            await self._due.wait()
            # On the same beat for every site, so that they share a commit.
            await asyncio.sleep(max(BATCH_S - loop.time() % BATCH_S, 0.01))
            self._due.clear()
            try:
                await self.flush()
            except StoreError:
                self._due.set()
            self.review()

    async def flush(self) -> None:
        """When this returns, every change made before the call is stored, samples aside."""
        if (self._writing or self.is_behind()) and (error := await self._commits.join(self)):
            raise error

    def _take(self, undo: contextlib.ExitStack) -> _Changes:
        """One consistent snapshot. If it is not committed, `undo` marks it changed again."""
        guard, used, observed = self._guard, self._demand, self._guard.engine.observed
        records, self.records = self.records, {}
        changed, guard.changed = guard.changed, set()
        slots, used.changed_slots = used.changed_slots, set()
        peaks, used.changed_peaks = used.changed_peaks, set()
        seen, observed.changed = observed.changed, set()
        count = min(len(self._samples), SAMPLES_AT_ONCE)
        samples = [self._samples.popleft() for _ in range(count)]

        @undo.callback
        def put_back() -> None:
            self.records = records | self.records
            guard.changed |= changed
            used.changed_slots |= slots
            used.changed_peaks |= peaks
            observed.changed |= seen
            self._samples.extendleft(reversed(samples))
            self._unmetered.clear()

        whole, metered = [], []
        for record in records.values():
            unmetered = sessions.unmetered(record)
            if self._unmetered.pop(record.id, None) == unmetered:
                metered.append(sessions.metered_row_of(record))
            else:
                whole.append(sessions.row_of(record))
            if record.ended_at is None:
                self._unmetered[record.id] = unmetered
        states = [guard.chargers[key] for key in changed if guard.chargers[key].seen]
        return _Changes(
            ceilings=[(c.ledger, c.ledger.start_storing()) for s in states for c in s.cables],
            chargers=[
                chargers.row_of(self._site_id, s, self._nameplates.get(s.charger.id, Nameplate()))
                for s in states
            ],
            sessions=whole,
            metered=metered,
            samples=samples,
            slot_kwh={slot: used.slot_kwh[slot] for slot in slots},
            battery_kwh={slot: used.battery_kwh.get(slot, 0.0) for slot in slots},
            peak_kw={key: used.peak_kw[key] for key in peaks},
            observed={slot: observed.slots[slot] for slot in seen if slot in observed.slots},
            deliveries=self.outbox.take(records.values(), undo),
        )

    def _committed(self, changes: _Changes) -> None:
        for ledger, stored in changes.ceilings:
            ledger.stored = stored
        self.outbox.committed()
        self._reached(True, None)

    def is_behind(self) -> bool:
        guard = self._guard
        pending = self.records, self._samples, guard.changed, self._demand.changed_slots
        return any(pending) or bool(self.outbox.alarms) or not guard.can_store

    def _reached(self, reached: bool, cause: str | None) -> None:
        if reached != self._guard.can_store:
            message = "the database is back" if reached else "the database is out of reach"
            log.warning(message, extra={"site": self._site_id, "cause": cause})
        self._guard.can_store = reached


async def _commit(journals: list[Journal]) -> dict[Journal, Exception | None]:
    """If they fail together, each tries alone, so that one site's trouble stays its own."""
    try:
        if behind := [journal for journal in journals if journal.is_behind()]:
            await _commit_together(behind)
    except Exception as error:
        if len(journals) > 1:
            alone = await asyncio.gather(*(_commit([journal]) for journal in journals))
            return {journal: each[journal] for journal, each in zip(journals, alone, strict=True)}
        if isinstance(error, StoreError):
            journals[0]._reached(False, str(error))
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
                await _write(db, {journal._site_id: each for journal, each in taken.items()})
            undo.pop_all()
    finally:
        for journal in journals:
            journal._writing = False
    for journal, changes in taken.items():
        journal._committed(changes)


async def _write(db: Db, by_site: dict[str, _Changes]) -> None:
    changes = by_site.values()
    await deliveries.add(db, [delivery for each in changes for delivery in each.deliveries])
    await chargers.save(db, [row for each in changes for row in each.chargers])
    await sessions.save(
        db,
        [row for each in changes for row in each.sessions],
        [row for each in changes for row in each.metered],
        [row for each in changes for row in each.samples],
    )
    await demand.save_sites(
        db,
        {site_id: each.slot_kwh for site_id, each in by_site.items()},
        {site_id: each.peak_kw for site_id, each in by_site.items()},
        {site_id: each.battery_kwh for site_id, each in by_site.items()},
    )
    for site_id, each in by_site.items():
        await series.save_observed(db, site_id, each.observed)
