"""Keeps session records in memory, and the engine's parked cars, in step with each other."""

import math

from ampyard.engine.sessions.parked import Parked
from ampyard.model.events.messages import SessionMessage, Stamp, Verdict
from ampyard.model.grant import Kind
from ampyard.model.record import Record
from ampyard.model.sessions import Promise
from ampyard.service.chargers import energy
from ampyard.service.site import receipts
from ampyard.service.site.runtime import LiveSite
from ampyard.store.drivers import fold

SUPERSEDED, CABLE_FREE, BY_OPERATOR = "Superseded", "CableFree", "ClosedByOperator"
"""Why a session was taken to be over, before or without the charger's own stop."""
BACKLOG_WAIT_S = 10.0
ID_WAIT_S = 60.0


def driver_key(record: Record) -> str | None:
    """Who the forecasts take the driver to be. At an open site, a tag stands for its holder."""
    return record.driver_id or (record.tag and f"/{fold(record.tag)}")


def take_over(live: LiveSite, record: Record, stamp: Stamp) -> None:
    """Control an open session as soon as its cable is known, with its driver's promise if any."""
    live.records[record.id] = record
    place = live.place(record.charger_id, record.cable)
    if place is None and record.cable is not None:
        message = f"It began a session on cable {record.cable}, which the site file lacks."
        live.report("unknown_cable", record.charger_id, message)
    if place is None or record.ended_at is not None:
        return
    if (other := live.open_at.get(place)) is not record:
        if other and not stamp.live and other.started_at > record.started_at:
            close(live, record, other.started_at, SUPERSEDED)
            return
        park(live, record)
        cable = live.guard.cable(place)
        cable.current = stamp.live
        cable.lease_after = 0.0 if stamp.live else live.clock.now() + BACKLOG_WAIT_S
        wait_for_id(live, record)
    car = live.engine.parked[str(record.id)]
    if car.allowed != (record.verdict == Verdict.ACCEPTED):
        car.allowed = not car.allowed
        live.engine.outdate()
    car.driver_id = driver_key(record)
    promise = live.engine.promise_for(record.driver_id, record.charger_id, stamp.at)
    if promise and car.allowed and not car.promise and record.reservation_id in (None, promise.id):
        serve(live, record, car, promise)
    heed(live, record, car)
    live.news.set()
    live.comings_and_goings.set()


def serve(live: LiveSite, record: Record, car: Parked, promise: Promise) -> None:
    """From now on its energy counts toward the promise. A session serves one at most."""
    if record.reservation_id is None:
        record.reservation_id, record.unpromised_wh = promise.id, record.register.energy_wh
    live.served.setdefault(promise.id, {})[record.id] = record
    live.engine.attach(car, promise)
    heed(live, record, car)


def park(live: LiveSite, record: Record) -> None:
    live.records[record.id] = record
    if (place := live.place(record.charger_id, record.cable)) is None:
        return
    if earlier := live.open_at.get(place):
        close(live, earlier, max(earlier.metered_at, record.started_at), SUPERSEDED)
    car = Parked(
        session_id=str(record.id),
        charger=live.site.charger[place.charger_id],
        cable=place.number,
        arrival=record.started_at,
        driver_id=driver_key(record),
        allowed=record.verdict == Verdict.ACCEPTED,
        delivered_kwh=record.energy_kwh,
    )
    heed(live, record, car)
    live.open_at[place] = record
    live.engine.plug_in(car)
    live.guard.occupy(car, live.clock.now())
    wait_for_id(live, record)


def wait_for_id(live: LiveSite, record: Record, wait_s: float = ID_WAIT_S) -> None:
    """Holds back the lease of a session whose transaction id is unknown.

    In 1.6 a lease may leave the id out, so it waits only for a sample that might name it.
    """
    if not record.transaction_id and (place := live.place(record.charger_id, record.cable)):
        connection = live.connections.get(record.charger_id)
        optional = connection is not None and connection.dialect.version == "1.6"
        live.guard.cable(place).lease_after = live.clock.now() + wait_s if optional else math.inf


def named(live: LiveSite, record: Record, stamp: Stamp) -> None:
    """Lets a joined session have its lease, now that its transaction id is known."""
    take_over(live, record, stamp)
    if place := live.place(record.charger_id, record.cable):
        cable = live.guard.cable(place)
        cable.lease_after = 0.0
        cable.ledger.confirmed.pop(Kind.LEASE, None)  # one with no id is written again


def heed(live: LiveSite, record: Record, car: Parked) -> None:
    """Pass on its driver's wishes. A reservation stands in for a figure that was not stated."""
    promise = car.promise
    car.priority = live.priorities.get(record.driver_id or "", 1.0)
    car.charge_now = record.charge_now
    car.stated_departure = record.stated_departure or (promise.departure if promise else None)
    car.stated_kwh = record.stated_kwh or (promise.energy_kwh if promise else None)


def may_reopen(record: Record) -> bool:
    return record.stop_reason == CABLE_FREE and record.stop_key is None and not record.corrected


def reopen(live: LiveSite, record: Record, stamp: Stamp) -> None:
    """A free connector may have been another of the same EVSE, if its session goes on."""
    place = live.place(record.charger_id, record.cable)
    if may_reopen(record) and place not in live.open_at:
        record.ended_at = record.stop_reason = None
        take_over(live, record, stamp)


def close(live: LiveSite, record: Record, at: float, reason: str | None) -> None:
    record.ended_at, record.stop_reason = max(at, record.started_at), reason
    record.terms = receipts.terms(live, record, record.ended_at)
    live.journal.touch(record)
    live.comings_and_goings.set()
    if (place := live.place(record.charger_id, record.cable)) is None:
        return
    live.guard.vacate(place, str(record.id), live.clock.now(), stopped=record.stop_key is not None)
    if car := live.engine.parked.get(str(record.id)):
        record.filled = car.full
        live.engine.unplug(car, record.ended_at)
        live.metering.forget(place)
        del live.open_at[place]
    live.news.set()


def stop(live: LiveSite, record: Record, event: SessionMessage) -> None:
    """Ends a session by the charger's own stop."""
    energy.count_stop(live, record, event)
    metered_kwh = record.register.energy_wh / 1000
    if record.corrected and abs(metered_kwh - record.energy_kwh) > 0.001:
        message = (
            f"Session {record.id} has stopped at {metered_kwh:.3f} kWh by its meter."
            f" The corrected {record.energy_kwh:.3f} kWh stand."
        )
        live.report("stop_after_correction", record.charger_id, message)
    record.stop_key = event.key
    record.stop_stamp, record.stop_received_at = event.stamp.charger_at, event.stamp.received_at
    close(live, record, event.stamp.at, event.reason)


def start_earlier(live: LiveSite, record: Record, start: SessionMessage) -> None:
    """Takes a start that has come after later events of its session."""
    energy.count_start(live, record, start)
    record.started_at = min(record.started_at, start.stamp.at)
    record.start_key, record.start_stamp = start.key, start.stamp.charger_at
