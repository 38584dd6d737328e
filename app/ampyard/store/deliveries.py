"""Webhook deliveries. A finished one is kept for a while, so that it is not queued again."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from ampyard.model.options.webhook import CLEARED, RAISED
from ampyard.store.database import Db, columns_of, insert_new
from ampyard.store.tables import deliveries

_c = deliveries.c


@dataclass(frozen=True, slots=True, kw_only=True)
class Delivery:
    id: str
    site_id: str
    webhook_id: str
    type: str
    subject: str
    """Deliveries with the same subject are made in order."""
    body: str
    queued_at: float
    due_at: float | None
    """None once it is delivered or given up."""
    attempts: int = 0


async def add(db: Db, new: Iterable[Delivery]) -> None:
    for delivery in new:
        await insert_new(db, deliveries, columns_of(delivery))


async def remove(db: Db, ids: Collection[str]) -> None:
    await db.execute(deliveries.delete().where(_c.id.in_(ids)))


async def attempted(db: Db, delivery: Delivery, due_at: float | None) -> None:
    change = deliveries.update().values(attempts=delivery.attempts + 1, due_at=due_at)
    await db.execute(change.filter_by(id=delivery.id))


class Queue:
    """The deliveries to one receiver."""

    def __init__(self, site_id: str, webhook_id: str) -> None:
        self._own = sa.and_(_c.site_id == site_id, _c.webhook_id == webhook_id)
        self._waiting = sa.and_(self._own, _c.due_at.is_not(None))

    async def count(self, db: Db) -> int:
        return await db.scalar(sa.select(sa.func.count()).where(self._waiting)) or 0

    async def soonest(self, db: Db, limit: int) -> list[Delivery]:
        """Returns the first waiting delivery of each subject, the soonest due first."""
        firsts = sa.select(sa.func.min(_c.position)).where(self._waiting).group_by(_c.subject)
        query = _select().where(_c.position.in_(firsts)).order_by(_c.due_at, _c.position)
        return [Delivery(**row) for row in (await db.execute(query.limit(limit))).mappings()]

    async def drop_oldest_alarms(self, db: Db, keep: int) -> int:
        alarms = sa.select(_c.position).where(self._waiting, _c.type.in_([RAISED, CLEARED]))
        oldest = alarms.order_by(_c.position.desc()).offset(keep)
        return (await db.execute(deliveries.delete().where(_c.position.in_(oldest)))).rowcount

    async def uncleared_alarms(self, db: Db) -> list[Delivery]:
        query = _select().where(_c.position.in_(self._lasts()), _c.type == RAISED)
        return [Delivery(**row) for row in (await db.execute(query)).mappings()]

    async def forget(self, db: Db, before: float) -> None:
        uncleared = sa.and_(_c.type == RAISED, _c.position.in_(self._lasts()))
        old = self._own, _c.due_at.is_(None), _c.queued_at < before, ~uncleared
        await db.execute(deliveries.delete().where(*old))

    def _lasts(self) -> sa.Select[Any]:
        return sa.select(sa.func.max(_c.position)).where(self._own).group_by(_c.subject)


async def forget_others(db: Db, site_id: str, webhook_ids: Collection[str], before: float) -> None:
    """Deletes old deliveries to receivers that have been taken out of the site file."""
    old = _c.site_id == site_id, _c.webhook_id.not_in(webhook_ids), _c.queued_at < before
    await db.execute(deliveries.delete().where(*old))


def _select() -> sa.Select[Any]:
    return sa.select(*(_c[name] for name in Delivery.__slots__))
