"""What each session's car was offered and why, and the samples that show what it drew."""

from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa

from ampyard.model.records.stretch import Stretch
from ampyard.store.database import Db, upsert
from ampyard.store.tables import samples, sessions, stretches


async def save(db: Db, changed: Iterable[Stretch]) -> None:
    await upsert(db, stretches, [each._asdict() for each in changed])


async def of_session(db: Db, session_id: int) -> list[Stretch]:
    query = stretches.select().filter_by(session_id=session_id).order_by(stretches.c.number)
    return [Stretch(*row) for row in await db.execute(query)]


async def counts_of_open(db: Db, site_id: str) -> dict[int, int]:
    """Returns the number of the next stretch, for each open session that has one."""
    c = stretches.c
    still_open = sa.select(sessions.c.id).filter_by(site_id=site_id, ended_at=None)
    query = sa.select(c.session_id, sa.func.max(c.number)).where(c.session_id.in_(still_open))
    return {key: last + 1 for key, last in await db.execute(query.group_by(c.session_id))}


async def readings(db: Db, session_id: int) -> Sequence[Sequence[Any]]:
    """Returns the time, Wh, W and three currents of each of a session's samples, oldest first."""
    c = samples.c
    query = sa.select(c.at, c.register_wh, c.power_w, c.l1_a, c.l2_a, c.l3_a)
    return (await db.execute(query.filter_by(session_id=session_id).order_by(c.at, c.id))).all()
