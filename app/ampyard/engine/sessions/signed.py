"""Asks for checks of sessions' signed readings, and takes their results. The service checks."""

from typing import Final

from ampyard.engine.alarms import Alarms
from ampyard.engine.sessions.records import Records
from ampyard.model.chargers.messages import SessionMessage
from ampyard.model.events.sessions import SignedChecked
from ampyard.model.records.record import ERASED, Record
from ampyard.model.site import Site

ALARM: Final = "bad_signed_reading"


def stop_came(site: Site, records: Records, record: Record, stop: SessionMessage) -> None:
    """Asks for a check at a session's first stop, and keeps the signed values of a later one."""
    if record.stop_key is None:
        if record.signed_result or site.charger[record.charger_id].meter_key(record.cable):
            records.ask_for_check(record)
    elif not record.start_key.startswith(ERASED):
        # A stop that is no repeat may be another transaction's, and name another driver's tag.
        session_id = record.id if stop.key == record.stop_key else None
        signed = tuple(reading for reading in stop.readings if reading.signed)
        records.save_samples(record.charger_id, record.cable, session_id, signed)


def checked(records: Records, alarms: Alarms, event: SignedChecked) -> Record:
    """Puts a result on its session, unless more has come since, and alarms at a bad one."""
    stored = event.stored
    served = records.served.get(stored.reservation_id or "", {})
    record = records.by_id.get(stored.id) or served.get(stored.id, stored)
    if record.signed_due != event.due or record.ended_at is None:
        return record.copy()
    before, result = record.signed_result, event.check.against(record.energy_kwh)
    record.signed_check, record.signed_due = event.check, None
    records.keep(record)
    records.save(record)
    about, standing = f"Session {record.id}: ", alarms.standing.get((ALARM, record.charger_id))
    if result.is_bad and result != before:
        alarms.report(ALARM, record.charger_id, f"{about}{result.reason}")
    elif not result.is_bad and standing and standing.alarm.message.startswith(about):
        alarms.withdraw(ALARM, record.charger_id)
    return record.copy()
