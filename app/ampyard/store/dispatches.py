"""What each car of the fleet reported, and what it was told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ampyard.store.database import Db, columns_of, upsert
from ampyard.store.decisions import newest_first, repeated
from ampyard.store.tables import dispatches

Action = Literal["charge", "drive", "depot"]
Status = Literal["active", "completed", "cancelled"]


@dataclass(frozen=True, slots=True, kw_only=True)
class StoredDispatch:
    id: str
    driver_id: str
    created_at: float
    from_region: str
    charge_kwh: float
    depot_reason: str | None = None
    """For a car that was sent to the depot, which has none of the next five."""
    to_region: str | None = None
    ready_at: float | None = None
    ready_kwh: float | None = None
    value: float | None = None
    reservation_id: str | None = None
    ends_at: float
    """When its wait in the next region is taken to be over."""
    status: Status
    """It stays `active` past `ends_at`, until the car reports again."""
    idempotency_key: str | None = None
    request_digest: str | None = None

    @property
    def action(self) -> Action:
        return "charge" if self.reservation_id else "depot" if self.depot_reason else "drive"

    def status_at(self, now: float) -> Status:
        return "completed" if self.status == "active" and now >= self.ends_at else self.status


async def save(db: Db, changed: Sequence[StoredDispatch]) -> None:
    await upsert(db, dispatches, [columns_of(each) for each in changed])


async def remove(db: Db, dispatch_id: str) -> None:
    await db.execute(dispatches.delete().filter_by(id=dispatch_id))


async def find(db: Db, **columns: str) -> StoredDispatch | None:
    row = (await db.execute(dispatches.select().filter_by(**columns))).mappings().first()
    return StoredDispatch(**row) if row else None


async def earlier(db: Db, driver_id: str, key: str, digest: str) -> StoredDispatch | None:
    """Returns the dispatch that this request repeats, if there is one."""
    return repeated(await find(db, driver_id=driver_id, idempotency_key=key), digest)


async def holding(db: Db, since: float, **columns: str) -> list[StoredDispatch]:
    """Returns the dispatches that count against a cap at some time after `since`."""
    query = dispatches.select().filter_by(status="active", **columns)
    rows = await db.execute(query.where(dispatches.c.ends_at > since))
    return [StoredDispatch(**row) for row in rows.mappings()]


async def page(
    db: Db,
    columns: Mapping[str, str],
    *,
    status: Status | None,
    now: float,
    before: StoredDispatch | None,
    limit: int,
) -> list[StoredDispatch]:
    """Returns a page of the matching dispatches that have that status by now, newest first."""
    c, query = dispatches.c, dispatches.select().filter_by(**columns)
    if status == "completed":
        query = query.where((c.status == status) | ((c.status == "active") & (c.ends_at <= now)))
    elif status == "active":
        query = query.where(c.status == status, c.ends_at > now)
    elif status:
        query = query.where(c.status == status)
    rows = await db.execute(newest_first(query, before).limit(limit))
    return [StoredDispatch(**row) for row in rows.mappings()]
