"""Gives a session to a cable that is charging without one, because it began without us."""

import math
from collections.abc import Iterator

from ampyard.engine.alarms import Alarms
from ampyard.engine.chargers.links import Links
from ampyard.engine.sessions.cars import Cars, may_reopen
from ampyard.engine.sessions.energy import Energy, draws
from ampyard.engine.sessions.records import Records
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.messages import Reading, SessionMessage, Stamp, Status, Verdict
from ampyard.model.events.sessions import ECHO_S, Found, Outcome, StartMissed
from ampyard.model.records.record import BY_OPERATOR, CABLE_FREE, JOINED, Record
from ampyard.model.records.register import JITTER_WH, Register
from ampyard.model.site import Site

START_WAIT_S = 3.0
"""Many chargers report `Charging` a moment before they send the start."""


class Joining:
    """Collects the signs of such a session, and opens a record for it if no start comes."""

    def __init__(
        self, site: Site, records: Records, cars: Cars, energy: Energy, links: Links, alarms: Alarms
    ) -> None:
        self._site, self._records, self._cars, self._energy = site, records, cars, energy
        self._links, self._alarms = links, alarms
        self._signs: dict[Cable, list[SessionMessage]] = {}
        """What each cable with no session has shown of one, until it is joined."""
        self._start_due_at: dict[Cable, float] = {}
        self.due_at = math.inf
        """When the next of those cables has waited long enough for its start."""

    def suspect(self, place: Cable, message: SessionMessage, now: float) -> None:
        """Takes a sign of charging on a cable with no session."""
        if place not in self._signs:
            self._signs[place], self._start_due_at[place] = [], now + START_WAIT_S
            self.due_at = min(self.due_at, now + START_WAIT_S)
        self._signs[place].append(message)

    def is_suspected(self, place: Cable) -> bool:
        return place in self._signs

    def overdue(self, now: float) -> Iterator[StartMissed]:
        """Yields an event, once, for each cable whose start has not come in time."""
        for place in [place for place, at in self._start_due_at.items() if at <= now]:
            del self._start_due_at[place]
            yield StartMissed(place.charger_id, self._signs[place][0])
        self.due_at = min(self._start_due_at.values(), default=math.inf)

    def start_missed(self, event: StartMissed, now: float) -> Outcome:
        place = Cable(event.charger_id, event.message.cable or 0)
        if event.found is None:
            return Outcome.LOOK_UP
        if (signs := self._signs.get(place)) and signs[0] is event.message:
            self.join_suspected(place, event.found, now)
        return Outcome.TAKEN

    def dismiss(self, place: Cable) -> None:
        """Stores the samples among a cable's signs, with its session if it now has one."""
        record = self._records.open_at.get(place)
        self._start_due_at.pop(place, None)
        for sign in self._signs.pop(place, ()):
            if record and sign.stamp.at >= record.started_at:
                self._energy.count(record, sign.readings)
            else:
                self._records.save_samples(*place, None, sign.readings)

    def join_suspected(self, place: Cable, found: Found, now: float) -> None:
        """Joins a suspected session now, unless its start has come meanwhile."""
        if (signs := self._signs.get(place)) and place not in self._records.open_at:
            record = self.join(place, signs[0], found, now)
            if any(sign.readings for sign in signs):
                self._cars.wait_for_id(record, now, 0.0)
        self.dismiss(place)

    def join(self, place: Cable, message: SessionMessage, found: Found, now: float) -> Record:
        """Returns a new session for the cable, whose energy counts from its first known reading."""
        own = self._records.at_charger(place.charger_id)
        placeless = [r for r in own if r.cable is None and r.ended_at is None]
        if message.ref is None and len(placeless) == 1:  # 2.0.1 names the EVSE in one event only
            record = placeless[0]
            record.cable = place.number
        else:
            record = self._records.with_id(self._new(place, message), found)
        self._cars.take_over(record, message.stamp, now)
        self.dismiss(place)
        if message.ref:
            self.name(record, message)
            self._cars.take_over(record, message.stamp, now)
        self._records.save(record)
        self.announce(record)
        return record

    def name(self, record: Record, message: SessionMessage) -> None:
        """Gives a joined session its charger's transaction id.

        If that is the id of a session that was closed without its stop, this is the rest of the
        same charge. It has the same driver, and the closed one counts up to where this one begins.
        """
        known = [
            *record.register.bases_wh,
            *(r.energy_wh for r in message.readings),
            message.meter_wh,
        ]
        first_wh = next((wh for wh in known if wh is not None), None)
        began = (
            message.stamp._replace(at=record.started_at)
            if record.register.bases_wh
            else message.stamp
        )
        for closed in self._records.at_charger(record.charger_id):
            same = closed.transaction_id == message.ref and closed.cable == record.cable
            if same and closed is not record and closed.ended_at and closed.stop_key is None:
                record.tag, record.driver_id = closed.tag, closed.driver_id
                record.rate = closed.rate
                record.verdict = closed.verdict
                if first_wh is not None:
                    self._energy.count(closed, (Reading(began, first_wh),))
        record.ref = message.ref
        self._records.save(record)

    def unplaced(self, charger_id: str) -> list[Record]:
        """Returns the open joined sessions whose cable the charger has not named."""
        return [
            r
            for r in self._records.at_charger(charger_id)
            if r.cable is None and r.joined and not r.ended_at
        ]

    def place_by_status(self, charger_id: str, stamp: Stamp, now: float) -> None:
        """Finds an unplaced session's cable by ruling others out, or closes it if none is left."""
        if not (stamp.live and (records := self.unplaced(charger_id))):
            return
        places = [
            p for p in self._site.charger[charger_id].all_cables if p not in self._records.open_at
        ]
        statuses = {place: self._links.statuses.get(place) for place in places}
        left = [
            p
            for p, message in statuses.items()
            if not message or message.status != Status.AVAILABLE
        ]
        if not left:
            for record in records:
                self._cars.close(record, stamp.at, CABLE_FREE, now)
        elif len(left) == len(records) == 1 and statuses[left[0]]:
            records[0].cable = left[0].number
            self._cars.take_over(records[0], stamp, now)
            self._records.save(records[0])

    def announce(self, record: Record) -> None:
        message = f"Session {record.id} began without us. Its energy counts from its first reading."
        self._alarms.report("session_joined", record.charger_id, message)

    def start_came(self, record: Record) -> None:
        """Withdraws the alarm, unless another of the charger's sessions still calls for it."""
        if not any(
            r.joined and r.ended_at is None for r in self._records.at_charger(record.charger_id)
        ):
            self._alarms.withdraw("session_joined", record.charger_id)

    def begun_by(self, charger_id: str, start: SessionMessage) -> Record | None:
        """Returns the joined session that this start belongs to, if there is one."""
        place = self._site.place(charger_id, start.cable)
        record = self._records.open_at.get(place) if place else None
        if not (record and record.joined) or (start.ref and record.ref):
            return None
        first_wh = next(iter(record.register.bases_wh), None)
        if start.stamp.at <= record.started_at + 1:
            return record
        below = first_wh is None or (start.meter_wh or 0) <= first_wh + JITTER_WH
        brief = start.stamp.at <= record.started_at + ECHO_S or record.register.energy_wh == 0
        return record if record.ref is None and below and brief else None

    def shows_charging(self, place: Cable, message: SessionMessage, last: Record | None) -> bool:
        """Tells whether a message shows a charge under way, and is no echo of the `last` one."""
        flows = message.status == Status.CHARGING or any(map(draws, message.readings))
        if not (message.stamp.live and flows):
            return False
        if last is None or (last.stop_key is None and last.stop_reason == BY_OPERATOR):
            return True
        status = self._links.statuses.get(place)
        if status and status.status == Status.CHARGING and is_after(status.stamp, last):
            return True
        if message.stamp.at <= (last.ended_at or 0) + ECHO_S:
            return False
        readings = [each.energy_wh for each in message.readings if each.energy_wh is not None]
        return not readings or last.register.distance_wh(readings[-1]) > JITTER_WH

    def outlives(self, record: Record, message: SessionMessage) -> bool:
        """Tells whether a charge is under way with the id of a session that is over."""
        place = self._site.place(record.charger_id, message.cable or record.cable)
        if place is None or record.ended_at is None or may_reopen(record):
            return False
        present = self._records.open_at.get(place)
        free = present is None or not present.transaction_id
        return free and self.shows_charging(place, message, record)

    def last_at(self, place: Cable) -> Record | None:
        """Returns the session that ended last on the cable, if it is still in memory."""
        ended = (
            r
            for r in self._records.at_charger(place.charger_id)
            if r.cable == place.number and r.ended_at
        )
        return max(ended, key=lambda record: (record.ended_at, record.id), default=None)

    def _new(self, place: Cable, message: SessionMessage) -> Record:
        shown = [message, *self._signs.get(place, ())]
        started_at = min([each.stamp.at for each in shown] + [r.stamp.at for r in message.readings])
        return Record(
            site_id=self._site.id,
            charger_id=place.charger_id,
            cable=place.number,
            ref=message.ref,
            tag=None,
            verdict=Verdict.ACCEPTED,  # whoever began it has let the car charge
            driver_id=None,
            start_key=f"{JOINED}{place.number}/{message.ref or ''}/{message.stamp.received_at:.6f}",
            started_at=started_at,
            start_stamp=None,
            start_received_at=message.stamp.received_at,
            metered_at=started_at,
            register=Register(),
        )


def is_after(stamp: Stamp, last: Record | None) -> bool:
    """Tells whether a message is later than the end of the `last` session."""
    return last is None or (
        stamp.at >= (last.ended_at or 0) and stamp.received_at >= (last.stop_received_at or 0)
    )
