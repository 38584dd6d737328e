"""Opens and closes sessions, and keeps each one's record, cable and parked car in step."""

import math

from ampyard.engine.alarms import Alarms
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.chargers.links import Links
from ampyard.engine.chargers.metering import Metering
from ampyard.engine.planning.parked import Parked
from ampyard.engine.sessions.idling import Idling
from ampyard.engine.sessions.receipts import Receipts
from ampyard.engine.sessions.records import Records
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.grant import Kind
from ampyard.model.chargers.messages import Stamp, Verdict
from ampyard.model.records.record import CABLE_FREE, SUPERSEDED, Record
from ampyard.model.sessions import Promise

BACKLOG_WAIT_S = 10.0
ID_WAIT_S = 60.0
CLOCK_SLACK_S = 60.0


class Cars:
    """This is the only place where a session is put on a cable, or taken off it."""

    def __init__(
        self,
        leases: Leases,
        metering: Metering,
        links: Links,
        records: Records,
        receipts: Receipts,
        idling: Idling,
        alarms: Alarms,
    ) -> None:
        self._leases, self._planner, self._metering = leases, leases.planner, metering
        self._links, self._records, self._receipts = links, records, receipts
        self._idling, self._alarms = idling, alarms
        self.priorities: dict[str, float] = {}
        """By driver. One who is missing has 1."""
        self.came_or_went = False
        """A car has come or gone since the last step."""

    def of(self, record: Record) -> Parked | None:
        """Returns a session's car, while that is plugged in."""
        return self._planner.parked.get(str(record.id))

    def take_over(self, record: Record, stamp: Stamp, now: float) -> None:
        """Controls an open session once its cable is known, with its driver's promise if any."""
        self._records.keep(record)
        place, planner = self._records.place_of(record), self._planner
        if place is None and record.cable is not None:
            message = f"It began a session on cable {record.cable}, which the site file lacks."
            self._alarms.report("unknown_cable", record.charger_id, message)
        if place is None or record.ended_at is not None:
            return
        if (other := self._records.open_at.get(place)) is not record:
            if other and not stamp.live and other.started_at > record.started_at:
                self.close(record, other.started_at, SUPERSEDED, now)
                return
            self.park(record, now)
            cable = self._leases.edit(place)
            cable.current = stamp.live
            cable.lease_after = 0.0 if stamp.live else now + BACKLOG_WAIT_S
            self.wait_for_id(record, now)
        car = planner.parked[str(record.id)]
        self.follow_verdict(record)
        car.driver_id = record.driver_key
        promise = planner.promise_for(record.driver_id, record.charger_id, stamp.at)
        is_free = promise and not car.promise and record.reservation_id in (None, promise.id)
        if promise and is_free and car.allowed:
            self.serve(record, car, promise)
        self.heed(record, car)
        self.came_or_went = True

    def give_rate(self, record: Record, group_id: str | None) -> None:
        """Gives a session the rate that its driver's group had at its start."""
        is_late = record.started_at < record.start_received_at - CLOCK_SLACK_S
        at = record.started_at if is_late else record.start_received_at
        record.rate = self._receipts.rate_at(group_id, at)

    def follow_verdict(self, record: Record) -> None:
        """Lets a session's car charge only while its tag is accepted."""
        if (car := self.of(record)) and car.allowed != (record.verdict == Verdict.ACCEPTED):
            car.allowed = not car.allowed
            self._planner.outdate(car)

    def serve(self, record: Record, car: Parked, promise: Promise) -> None:
        """Counts a session's energy toward a promise from now on. It serves one at most."""
        if record.reservation_id is None:
            record.reservation_id, record.unpromised_wh = promise.id, record.register.energy_wh
        self._records.served.setdefault(promise.id, {})[record.id] = record
        self._planner.attach(car, promise)
        self.heed(record, car)

    def park(self, record: Record, now: float) -> None:
        """Puts an open session on its cable, and closes any that was there."""
        self._records.keep(record)
        if record.rate is None:
            self.give_rate(record, None)
            self._records.save(record)
        if (place := self._records.place_of(record)) is None:
            return
        if earlier := self._records.open_at.get(place):
            self.close(earlier, max(earlier.metered_at, record.started_at), SUPERSEDED, now)
        car = Parked(
            session_id=str(record.id),
            charger=self._planner.site.charger[place.charger_id],
            cable=place.number,
            arrival=record.started_at,
            driver_id=record.driver_key,
            allowed=record.verdict == Verdict.ACCEPTED,
            delivered_kwh=record.energy_kwh,
        )
        self.heed(record, car)
        self._records.open_at[place] = record
        self._planner.plug_in(car)
        self._leases.occupy(car, now)
        self.wait_for_id(record, now)

    def wait_for_id(self, record: Record, now: float, wait_s: float = ID_WAIT_S) -> None:
        """Holds back the lease of a session whose transaction id is unknown.

        In 1.6 a lease may leave the id out, so it waits only for a sample that might name it.
        """
        if not record.transaction_id and (place := self._records.place_of(record)):
            optional = self._links.ocpp.get(record.charger_id) == "1.6"
            self._leases.edit(place).lease_after = now + wait_s if optional else math.inf

    def lease_after(self, record: Record, at: float) -> None:
        """Sets the time before which an open session gets no lease."""
        place = self._records.place_of(record)
        if place and self._records.open_at.get(place) is record:
            self._leases.edit(place).lease_after = at

    def named(self, record: Record, stamp: Stamp, now: float) -> None:
        """Lets a joined session have its lease, now that its transaction id is known."""
        self.take_over(record, stamp, now)
        if place := self._records.place_of(record):
            cable = self._leases.edit(place)
            cable.lease_after = 0.0
            cable.ledger.confirmed.pop(Kind.LEASE, None)  # one with no id is written again

    def heard_of(self, place: Cable, now: float) -> None:
        """Takes fresh word, on the present connection, that a cable's session is still running."""
        cable = self._leases.cable(place)
        if cable.session_id and not cable.current:
            self._leases.edit(place)
            cable.current, cable.lease_after = True, 0.0
            if record := self._records.open_at.get(place):
                self.wait_for_id(record, now)

    def heed(self, record: Record, car: Parked) -> None:
        """Passes on what a driver has stated. A reservation stands in for a missing figure."""
        promise = car.promise
        group = self._planner.site.group(record.rate.group) if record.rate else None
        own = self.priorities.get(record.driver_id or "", 1.0)
        car.priority = group.priority if group and own == 1 else own
        car.charge_now = record.charge_now
        car.stated_departure = record.stated_departure or (promise.departure if promise else None)
        car.stated_kwh = record.stated_kwh or (
            promise.energy_kwh + promise.unsure_kwh if promise else None
        )

    def reopen(self, record: Record, stamp: Stamp, now: float) -> None:
        """Takes a session up again that goes on, although a connector of its EVSE is free."""
        if may_reopen(record) and self._records.place_of(record) not in self._records.open_at:
            record.ended_at = record.stop_reason = None
            self.take_over(record, stamp, now)

    def close(self, record: Record, at: float, reason: str | None, now: float) -> None:
        """Ends a session at the given time, and fixes the terms of its receipt."""
        record.ended_at, record.stop_reason = max(at, record.started_at), reason
        self._idling.end(record, now)
        record.terms = self._receipts.terms(record, record.ended_at)
        self._records.save(record)
        self.came_or_went = True
        if (place := self._records.place_of(record)) is None:
            return
        self._leases.vacate(place, str(record.id), now, stopped=record.stop_key is not None)
        if car := self.of(record):
            record.filled = car.full
            record.car_max_a, record.car_phases, record.taper_kwh = car.seen()
            self._planner.unplug(car, record.ended_at)
            self._metering.forget(place)
            del self._records.open_at[place]


def may_reopen(record: Record) -> bool:
    """Tells whether a session was closed only because its cable seemed to be free."""
    return record.stop_reason == CABLE_FREE and record.stop_key is None and not record.corrected
