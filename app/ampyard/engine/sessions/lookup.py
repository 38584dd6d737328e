"""Finds the session that a charger's message is about, among those that are known."""

from ampyard.engine.sessions.records import Records
from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.messages import SessionMessage
from ampyard.model.events.sessions import Found
from ampyard.model.records.record import SUPERSEDED, Record
from ampyard.model.tag import fold


class Lookup:
    """Searches one charger's sessions."""

    def __init__(self, records: Records, charger: Charger) -> None:
        self._records, self._charger, self._places = records, charger, charger.all_cables

    def open_with(self, ref: str | None, meter_wh: float | None = None) -> Record | None:
        """Returns the open session with this transaction id.

        Another server's id may equal one of ours at the next cable. The meter then decides.
        """
        records = map(self._records.open_at.get, self._places)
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
        """Returns the latest session with this id, which a 2.0.1 charger may use again."""
        if found := self.open_with(ref):
            return found
        own = self._records.at_charger(self._charger.id)
        return max((r for r in own if r.transaction_id == ref), key=lambda r: r.id, default=None)

    def begun_by(self, start: SessionMessage, found: Found) -> Record | None:
        """Returns the session of a start that is a repeat, or that later messages overtook."""
        if record := self._records.current(found.added.get(start.key) or found.repeated):
            return record
        record = self._records.current(found.named)
        if record is None or record.ref is None:
            return None
        overtaken = start.seq_no is not None and start.seq_no < min(record.seq_nos, default=[0])[0]
        same = record.ended_at is None and record.register.bases_wh[:1] == [start.meter_wh]
        return record if overtaken or same else None

    def only_match(self, stop: SessionMessage) -> Record | None:
        """Returns the one session that a stop with no id can belong to. It never guesses."""
        if stop.ref is not None:
            return None

        def tag_fits(record: Record) -> bool:
            if stop.tag and record.tag:  # one firmware adds a character to it
                return fold(stop.tag)[: len(record.tag)] == fold(record.tag)
            return self._charger.cables == 1

        matches = [
            record
            for record in self._unstopped()
            if record.started_at <= stop.stamp.at + 1 and tag_fits(record)
        ]
        return matches[0] if len(matches) == 1 else None

    def _unstopped(self) -> list[Record]:
        own = self._records.at_charger(self._charger.id)
        return [r for r in own if r.stop_key is None and r.stop_reason != SUPERSEDED]


def _nearest(records: list[Record], meter_wh: float | None) -> Record | None:
    if len(records) < 2:
        return records[0] if records else None
    return min(records, key=lambda record: record.register.distance_wh(meter_wh or 0))
