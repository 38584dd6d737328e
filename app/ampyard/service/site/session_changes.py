"""Stores what a driver states about a session, and what an operator corrects in one."""

import logging

from ampyard.model.events.sessions import DriverStated, SessionCorrected, Stated, StoredPast
from ampyard.model.records.record import Record
from ampyard.model.slots import slots_between
from ampyard.service.runtime import SiteRuntime
from ampyard.store import demand, sessions
from ampyard.store.database import StoreError

log = logging.getLogger(__name__)


async def state(live: SiteRuntime, session_id: int, fields: Stated) -> None:
    """Tells the car only once the change is stored. If it cannot be, it is taken back."""
    before = live.handle(DriverStated(session_id, fields, stored=False))
    taken_back: Stated = {}
    try:
        await live.journal.flush()
    except StoreError:
        taken_back = before
        raise
    finally:
        live.handle(DriverStated(session_id, taken_back))


async def correct(
    live: SiteRuntime, record: Record, by: str, reason: str, kwh: float | None, closes: bool
) -> Record:
    """Closes a session without its charger, or sets its energy, or both."""
    site, month_of = live.site, live.site.tariff.billing_month
    await live.journal.flush()
    first, _ = month_of(record.started_at, site.timezone)
    _, last = month_of(max(record.ended_at or live.clock.now(), record.metered_at), site.timezone)
    async with live.database.transaction() as db:
        readings = await sessions.register_readings(db, record.id)
        slots = await demand.stored(db, site.id, slots_between(first, last))
    past = StoredPast(record, readings, *slots)
    record = live.handle(SessionCorrected(past, by, reason, kwh, closes))
    await live.journal.flush()
    log.info("session changed", extra={"session": record.id, "by": by, "kwh": record.energy_kwh})
    return record
