"""What drivers have been told."""

from collections.abc import Collection
from typing import Any

import sqlalchemy as sa

from ampyard.model.notice import Notice
from ampyard.store.database import Db, columns_of, insert_new
from ampyard.store.tables import drivers, notices, reservations, sessions

_c = notices.c
IS_CURRENT = sa.or_(
    sa.exists().where(sessions.c.id == _c.session_id, sessions.c.ended_at.is_(None)),
    sa.exists().where(reservations.c.id == _c.reservation_id, reservations.c.released_at.is_(None)),
)
"""The condition that a notice's session or reservation has not ended."""


async def add(db: Db, notice: Notice) -> bool:
    """Stores a notice, unless it is there already or its driver has been erased."""
    known = sa.select(drivers.c.id).filter_by(id=notice.driver_id)
    return bool(await db.scalar(known)) and await insert_new(db, notices, columns_of(notice))


async def find(db: Db, notice_id: str) -> Notice | None:
    return next(iter(await _read(db, notices.select().filter_by(id=notice_id))), None)


async def page(
    db: Db,
    driver_id: str | None,
    before: Notice | None,
    limit: int,
    unread: bool,
    site_ids: Collection[str] | None = None,
) -> list[Notice]:
    """Returns one driver's notices or everyone's, newest first."""
    query = notices.select().order_by(_c.created_at.desc(), _c.id.desc()).limit(limit)
    if driver_id is not None:
        query = query.filter_by(driver_id=driver_id)
    if site_ids is not None:
        query = query.where(_c.site_id.in_(site_ids))
    if before:
        tied = (_c.created_at == before.created_at) & (_c.id < before.id)
        query = query.where((_c.created_at < before.created_at) | tied)
    return await _read(db, query.filter_by(read_at=None) if unread else query)


async def remembered(db: Db, site_id: str, since: float) -> list[Notice]:
    """Returns, oldest first, the notices given since then or about something that goes on."""
    query = notices.select().filter_by(site_id=site_id).where((_c.created_at > since) | IS_CURRENT)
    return await _read(db, query.order_by(_c.created_at))


async def mark_read(db: Db, notice_id: str, now: float) -> None:
    await db.execute(notices.update().filter_by(id=notice_id, read_at=None).values(read_at=now))


async def missed_reservations(db: Db, site_id: str, since: float) -> list[str]:
    """Returns the ids of the reservations that have lapsed since then."""
    query = sa.select(reservations.c.id).filter_by(site_id=site_id, status="missed")
    return list(await db.scalars(query.where(reservations.c.released_at > since)))


async def _read(db: Db, query: sa.Select[Any]) -> list[Notice]:
    return [Notice(**row) for row in (await db.execute(query)).mappings()]
