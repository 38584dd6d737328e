"""Takes a charger's transaction messages, and stores them before they are answered."""

import logging
from collections.abc import Sequence
from functools import partial

from ampyard.model.events.messages import Admitted, SessionMessage, Verdict
from ampyard.model.record import JOINED, Record
from ampyard.model.register import Register
from ampyard.service.access import judge
from ampyard.service.chargers import cars, energy, joining, signs
from ampyard.service.chargers.lookup import Lookup
from ampyard.service.site.runtime import LiveSite
from ampyard.store import drivers, sessions
from ampyard.store.database import Db
from ampyard.store.drivers import Tag

UNANSWERED_WAIT_S = 60.0
"""How long a car stays on its fallback if the answer to its start never goes out."""

log = logging.getLogger(__name__)


class Transactions:
    """Each job may run twice, as may each message, so each one looks before it writes."""

    def __init__(self, live: LiveSite, charger_id: str) -> None:
        self._live, self._charger_id = live, charger_id
        self._find = Lookup(live, charger_id)

    async def started(self, event: SessionMessage) -> Admitted:
        live = self._live
        record = await live.jobs.finish_together(self._start_all, self._charger_id, (self, event))
        if event.stamp.live:
            self._lease_after(record, event, 0.0)
            live.news.set()
        return Admitted(record.id, Verdict(record.verdict))

    async def updated(self, event: SessionMessage) -> Verdict:
        """One that brings only samples is written with the next batch."""
        record = self._find.in_memory(event.ref)
        known = record and not joining.outlives(self._live, record, event)
        if (
            record
            and known
            and not _names_driver(record, event)
            and (record.cable or not event.cable)
        ):
            self._advance(record, event)
        else:
            record = await self._live.jobs.finish(partial(self._update, event))
        return Verdict(record.verdict)

    async def stopped(self, event: SessionMessage) -> None:
        if record := self._find.open_with(event.ref, event.meter_wh):  # control need not wait
            self._end(record, event)
        await self._live.jobs.finish(partial(self._stop, event))

    @staticmethod
    async def _start_all(starts: Sequence[tuple["Transactions", SessionMessage]]) -> list[Record]:
        """A burst of plug-ins at one site costs the queries and commits of a single one."""
        live, records = starts[0][0]._live, []
        async with live.database.transaction() as db:
            keys = [(each._charger_id, event.key, event.ref) for each, event in starts]
            doubtful = await sessions.may_have_begun(db, keys)
            tags = await drivers.tags_among(db, [event.tag for _, event in starts if event.tag])
            for each, event in starts:
                known = each._charger_id in doubtful and await each._find.begun_by(db, event)
                tag = tags.get(drivers.fold(event.tag or ""))
                known = known or joining.begun_by(live, each._charger_id, event)
                records.append(known or each._record_of(event, tag))
            await sessions.add_all(db, [record for record in records if not record.id])
        for (each, event), record in zip(starts, records, strict=True):
            is_new = record.id not in live.records or record.joined
            first_no = record.seq_nos[0][0] if record.seq_nos else None
            overtaken = event.seq_no is not None and first_no and event.seq_no < first_no
            if record.joined:
                each._adopt(record, event, tags.get(drivers.fold(event.tag or "")))
            elif overtaken:
                cars.start_earlier(live, record, event)
            await each._settle(record, event)
            if is_new and event.stamp.live:
                each._lease_after(record, event, live.clock.now() + UNANSWERED_WAIT_S)
        await live.journal.flush()
        return records

    def _adopt(self, record: Record, start: SessionMessage, tag: Tag | None) -> None:
        """Makes a joined session an ordinary one, since its start has come after all."""
        live, record.ref = self._live, start.ref
        cars.start_earlier(live, record, start)
        if record.tag is None:
            self._identify(record, start, tag)
        if record.ended_at is None:
            cars.named(live, record, start.stamp)
            self._lease_after(record, start, live.clock.now() + cars.BACKLOG_WAIT_S)
        joining.start_came(live, record)

    def _lease_after(self, record: Record, start: SessionMessage, at: float) -> None:
        """A 1.6 charger learns the session's id from our answer, and refuses a lease before it."""
        place = self._live.place(self._charger_id, record.cable)
        if start.ref is None and place and self._live.open_at.get(place) is record:
            self._live.guard.cable(place).lease_after = at

    async def _update(self, event: SessionMessage) -> Record:
        live = self._live
        async with live.database.transaction() as db:
            named = self._find.open_with(event.ref) or await self._find.named(db, event.ref)
        if named and not joining.outlives(self._live, named, event):
            record = named
        else:
            cable = event.cable or (named.cable if named else None)
            record = await self._join_event(event._replace(cable=cable))
        await self._settle(record, event)
        joining.place_by_status(live, self._charger_id, event.stamp)
        await self._live.journal.flush()
        return record

    async def _join_event(self, event: SessionMessage) -> Record:
        """Returns the session of a 2.0.1 event whose start has not come."""
        live = self._live
        unnamed = [r for r in self._find.unnamed() if r.ended_at is None]
        unnamed = [r for r in unnamed if event.cable in (None, r.cable)]
        if len(unnamed) == 1 and event.stamp.live:
            record = unnamed[0]
            joining.name(live, record, event)
            cars.named(live, record, event.stamp)
            return record
        only = 1 if live.site.charger[self._charger_id].cables == 1 else None
        async with live.database.transaction() as db:
            record = await self._new_record(db, event._replace(cable=event.cable or only))
        joining.name(live, record, event)
        joining.announce(live, record)
        return record

    async def _settle(self, record: Record, event: SessionMessage) -> None:
        live = self._live
        if _names_driver(record, event):
            async with live.database.transaction() as db:
                self._identify(record, event, await _tag_of(db, event))
        if record.id not in live.records and record.ended_at is None:
            log.info("session started", extra=self._fields(record) | {"verdict": record.verdict})
        record.cable = record.cable or event.cable
        cars.take_over(live, record, event.stamp)
        self._advance(record, event)
        place = live.place(self._charger_id, record.cable)
        if place and live.open_at.get(place) is record:
            joining.dismiss(live, place)
        live.journal.touch(record)

    def _advance(self, record: Record, event: SessionMessage) -> None:
        """Each sequence number is kept once, and only the highest yet tells of the present."""
        live = self._live
        if event.seq_no is None and not event.readings:
            return
        if event.seq_no is not None and not record.note(event.seq_no):
            return
        newest = event.seq_no is None or event.seq_no == record.seq_nos[-1][1]
        if newest and event.stamp.live and (event.readings or event.status):
            cars.reopen(live, record, event.stamp)
        energy.count(live, record, event.readings, late=not newest)
        place = live.place(self._charger_id, record.cable)
        if place and newest and record.ended_at is None:
            signs.watch(live, place, event)

    async def _new_record(self, db: Db, event: SessionMessage) -> Record:
        """Stores a 2.0.1 session that is joined. With no tag to judge, it may go on."""
        record = self._record_of(event, await _tag_of(db, event))
        record.start_key = JOINED + event.key
        if found := await self._find.stored(db, start_key=record.start_key):
            return found
        if event.tag is None:
            record.verdict = Verdict.ACCEPTED
        await sessions.add(db, record)
        return record

    def _record_of(self, event: SessionMessage, tag: Tag | None) -> Record:
        stamp = event.stamp
        registers = [r.energy_wh for r in event.readings if r.energy_wh is not None]
        first = next((r.stamp for r in event.readings if r.energy_wh is not None), stamp)
        record = Record(
            site_id=self._live.site.id,
            charger_id=self._charger_id,
            cable=event.cable,
            ref=event.ref,
            tag=None,
            verdict=Verdict.INVALID,
            driver_id=None,
            start_key=event.key,
            started_at=min([stamp.at, *(r.stamp.at for r in event.readings)]),
            start_stamp=stamp.charger_at,
            start_received_at=stamp.received_at,
            metered_at=first.at,
            register=Register(
                registers[:1] or ([] if event.meter_wh is None else [event.meter_wh]),
                stamp=energy.unplaced(first),
            ),
        )
        self._identify(record, event, tag)
        return record

    def _identify(self, record: Record, event: SessionMessage, tag: Tag | None) -> None:
        record.tag, record.driver_id = event.tag, tag.driver_id if tag else None
        site = self._live.site
        record.verdict = judge(site, site.charger[self._charger_id], tag, event.stamp.at)
        if event.tag and tag is None:
            self._live.note_unknown_tag(event.tag, self._charger_id)

    async def _stop(self, event: SessionMessage) -> None:
        live, find = self._live, self._find
        await live.journal.flush()
        async with live.database.transaction() as db:
            repeated = await find.stored(db, stop_key=event.key)
            record = repeated or find.open_with(event.ref, event.meter_wh)
            record = record or await find.named(db, event.ref) or find.only_match(event)
        if record is None:
            for place in live.site.charger[self._charger_id].all_cables:
                await joining.join_waiting(live, place)
        foreign = record is None or (record.stop_key is not None and not repeated)
        if foreign and (joined := find.joined_match(event)):
            record, joined.ref = joined, joined.ref or event.ref
        elif record and record.stop_reason == cars.BY_OPERATOR:
            joined = find.joined_match(event)
            if joined and joined.cable == record.cable:
                joining.name(live, joined, event)
                record = joined
        async with live.database.transaction() as db:
            if record is None and event.seq_no is not None:
                record = await self._new_record(db, event)  # its start may yet come
            if record is None and await sessions.add_orphan(db, self._orphan(event)):
                live.report("orphan_stop", self._charger_id, "It stopped a session unknown to us.")
                energy.keep_stray(live, self._charger_id, event)
        if record:
            live.records[record.id] = record
            self._end(record, event)
            await live.journal.flush()

    def _end(self, record: Record, event: SessionMessage) -> None:
        if record.stop_key is None:
            if event.seq_no is not None:
                record.note(event.seq_no)
            cars.stop(self._live, record, event)
            log.info("session ended", extra=self._fields(record) | {"kwh": record.energy_kwh})

    def _orphan(self, event: SessionMessage) -> sessions.Row:
        return {
            "charger_id": self._charger_id,
            "stop_key": event.key,
            "site_id": self._live.site.id,
            "ref": event.ref,
            "tag": event.tag,
            "ended_at": event.stamp.at,
            "stop_stamp": event.stamp.charger_at,
            "received_at": event.stamp.received_at,
            "meter_wh": event.meter_wh,
            "reason": event.reason,
        }

    def _fields(self, record: Record) -> dict[str, object]:
        return {"charger": self._charger_id, "cable": record.cable, "session": record.id}


async def _tag_of(db: Db, event: SessionMessage) -> Tag | None:
    return next(iter(await drivers.find_tags(db, tag=event.tag)), None) if event.tag else None


def _names_driver(record: Record, event: SessionMessage) -> bool:
    """In 2.0.1 a session may begin before any tag is shown, or go on after one is refused."""
    undecided = record.tag is None or record.verdict != Verdict.ACCEPTED
    return (
        event.seq_no is not None and event.tag is not None and event.tag != record.tag and undecided
    )
