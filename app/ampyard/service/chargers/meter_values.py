"""Finds the session of each MeterValues message, and joins one that is unknown."""

from functools import partial

from ampyard.model.charger import Cable
from ampyard.model.events.messages import SessionMessage
from ampyard.model.record import Record
from ampyard.service.chargers import cars, energy, joining, signs
from ampyard.service.chargers.lookup import Lookup
from ampyard.service.site.runtime import LiveSite
from ampyard.store import sessions


class MeterValues:
    def __init__(self, live: LiveSite, charger_id: str) -> None:
        self._live, self._charger_id = live, charger_id
        self._find = Lookup(live, charger_id)

    def take(self, event: SessionMessage) -> None:
        """Samples go to the session on their cable, unless they name another."""
        live = self._live
        place = live.place(self._charger_id, event.cable)
        record = live.open_at.get(place) if place else None
        if event.ref and not (record and record.transaction_id == event.ref):
            live.jobs.submit(partial(self._meter_named, event))
        elif place and record is None and self._may_be_charging(place, event):
            joining.suspect(live, place, event)
            signs.watch(live, place, event)
        else:
            self._meter(record, place, event)

    def _may_be_charging(self, place: Cable, event: SessionMessage) -> bool:
        live = self._live
        if not any(map(energy.draws, event.readings)):
            return joining.is_suspected(live, place)
        return joining.shows_charging(live, place, event, joining.last_at(live, place))

    def _meter(self, record: Record | None, place: Cable | None, event: SessionMessage) -> None:
        if record:
            energy.count(self._live, record, event.readings)
        else:
            energy.keep_stray(self._live, self._charger_id, event)
        if place:
            signs.watch(self._live, place, event)
        if record and not record.transaction_id and event.stamp.live:
            cars.wait_for_id(self._live, record, 0.0)
            self._live.news.set()

    async def _meter_named(self, event: SessionMessage) -> None:
        """Takes 1.6 samples whose transaction is not the one that is open on their cable."""
        live, stamp = self._live, event.stamp
        async with live.database.transaction() as db:
            named = self._find.in_memory(event.ref) or await self._find.named(db, event.ref)
            since = stamp.at - joining.ECHO_S
            orphaned = not named and await sessions.is_orphaned(
                db, self._charger_id, event.ref, since
            )
        place = live.place(self._charger_id, event.cable)
        present = live.open_at.get(place) if place else None
        if present and present.transaction_id == event.ref:
            named = present
        elif place and named and named.cable not in (None, place.number):
            named = None  # another server's id, which we have issued too
        if named and stamp.live and any(map(energy.draws, event.readings)):
            cars.reopen(live, named, stamp)

        if named and named.ended_at is None:
            self._meter(named, live.place(self._charger_id, named.cable), event)
        elif named and not joining.outlives(live, named, event):
            live.records[named.id] = named
            energy.count(live, named, event.readings)
        elif place is None or orphaned:
            energy.keep_stray(live, self._charger_id, event)
        elif present and not present.transaction_id:
            joining.name(live, present, event)
            cars.named(live, present, stamp)
            self._meter(present, place, event)
        elif present is None or self._may_have_ended_unseen(present, event):
            self._meter(await joining.join(live, place, event), place, event)
        elif stamp.live:
            self._meter(present, place, event)
        else:
            energy.keep_stray(live, self._charger_id, event)

    def _may_have_ended_unseen(self, record: Record, event: SessionMessage) -> bool:
        """Tells whether nothing was heard of a session since its charger last connected."""
        heard_at = max(record.start_received_at, record.metered_at)
        connected_at = self._live.link_changed_at.get(self._charger_id, 0.0)
        return heard_at <= min(connected_at, event.stamp.at + 1)
