"""Browsers that have subscribed to Web Push, what waits for them, and the key that signs it."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import sqlalchemy as sa

from ampyard.model.notice import Notice
from ampyard.store.database import Db, columns_of, insert_new, upsert
from ampyard.store.tables import push_keys, push_queue, push_subscriptions, sign_ins, tokens

MAX_PER_DRIVER = 5

_c = push_subscriptions.c


@dataclass(frozen=True, slots=True, kw_only=True)
class Subscription:
    id: str
    driver_id: str
    digest: str
    """Of the sign-in or token that made it, with which it ends."""
    endpoint: str
    p256dh: str
    auth: str
    page_origin: str
    created_at: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Waiting:
    """One notice on its way to one browser."""

    notice_id: str
    subscription_id: str
    site_id: str
    due_at: float
    attempts: int


def id_of(endpoint: str) -> str:
    return hashlib.sha256(endpoint.encode()).hexdigest()[:32]


def stands(now: float) -> sa.ColumnElement[bool]:
    """Returns the condition that a subscription's sign-in or token is still good."""
    signed_in = sa.select(sign_ins.c.token_id).where(
        sign_ins.c.digest == _c.digest, sign_ins.c.expires_at > now
    )
    own = tokens.c.id.in_(signed_in.correlate(push_subscriptions)) | (tokens.c.digest == _c.digest)
    in_date = tokens.c.expires_at.is_(None) | (tokens.c.expires_at > now)
    return sa.exists().where(own, in_date, tokens.c.revoked_at.is_(None))


async def subscribe(db: Db, subscription: Subscription) -> None:
    """Stores a subscription, and drops its driver's oldest once they have too many."""
    await upsert(db, push_subscriptions, [columns_of(subscription)])
    others = sa.select(_c.id).filter_by(driver_id=subscription.driver_id)
    others = others.where(_c.id != subscription.id).order_by(_c.created_at.desc())
    oldest = others.offset(MAX_PER_DRIVER - 1)
    await db.execute(push_subscriptions.delete().where(_c.id.in_(oldest)))


async def unsubscribe(db: Db, **columns: str) -> None:
    await db.execute(push_subscriptions.delete().filter_by(**columns))


async def subscriptions(db: Db, now: float, **columns: str) -> list[Subscription]:
    query = push_subscriptions.select().filter_by(**columns).where(stands(now))
    return [Subscription(**row) for row in (await db.execute(query)).mappings()]


async def enqueue(db: Db, notice: Notice) -> bool:
    """Queues a notice for each of its driver's browsers, and tells whether there are any."""
    found = await subscriptions(db, notice.created_at, driver_id=notice.driver_id)
    row = {"notice_id": notice.id, "site_id": notice.site_id, "due_at": notice.created_at}
    await upsert(db, push_queue, [row | {"subscription_id": s.id, "attempts": 0} for s in found])
    return bool(found)


async def soonest(db: Db, site_id: str, limit: int) -> list[Waiting]:
    query = push_queue.select().filter_by(site_id=site_id).order_by(push_queue.c.due_at)
    return [Waiting(**row) for row in (await db.execute(query.limit(limit))).mappings()]


async def attempted(db: Db, waiting: Waiting, again_at: float | None) -> None:
    """Takes a push off the queue, or has it tried again at that time."""
    own = {"notice_id": waiting.notice_id, "subscription_id": waiting.subscription_id}
    later = push_queue.update().values(due_at=again_at, attempts=waiting.attempts + 1)
    await db.execute((push_queue.delete() if again_at is None else later).filter_by(**own))


async def signing_key(db: Db, make: Callable[[], str]) -> str:
    """Returns the private key that all instances share. The first caller makes it."""
    stored = sa.select(push_keys.c.private_key)
    if (key := await db.scalar(stored)) is None:
        await insert_new(db, push_keys, {"name": "vapid", "private_key": make()})
        key = await db.scalar(stored)
    return str(key)
