"""Takes the starts, updates and stops of transactions. Any of them may come twice, or late."""

from collections.abc import Mapping
from dataclasses import dataclass

from ampyard.engine.alarms import Alarms
from ampyard.engine.sessions import signed
from ampyard.engine.sessions.cars import BACKLOG_WAIT_S, Cars
from ampyard.engine.sessions.energy import Energy, unplaced
from ampyard.engine.sessions.joining import Joining
from ampyard.engine.sessions.lookup import Lookup
from ampyard.engine.sessions.needs import Needs
from ampyard.engine.sessions.records import Records
from ampyard.engine.sessions.telemetry import Telemetry
from ampyard.model.chargers.messages import Admitted, SessionMessage, Verdict
from ampyard.model.events.sessions import (
    Found,
    OrphanStored,
    Outcome,
    StartAnswered,
    Started,
    Stopped,
    TagRefused,
    Updated,
)
from ampyard.model.records.record import BY_OPERATOR, CABLE_FREE, JOINED, Record
from ampyard.model.records.register import Register
from ampyard.model.site import Site
from ampyard.model.tag import Tag, judge

UNANSWERED_WAIT_S = 60.0
"""How long a car stays on its fallback if the answer to its start never goes out."""


@dataclass(frozen=True, slots=True)
class Transactions:
    """An event is handed over again after `NewSession`, so all before that is safe to repeat."""

    _site: Site
    _records: Records
    _lookups: Mapping[str, Lookup]
    _cars: Cars
    _energy: Energy
    _joining: Joining
    _telemetry: Telemetry
    _needs: Needs
    _alarms: Alarms

    def started(self, event: Started, now: float) -> Admitted:
        name, start, found = event.charger_id, event.message, event.found or Found()
        record = self._lookups[name].begun_by(start, found) or self._joining.begun_by(name, start)
        record = record or self._records.with_id(self._new(name, start, found.tag), found)
        is_new = record.id not in self._records.by_id or record.joined
        first_no = record.seq_nos[0][0] if record.seq_nos else None
        if record.joined:
            self._adopt(record, start, found.tag, now)
        elif start.seq_no is not None and first_no and start.seq_no < first_no:
            self._start_earlier(record, start)
        self._settle(record, start, found.tag, now)
        if is_new and start.stamp.live and start.awaits_id:
            # A 1.6 charger learns the session's id from our answer, and takes no lease before.
            self._cars.lease_after(record, now + UNANSWERED_WAIT_S)
        return Admitted(record.id, Verdict(record.verdict))

    def start_answered(self, event: StartAnswered, now: float) -> None:
        if record := self._records.by_id.get(event.session_id):
            self._cars.lease_after(record, 0.0)

    def tag_refused(self, event: TagRefused, now: float) -> None:
        if (record := self._records.by_id.get(event.session_id)) and record.ended_at is None:
            record.verdict = event.verdict
            self._cars.follow_verdict(record)
            self._records.save(record)

    def updated(self, event: Updated, now: float) -> Outcome:
        name, message, found = event.charger_id, event.message, event.found
        if found is None:
            record = self._lookups[name].in_memory(message.ref)
            if record is None or self._joining.outlives(record, message):
                return Outcome.LOOK_UP
            if _names_driver(record, message) or (message.cable and not record.cable):
                return Outcome.LOOK_UP
            self._advance(record, message, now)
            return Outcome.TAKEN
        record = self._lookups[name].open_with(message.ref) or self._records.current(found.named)
        if record is None or self._joining.outlives(record, message):
            cable = message.cable or (record.cable if record else None)
            record = self._join(name, message._replace(cable=cable), found, now)
        self._settle(record, message, found.tag, now)
        self._joining.place_by_status(name, message.stamp, now)
        return Outcome.TAKEN

    def stopped(self, event: Stopped, now: float) -> Outcome:
        """Takes a stop. One for an open session ends it at once, since control need not wait."""
        name, stop, found = event.charger_id, event.message, event.found
        find, records = self._lookups[name], self._records
        record = find.open_with(stop.ref, stop.meter_wh)
        if found is None:
            return self._end(record, stop, now) if record else Outcome.LOOK_UP
        repeated = records.current(found.repeated)
        record = repeated or record or records.current(found.named) or find.only_match(stop)
        if record is None:
            for place in self._site.charger[name].all_cables:
                self._joining.join_suspected(place, found, now)
        foreign = record is None or (record.stop_key is not None and not repeated)
        if foreign and (joined := find.joined_match(stop)):
            record, joined.ref = joined, joined.ref or stop.ref
        elif record and record.stop_reason == BY_OPERATOR:
            joined = find.joined_match(stop)
            if joined and joined.cable == record.cable:
                self._joining.name(joined, stop)
                record = joined
        if record is None and stop.seq_no is not None:
            record = self._new_joined(name, stop, found)  # its start may yet come
        if record is None:
            return Outcome.ORPHAN
        records.keep(record)
        return self._end(record, stop, now)

    def orphan_stored(self, event: OrphanStored, now: float) -> None:
        self._alarms.report("orphan_stop", event.charger_id, "It stopped a session unknown to us.")
        self._energy.keep_stray(event.charger_id, event.message)

    def close_unused(self, found: Found, now: float) -> None:
        """Closes a session that was stored for an event, if its cable came free meanwhile."""
        for record in found.added.values():
            if record.id not in self._records.by_id and record.ended_at is None:
                self._records.keep(record)
                self._cars.close(record, record.started_at, CABLE_FREE, now)

    def _adopt(self, record: Record, start: SessionMessage, tag: Tag | None, now: float) -> None:
        """Makes a joined session an ordinary one, since its start has come after all."""
        record.ref = start.ref
        self._start_earlier(record, start)
        if record.tag is None:
            self._identify(record, start, tag)
        if record.ended_at is None:
            self._cars.named(record, start.stamp, now)
            if start.awaits_id:
                self._cars.lease_after(record, now + BACKLOG_WAIT_S)
        self._joining.start_came(record)

    def _start_earlier(self, record: Record, start: SessionMessage) -> None:
        """Takes a start that has come after later messages of its session."""
        self._energy.count_start(record, start)
        record.started_at = min(record.started_at, start.stamp.at)
        record.start_key, record.start_stamp = start.key, start.stamp.charger_at

    def _join(self, name: str, message: SessionMessage, found: Found, now: float) -> Record:
        """Returns the session of a 2.0.1 update whose start has not come."""
        unnamed = [r for r in self._lookups[name].unnamed() if r.ended_at is None]
        unnamed = [r for r in unnamed if message.cable in (None, r.cable)]
        if len(unnamed) == 1 and message.stamp.live:
            self._joining.name(unnamed[0], message)
            self._cars.named(unnamed[0], message.stamp, now)
            return unnamed[0]
        only = 1 if self._site.charger[name].cables == 1 else None
        record = self._new_joined(name, message._replace(cable=message.cable or only), found)
        self._joining.name(record, message)
        self._joining.announce(record)
        return record

    def _settle(self, record: Record, message: SessionMessage, tag: Tag | None, now: float) -> None:
        if _names_driver(record, message):
            self._identify(record, message, tag)
        record.cable = record.cable or message.cable
        self._cars.take_over(record, message.stamp, now)
        self._advance(record, message, now)
        place = self._records.place_of(record)
        if place and self._records.open_at.get(place) is record:
            self._joining.dismiss(place)
            self._needs.catch_up(place, record, now)
        self._records.save(record)

    def _advance(self, record: Record, message: SessionMessage, now: float) -> None:
        """Keeps each sequence number once. Only the highest yet tells of the present."""
        if message.seq_no is None and not message.readings:
            return
        if message.seq_no is not None and not record.note(message.seq_no):
            return
        newest = message.seq_no is None or message.seq_no == record.seq_nos[-1][1]
        if newest and message.stamp.live and (message.readings or message.status):
            self._cars.reopen(record, message.stamp, now)
        self._energy.count(record, message.readings, late=not newest)
        place = self._records.place_of(record)
        if place and newest and record.ended_at is None:
            self._telemetry.watch(place, message, now)

    def _end(self, record: Record, stop: SessionMessage, now: float) -> Outcome:
        """Ends a session by the charger's own stop, unless that has come before."""
        signed.stop_came(self._site, self._records, record, stop)
        if record.stop_key is not None:
            return Outcome.TAKEN
        if stop.seq_no is not None:
            record.note(stop.seq_no)
        self._energy.count_stop(record, stop)
        metered_kwh = record.register.energy_wh / 1000
        if record.corrected and abs(metered_kwh - record.energy_kwh) > 0.001:
            message = (
                f"Session {record.id} has stopped at {metered_kwh:.3f} kWh by its meter."
                f" The corrected {record.energy_kwh:.3f} kWh stand."
            )
            self._alarms.report("stop_after_correction", record.charger_id, message)
        record.stop_key = stop.key
        record.stop_stamp, record.stop_received_at = stop.stamp.charger_at, stop.stamp.received_at
        self._cars.close(record, stop.stamp.at, stop.reason, now)
        return Outcome.ENDED

    def _new_joined(self, name: str, message: SessionMessage, found: Found) -> Record:
        """Returns a 2.0.1 session that is joined. With no tag to judge, it may go on."""
        record = self._new(name, message, found.tag)
        record.start_key = JOINED + message.key
        if message.tag is None:
            record.verdict = Verdict.ACCEPTED
        return self._records.with_id(record, found)

    def _new(self, name: str, message: SessionMessage, tag: Tag | None) -> Record:
        stamp, readings = message.stamp, message.readings
        registers = [r.energy_wh for r in readings if r.energy_wh is not None]
        first = next((r.stamp for r in readings if r.energy_wh is not None), stamp)
        record = Record(
            site_id=self._site.id,
            charger_id=name,
            cable=message.cable,
            ref=message.ref,
            tag=None,
            verdict=Verdict.INVALID,
            driver_id=None,
            start_key=message.key,
            started_at=min([stamp.at, *(r.stamp.at for r in readings)]),
            start_stamp=stamp.charger_at,
            start_received_at=stamp.received_at,
            metered_at=first.at,
            register=Register(
                registers[:1] or ([] if message.meter_wh is None else [message.meter_wh]),
                stamp=unplaced(first),
            ),
        )
        self._identify(record, message, tag)
        return record

    def _identify(self, record: Record, message: SessionMessage, tag: Tag | None) -> None:
        record.tag, record.driver_id = message.tag, tag.driver_id if tag else None
        if record.rate is None or (tag and tag.group):
            self._cars.give_rate(record, tag.group if tag else None)
        charger = self._site.charger[record.charger_id]
        record.verdict = message.verdict or judge(self._site, charger, tag, message.stamp.at)


def _names_driver(record: Record, message: SessionMessage) -> bool:
    """Tells whether a message brings a 2.0.1 session its tag, or a new one after a refusal."""
    if message.tag is None or message.seq_no is None or message.tag == record.tag:
        return False
    return record.tag is None or record.verdict != Verdict.ACCEPTED
