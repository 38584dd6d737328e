"""What waits for a back office, what it has asked of each charger, and its verdicts on tags."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from ampyard.store.database import Db, upsert
from ampyard.store.tables import back_office_links as links
from ampyard.store.tables import back_office_queue as queue
from ampyard.store.tables import back_office_tags as tags

_c = queue.c


class Queued(NamedTuple):
    """One call from a charger. `error` is set once it has been set aside."""

    number: int
    version: str
    frame: str
    queued_at: float
    error: str | None = None


class Backlog(NamedTuple):
    """What is stored for one charger."""

    waiting: int = 0
    set_aside: int = 0
    oldest_at: float | None = None
    newest: Queued | None = None


class Said(NamedTuple):
    """What one back office last said of one tag."""

    office: str
    folded: str
    verdict: str
    expires_at: float | None
    said_at: float


async def backlogs(db: Db, site_id: str) -> dict[str, Backlog]:
    oldest = sa.func.min(sa.case((_c.error.is_(None), _c.queued_at)), type_=_c.queued_at.type)
    sums = (
        sa.select(_c.charger_id, sa.func.count(), sa.func.count(_c.error), oldest)
        .add_columns(sa.func.max(_c.number).label("last"))
        .filter_by(site_id=site_id)
        .group_by(_c.charger_id)
        .subquery()
    )
    is_last = (_c.charger_id == sums.c.charger_id) & (_c.number == sums.c.last)
    query = sa.select(sums, *_queued()).join_from(sums, queue, is_last).where(_c.site_id == site_id)
    return {
        name: Backlog(count - set_aside, set_aside, oldest_at, Queued(*newest))
        for name, count, set_aside, oldest_at, _, *newest in await db.execute(query)
    }


async def first(
    db: Db, site_id: str, charger_id: str, limit: int, set_aside: bool = False
) -> list[Queued]:
    """Returns a charger's oldest calls that wait, or else the oldest that were set aside."""
    query = sa.select(*_queued()).filter_by(site_id=site_id, charger_id=charger_id)
    query = query.where(_c.error.is_not(None) if set_aside else _c.error.is_(None))
    return [Queued(*row) for row in await db.execute(query.order_by(_c.number).limit(limit))]


async def save_calls(db: Db, site_id: str, calls: Mapping[tuple[str, int], Queued | None]) -> None:
    """Writes calls by charger and number. None deletes one."""
    rows = [
        {"site_id": site_id, "charger_id": name, **call._asdict()}
        for (name, _), call in calls.items()
        if call
    ]
    await upsert(db, queue, rows)
    if gone := [{"name": name, "n": n} for (name, n), call in calls.items() if not call]:
        keys: dict[str, Any] = {"charger_id": sa.bindparam("name"), "number": sa.bindparam("n")}
        await db.execute(queue.delete().filter_by(site_id=site_id, **keys), gone)


async def retry(db: Db, site_id: str, charger_id: str) -> int:
    """Puts a charger's calls that were set aside back in their places, and counts them."""
    change = queue.update().filter_by(site_id=site_id, charger_id=charger_id).values(error=None)
    return (await db.execute(change.where(_c.error.is_not(None)))).rowcount


async def discard(db: Db, site_id: str, charger_id: str, waiting_too: bool = False) -> int:
    """Deletes a charger's calls that were set aside, or all of them, and counts them."""
    own = queue.delete().filter_by(site_id=site_id, charger_id=charger_id)
    return (await db.execute(own if waiting_too else own.where(_c.error.is_not(None)))).rowcount


async def states(db: Db, site_id: str) -> dict[str, str]:
    query = sa.select(links.c.charger_id, links.c.state).filter_by(site_id=site_id)
    return {row.charger_id: row.state for row in await db.execute(query)}


async def save_states(db: Db, site_id: str, by_charger: Mapping[str, str]) -> None:
    rows = [{"site_id": site_id, "charger_id": k, "state": v} for k, v in by_charger.items()]
    await upsert(db, links, rows)


async def latest_verdicts(db: Db, site_id: str, limit: int) -> list[Said]:
    """Returns the latest verdicts, oldest first."""
    query = sa.select(*(tags.c[name] for name in Said._fields)).filter_by(site_id=site_id)
    found = await db.execute(query.order_by(tags.c.said_at.desc()).limit(limit))
    return [Said(*row) for row in found][::-1]


async def save_verdicts(db: Db, site_id: str, said: Sequence[Said]) -> None:
    await upsert(db, tags, [{"site_id": site_id, **each._asdict()} for each in said])


async def forget_verdicts(db: Db, site_id: str, before: float) -> None:
    await db.execute(tags.delete().filter_by(site_id=site_id).where(tags.c.said_at < before))


def _queued() -> list[sa.Column[Any]]:
    return [_c[name] for name in Queued._fields]
