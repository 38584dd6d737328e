"""Rows that are written past SQLAlchemy's conversions are stored as if they had gone through."""

from dataclasses import replace

import pytest
import sqlalchemy as sa

from ampyard.model.chargers.messages import Reading, SignedValue, Stamp
from ampyard.model.records.record import CableSample, Record
from ampyard.model.records.register import Register
from ampyard.store import sessions, tables
from ampyard.store.database import Database

TIMES = [1_900_000_000.0, 1_900_000_000.25, 1_900_000_000.9999996, 0.000001, -5e10]


@pytest.fixture
async def db(database_url):
    database = Database(database_url)
    await database.migrate()
    async with database.transaction() as db:
        yield db
    await database.close()


async def test_samples_and_metered_sessions_are_stored_as_by_the_plain_path(db):
    signed = (SignedValue("é"),)
    taken = [
        CableSample("A", 1, None, Reading(Stamp(at, None, 5.5, True), 7.0, None, (6.0,), signed))
        for at in TIMES
    ]
    await sessions.save(db, [], [], taken)
    plain = {"charger_id": "A", "cable": 1, "received_at": 5.5, "register_wh": 7, "l1_a": 6}
    plain["signed_parts"] = "[[1, null, null]]"
    await db.execute(tables.samples.insert(), [plain | {"at": at, "signed": "é"} for at in TIMES])
    stored = [row[1:] for row in await db.execute(sa.text("SELECT * FROM samples ORDER BY id"))]
    assert stored[: len(TIMES)] == stored[len(TIMES) :]

    unknown = dict.fromkeys(("cable", "ref", "tag", "driver_id", "start_stamp"))
    times = dict.fromkeys(("started_at", "start_received_at", "metered_at"), TIMES[0])
    names = {"site_id": "s", "charger_id": "A", "verdict": "Accepted", "start_key": "k"}
    record = Record(register=Register(), **unknown, **times, **names)
    await sessions.add(db, record)
    register = Register([1e-7, 2e22], energy_wh=0.1 + 0.2, ends_spike=True)
    later = replace(
        record, metered_at=TIMES[1], peak_kw=7.4, full_kw=11.0, seq_nos=[[0, 3]], register=register
    )
    await sessions.save(db, [], [sessions.metered_row_of(later)], [])
    assert await sessions.by_id(db, record.id) == later
