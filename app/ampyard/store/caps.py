"""External caps. One that is lifted keeps its row, with an earlier end."""

import math
from dataclasses import asdict, fields, replace

import sqlalchemy as sa

from ampyard.model.cap import Cap
from ampyard.store.database import Db, insert_new
from ampyard.store.tables import caps


async def add(db: Db, site_id: str, cap: Cap, now: float) -> None:
    """Stores a cap, unless a commit that seemed to fail has already done so."""
    end = None if math.isinf(cap.end) else cap.end
    await insert_new(db, caps, asdict(cap) | {"site_id": site_id, "set_at": now, "end": end})


async def lift(db: Db, cap: Cap, lifted_by: str, now: float) -> None:
    ended = {"start": min(cap.start, now), "end": now, "lifted_by": lifted_by}
    await db.execute(caps.update().filter_by(id=cap.id).values(ended))


async def unexpired(db: Db, site_id: str, now: float) -> dict[str, Cap]:
    query = sa.select(*(caps.c[field.name] for field in fields(Cap))).filter_by(site_id=site_id)
    # One that was lifted stays so, even if the clock has since been set back.
    query = query.where(caps.c.lifted_by.is_(None), caps.c.end.is_(None) | (caps.c.end > now))
    rows = await db.execute(query)
    return {row.id: replace(Cap(**row._asdict()), end=row.end or math.inf) for row in rows}
