"""Finds the session of each MeterValues message, and joins one that is unknown."""

from collections.abc import Mapping
from dataclasses import dataclass

from ampyard.engine.chargers.links import Links
from ampyard.engine.sessions.cars import Cars
from ampyard.engine.sessions.energy import Energy, draws
from ampyard.engine.sessions.joining import Joining
from ampyard.engine.sessions.lookup import Lookup
from ampyard.engine.sessions.records import Records
from ampyard.engine.sessions.telemetry import Telemetry
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.messages import SessionMessage
from ampyard.model.events.sessions import Found, Outcome, Sampled
from ampyard.model.records.record import Record
from ampyard.model.site import Site


@dataclass(frozen=True, slots=True)
class MeterValues:
    """Samples go to the session on their cable, unless they name another."""

    _site: Site
    _records: Records
    _lookups: Mapping[str, Lookup]
    _links: Links
    _cars: Cars
    _energy: Energy
    _joining: Joining
    _telemetry: Telemetry

    def sampled(self, event: Sampled, now: float) -> Outcome:
        name, message = event.charger_id, event.message
        place = self._site.place(name, message.cable)
        record = self._records.open_at.get(place) if place else None
        if event.found:
            self._take_named(name, message, event.found, now)
        elif message.ref and not (record and record.transaction_id == message.ref):
            return Outcome.LOOK_UP
        elif record:
            self._take(record, place, message, now)
        else:
            if place and self._may_be_charging(place, message):
                self._joining.suspect(place, message, now)
            else:
                self._energy.keep_stray(name, message)
            if place:
                self._telemetry.watch(place, message, now)
        return Outcome.TAKEN

    def _may_be_charging(self, place: Cable, message: SessionMessage) -> bool:
        if not any(map(draws, message.readings)):
            return self._joining.is_suspected(place)
        return self._joining.shows_charging(place, message, self._joining.last_at(place))

    def _take(
        self, record: Record, place: Cable | None, message: SessionMessage, now: float
    ) -> None:
        self._energy.count(record, message.readings)
        if place:
            self._telemetry.watch(place, message, now)
        if not message.ref and not record.transaction_id and message.stamp.live:
            self._cars.wait_for_id(record, now, 0.0)

    def _take_named(self, name: str, message: SessionMessage, found: Found, now: float) -> None:
        """Takes 1.6 samples whose transaction is not the one that is open on their cable."""
        records, joining, stamp = self._records, self._joining, message.stamp
        named = self._lookups[name].in_memory(message.ref) or records.current(found.named)
        orphaned = found.orphaned and not named
        place = self._site.place(name, message.cable)
        present = records.open_at.get(place) if place else None
        if present and present.transaction_id == message.ref:
            named = present
        elif place and named and named.cable not in (None, place.number):
            named = None  # another server's id, which we have issued too
        if named and stamp.live and any(map(draws, message.readings)):
            self._cars.reopen(named, stamp, now)

        if named and named.ended_at is None:
            self._take(named, records.place_of(named), message, now)
        elif named and not joining.outlives(named, message):
            records.keep(named)
            self._energy.count(named, message.readings)
        elif place is None or orphaned:
            self._energy.keep_stray(name, message)
        elif present and not present.transaction_id:
            joining.name(present, message)
            self._cars.named(present, stamp, now)
            self._take(present, place, message, now)
        elif present is None or self._may_have_ended_unseen(present, message):
            self._take(joining.join(place, message, found, now), place, message, now)
        elif stamp.live:
            self._take(present, place, message, now)
        else:
            self._energy.keep_stray(name, message)

    def _may_have_ended_unseen(self, record: Record, message: SessionMessage) -> bool:
        """Tells whether nothing was heard of a session since its charger last connected."""
        heard_at = max(record.start_received_at, record.metered_at)
        connected_at = self._links.changed_at.get(record.charger_id, 0.0)
        return heard_at <= min(connected_at, message.stamp.at + 1)
