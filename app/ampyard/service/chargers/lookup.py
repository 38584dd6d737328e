"""Finds the session that one charger's message is about."""

from ampyard.model.events.messages import SessionMessage
from ampyard.model.record import Record
from ampyard.service.chargers.cars import SUPERSEDED
from ampyard.service.site.runtime import LiveSite
from ampyard.store import drivers, sessions
from ampyard.store.database import Db


class Lookup:
    def __init__(self, live: LiveSite, charger_id: str) -> None:
        self._live, self._charger = live, live.site.charger[charger_id]

    def open_with(self, ref: str | None, meter_wh: float | None = None) -> Record | None:
        """Another server's id may equal one of ours at the next cable. The meter then decides."""
        records = (self._live.open_at.get(place) for place in self._charger.all_cables)
        return _nearest([r for r in records if r and r.transaction_id == ref], meter_wh)

    def unnamed(self) -> list[Record]:
        """Returns the joined sessions that the charger has neither named nor stopped."""
        return [r for r in self._unstopped() if not r.transaction_id]

    def joined_match(self, stop: SessionMessage) -> Record | None:
        """Returns the joined session that a stop with no known id is for, going by the meter."""
        records = self.unnamed() if stop.ref else self._unstopped()
        found = _nearest([r for r in records if r.started_at <= stop.stamp.at + 1], stop.meter_wh)
        return found if found and found.joined else None

    def in_memory(self, ref: str | None) -> Record | None:
        """The latest, since a 2.0.1 charger may use an id again after a reboot."""
        if found := self.open_with(ref):
            return found
        named = (record for record in self._own() if record.transaction_id == ref)
        return max(named, key=lambda record: record.id, default=None)

    async def stored(self, db: Db, **columns: object) -> Record | None:
        record = await sessions.find(db, self._charger.id, **columns)
        return record and self._live.records.get(record.id, record)  # memory is ahead

    async def named(self, db: Db, ref: str | None) -> Record | None:
        if ref is None:
            return None
        record = await self.stored(db, ref=ref)
        if record is None and ref.isascii() and ref.isdigit() and int(ref) < 2**31:
            ours = await self.stored(db, id=int(ref), ref=None)
            return ours if ours and not ours.joined else None
        return record

    async def begun_by(self, db: Db, start: SessionMessage) -> Record | None:
        """For a start that is a repeat, or that was overtaken by its session's later events."""
        if record := await self.stored(db, start_key=start.key):
            return record
        if start.ref is None or (record := await self.stored(db, ref=start.ref)) is None:
            return None
        overtaken = start.seq_no is not None and start.seq_no < min(record.seq_nos, default=[0])[0]
        same = record.ended_at is None and record.register.bases_wh[:1] == [start.meter_wh]
        return record if overtaken or same else None

    def only_match(self, stop: SessionMessage) -> Record | None:
        """For a stop with no id: the one session that it can belong to, or none. Never a guess."""
        if stop.ref is not None:
            return None

        def tag_fits(record: Record) -> bool:
            if stop.tag and record.tag:  # one firmware adds a character to it
                return drivers.fold(stop.tag)[: len(record.tag)] == drivers.fold(record.tag)
            return self._charger.cables == 1

        matches = [
            record
            for record in self._unstopped()
            if record.started_at <= stop.stamp.at + 1 and tag_fits(record)
        ]
        return matches[0] if len(matches) == 1 else None

    def _unstopped(self) -> list[Record]:
        return [r for r in self._own() if r.stop_key is None and r.stop_reason != SUPERSEDED]

    def _own(self) -> list[Record]:
        return [r for r in self._live.records.values() if r.charger_id == self._charger.id]


def _nearest(records: list[Record], meter_wh: float | None) -> Record | None:
    return min(records, key=lambda r: r.register.distance_wh(meter_wh or 0), default=None)
