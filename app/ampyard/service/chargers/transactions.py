"""Hands a charger's transaction messages to the controller, and stores them before the reply.

The controller is given what the database knows of a message: its tag, and the sessions that it may
repeat or name. Such look-ups are ordered jobs, and each may run twice, as may each message.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ampyard.model.chargers.messages import Admitted, SessionMessage
from ampyard.model.events.sessions import (
    ECHO_S,
    Found,
    NewSession,
    OrphanStored,
    Outcome,
    Sampled,
    SessionEvent,
    StartAnswered,
    Started,
    StartMissed,
    Stopped,
    Updated,
)
from ampyard.model.records.record import Record
from ampyard.model.tag import Tag, fold
from ampyard.service.chargers.one_time_tags import holder
from ampyard.service.runtime import SiteRuntime
from ampyard.store import drivers, sessions
from ampyard.store.database import Db

log = logging.getLogger(__name__)


class Transactions:
    """Takes one charger's starts, updates, samples and stops."""

    def __init__(self, live: SiteRuntime, charger_id: str) -> None:
        self._live, self._name = live, charger_id

    async def started(self, message: SessionMessage) -> Admitted:
        live, event = self._live, Started(self._name, message)
        admitted = await live.jobs.finish_together(_start_all, self._name, (live, event))
        if message.stamp.live and message.awaits_id:
            live.handle(StartAnswered(self._name, admitted.session_id))
        return admitted

    async def updated(self, message: SessionMessage) -> None:
        """Takes an update. One that brings only samples is written with the next batch."""
        if self._live.handle(event := Updated(self._name, message)) is Outcome.LOOK_UP:
            await self._live.jobs.finish(partial(self._update, event))

    def sampled(self, message: SessionMessage) -> None:
        if self._live.handle(event := Sampled(self._name, message)) is Outcome.LOOK_UP:
            self._live.jobs.submit(partial(self._sample, event))

    async def stopped(self, message: SessionMessage) -> None:
        live, event = self._live, Stopped(self._name, message)
        if (outcome := live.handle(event)) is Outcome.ENDED:
            self._log_end(message)
        look_up = outcome is Outcome.LOOK_UP
        await live.jobs.finish(partial(self._stop, event) if look_up else live.journal.flush)

    async def _update(self, event: Updated) -> None:
        live, message = self._live, event.message
        async with live.database.transaction() as db:
            tag = await _tag(db, message) or await holder(db, self._name, message)
            found = Found(named=await self._named(db, message.ref), tag=tag)
        await _handle(live, event, found)
        if message.tag and not found.tag:
            live.note_unknown_tag(message.tag, self._name)
        await live.journal.flush()

    async def _sample(self, event: Sampled) -> None:
        ref, since = event.message.ref, event.message.stamp.at - ECHO_S
        async with self._live.database.transaction() as db:
            named = await self._named(db, ref)
            orphaned = not named and await sessions.is_orphaned(db, self._name, ref, since)
        await _handle(self._live, event, Found(named=named, orphaned=orphaned))

    async def _stop(self, event: Stopped) -> None:
        live, stop = self._live, event.message
        await live.journal.flush()
        async with live.database.transaction() as db:
            repeated = await sessions.find(db, self._name, stop_key=stop.key)
            found = Found(repeated, await self._named(db, stop.ref), await _tag(db, stop))
        outcome = await _handle(live, event, found)
        if outcome is Outcome.ENDED:
            self._log_end(stop)
        elif outcome is Outcome.ORPHAN:
            async with live.database.transaction() as db:
                if await sessions.add_orphan(db, self._orphan(stop)):
                    live.handle(OrphanStored(self._name, stop))
        await live.journal.flush()

    async def _named(self, db: Db, ref: str | None) -> Record | None:
        """Returns the latest stored session with this transaction id."""
        if ref is None:
            return None
        record = await sessions.find(db, self._name, ref=ref)
        if record is None and ref.isascii() and ref.isdigit() and int(ref) < 2**31:
            ours = await sessions.find(db, self._name, id=int(ref), ref=None)
            return ours if ours and not ours.joined else None
        return record

    def _orphan(self, stop: SessionMessage) -> sessions.Row:
        return {
            "charger_id": self._name,
            "stop_key": stop.key,
            "site_id": self._live.site.id,
            "ref": stop.ref,
            "tag": stop.tag,
            "ended_at": stop.stamp.at,
            "stop_stamp": stop.stamp.charger_at,
            "received_at": stop.stamp.received_at,
            "meter_wh": stop.meter_wh,
            "reason": stop.reason,
        }

    def _log_end(self, stop: SessionMessage) -> None:
        if record := self._live.view().sessions.stopped_by(self._name, stop.key):
            log.info("session ended", extra=_fields(record) | {"kwh": record.energy_kwh})


def look_for_start(live: SiteRuntime, missed: StartMissed) -> None:
    """Hands the event back after the starts that are waiting, of which one may be its own."""
    live.jobs.submit(partial(_handle, live, missed, Found()))


async def _handle(live: SiteRuntime, event: SessionEvent[Outcome], found: Found) -> Outcome:
    """Hands an event over with what was found, and stores each new session that it calls for."""
    while True:
        try:
            return live.handle(replace(event, found=found))
        except NewSession as asked:
            new = asked.record
        async with live.database.transaction() as db:
            stored = await sessions.find(db, new.charger_id, start_key=new.start_key)
            if stored is None:
                await sessions.add(db, new)
        if stored is None:
            _log_start(new)
        found = found._replace(added={**found.added, new.start_key: stored or new})


async def _start_all(starts: Sequence[tuple[SiteRuntime, Started]]) -> list[Admitted]:
    """Takes a burst of plug-ins at one site with the queries and commits of a single one."""
    live, events = starts[0][0], [event for _, event in starts]
    admitted: dict[str, Admitted] = {}
    new: list[tuple[Started, Found, Record]] = []
    async with live.database.transaction() as db:
        keys = [(each.charger_id, each.message.key, each.message.ref) for each in events]
        doubtful = await sessions.may_have_begun(db, keys)
        tags = await drivers.tags_among(db, [e.message.tag for e in events if e.message.tag])
        for event in events:
            name, start = event.charger_id, event.message
            found = Found(tag=tags.get(fold(start.tag or "")) or await holder(db, name, start))
            if name in doubtful:
                repeated = await sessions.find(db, name, start_key=start.key)
                named = await sessions.find(db, name, ref=start.ref) if start.ref else None
                found = Found(repeated, named, found.tag)
            if start.tag and not (found.tag or found.repeated):
                live.note_unknown_tag(start.tag, name)
            try:
                admitted[name] = live.handle(Started(name, start, found))
            except NewSession as asked:
                new.append((event, found, asked.record))
        await sessions.add_all(db, [record for _, _, record in new])
    for event, found, record in new:
        found = found._replace(added={record.start_key: record})
        admitted[event.charger_id] = live.handle(replace(event, found=found))
        _log_start(record)
    await live.journal.flush()
    return [admitted[event.charger_id] for event in events]


async def _tag(db: Db, message: SessionMessage) -> Tag | None:
    return next(iter(await drivers.find_tags(db, tag=message.tag)), None) if message.tag else None


def _log_start(record: Record) -> None:
    log.info("session started", extra=_fields(record) | {"verdict": record.verdict})


def _fields(record: Record) -> dict[str, object]:
    return {"charger": record.charger_id, "cable": record.cable, "session": record.id}
