"""Sessions from before the service, which forecasts and prices learn from and nothing bills."""

import hashlib
from collections import Counter
from collections.abc import Sequence

import sqlalchemy as sa

from ampyard.model.sessions import Session
from ampyard.store.database import Db, upsert
from ampyard.store.tables import imported_sessions

KEPT = 10_000
"""For each site, the latest to arrive. Nothing that learns looks further back."""
_FIELDS = [column.name for column in imported_sessions.c if not column.primary_key]


async def add(db: Db, site_id: str, stays: Sequence[Session]) -> tuple[int, int]:
    """Stores stays, in order of arrival, and returns how many are new and how many are held.

    Exports number their rows anew each time, so a stay is known by its arrival and charger.
    """
    c, mine = imported_sessions.c, imported_sessions.c.site_id == site_id
    before = set(await db.scalars(sa.select(c.digest).where(mine)))
    seen: Counter[tuple[int, str | None]] = Counter()
    rows = []
    for stay in stays[-KEPT:]:
        seen[key := (round(stay.arrival), stay.charger_id)] += 1
        digest = hashlib.sha256(repr((key, seen[key])).encode()).hexdigest()[:32]
        fields = {name: getattr(stay, name) for name in _FIELDS}
        rows.append({"site_id": site_id, "digest": digest, **fields})
    await upsert(db, imported_sessions, rows)
    latest = sa.select(c.digest).where(mine).order_by(c.arrival.desc(), c.digest).limit(KEPT)
    held = set(await db.scalars(latest))
    await db.execute(imported_sessions.delete().where(mine, c.digest.not_in(latest)))
    return len(held - before), len(held)


async def forget(db: Db, site_id: str) -> None:
    await db.execute(imported_sessions.delete().filter_by(site_id=site_id))


async def load(db: Db, site_id: str) -> list[Session]:
    """Returns a site's imported sessions, oldest first."""
    c = imported_sessions.c
    query = imported_sessions.select().filter_by(site_id=site_id).order_by(c.arrival, c.digest)
    return [
        Session(session_id=row["digest"], **{name: row[name] for name in _FIELDS})
        for row in (await db.execute(query)).mappings()
    ]
