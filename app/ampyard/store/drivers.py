"""Drivers and their tags. Tags are compared without regard to case."""

import asyncio
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass

import sqlalchemy as sa

from ampyard.model.tag import Tag, fold
from ampyard.store.database import Db, insert_new
from ampyard.store.tables import drivers, tags

_TAGS = (
    sa.select(tags.c.tag, tags.c.driver_id, tags.c.expires_at, tags.c.blocked, drivers.c.group)
    .join_from(tags, drivers)
    .order_by(tags.c.folded)
)
READ_AT_ONCE = 1000
"""The event loop has a turn after this many rows."""


@dataclass(frozen=True, slots=True)
class Driver:
    id: str
    name: str | None
    priority: float
    group: str | None
    tags: list[Tag]


def caseless(text: str) -> str:
    """Returns one form for the spellings of an id or a name that differ only in letter case."""
    return unicodedata.normalize("NFKC", text).casefold()


async def add_driver(
    db: Db,
    driver_id: str,
    now: float,
    priority: float = 1.0,
    group: str | None = None,
    name: str | None = None,
) -> bool:
    row = {"id": driver_id, "name": name, "priority": priority, "group": group, "created_at": now}
    return await insert_new(db, drivers, row)


async def change(db: Db, driver_id: str, **columns: object) -> None:
    if columns:
        await db.execute(drivers.update().filter_by(id=driver_id).values(columns))


async def count_by_group(db: Db) -> dict[str, int]:
    query = sa.select(drivers.c.group, sa.func.count()).where(drivers.c.group.is_not(None))
    return {row[0]: row[1] for row in await db.execute(query.group_by(drivers.c.group))}


async def group_of(db: Db, driver_id: str) -> str | None:
    group: str | None = await db.scalar(sa.select(drivers.c.group).filter_by(id=driver_id))
    return group


async def priorities(db: Db, *driver_ids: str) -> dict[str, float]:
    """Returns these drivers' priorities, or those of all who differ from the default."""
    chosen = drivers.c.id.in_(driver_ids) if driver_ids else drivers.c.priority != 1
    query = sa.select(drivers.c.id, drivers.c.priority).where(chosen)
    return {row.id: row.priority for row in await db.execute(query)}


async def has_driver(db: Db, driver_id: str) -> bool:
    return await db.scalar(sa.select(drivers.c.id).where(drivers.c.id == driver_id)) is not None


async def find(db: Db, driver_id: str) -> Driver | None:
    return next(iter(await _listed(db, [driver_id])), None)


async def page(
    db: Db,
    search: str,
    *,
    in_tags: bool,
    after: str | None,
    limit: int,
    whole_id: bool = False,
    only: list[str] | None = None,
) -> list[Driver]:
    """Returns a page of the drivers that match a search, in order of id.

    Ids and names are matched here, since SQLite, and PostgreSQL in some locales, know the letter
    case of ASCII alone.
    """
    wanted, holders = caseless(search), set[str]()
    if search and in_tags and not whole_id:
        held = tags.c.folded.contains(fold(search), autoescape=True)
        holders.update(await db.scalars(sa.select(tags.c.driver_id).where(held)))

    def matches(driver_id: str, name: str | None) -> bool:
        if whole_id:
            return wanted == caseless(driver_id)
        return driver_id in holders or wanted in caseless(f"{driver_id}\n{name or ''}")

    step = READ_AT_ONCE if search or whole_id else limit
    query = sa.select(drivers.c.id, drivers.c.name).order_by(drivers.c.id).limit(step)
    query = query.where(drivers.c.id.in_(only)) if only else query
    found: list[str] = []
    while len(found) < limit:
        rest = query if after is None else query.where(drivers.c.id > after)
        rows = (await db.execute(rest)).all()
        found += [driver_id for driver_id, name in rows if matches(driver_id, name)]
        if len(rows) < step:
            break
        after = rows[-1].id
    return await _listed(db, found[:limit])


async def _listed(db: Db, driver_ids: list[str]) -> list[Driver]:
    query = drivers.select().where(drivers.c.id.in_(driver_ids)).order_by(drivers.c.id)
    rows = await db.execute(query)
    listed = {row.id: Driver(row.id, row.name, row.priority, row.group, []) for row in rows}
    for row in await db.execute(_TAGS.where(tags.c.driver_id.in_(listed))):
        listed[row.driver_id].tags.append(Tag(*row))
    return list(listed.values())


async def known_among(db: Db, presented: Iterable[str]) -> set[str]:
    """Returns the folded form of each of these tags that is stored."""
    query = sa.select(tags.c.folded).where(tags.c.folded.in_([fold(tag) for tag in presented]))
    return set(await db.scalars(query))


async def named_by(db: Db, names: Collection[str]) -> dict[str, str]:
    """Returns the driver for each name that is a driver's id or one of their tags."""
    query = sa.select(tags.c.folded, tags.c.driver_id).where(tags.c.folded.in_([*map(fold, names)]))
    holders = {row.folded: row.driver_id for row in await db.execute(query)}
    ids = await db.scalars(sa.select(drivers.c.id).where(drivers.c.id.in_(names)))
    by_tag = {name: holders[fold(name)] for name in names if fold(name) in holders}
    return by_tag | {driver_id: driver_id for driver_id in ids}


async def put_tag(db: Db, tag: Tag) -> bool:
    """Adds or changes a tag, or returns False if it is another driver's."""
    row = {"folded": fold(tag.tag), **asdict(tag)}
    del row["group"]
    own = sa.and_(tags.c.folded == row["folded"], tags.c.driver_id == tag.driver_id)
    changed = await db.execute(tags.update().where(own).values(row))
    return changed.rowcount > 0 or await insert_new(db, tags, row)


async def remove_tag(db: Db, driver_id: str, tag: str) -> bool:
    own = sa.and_(tags.c.folded == fold(tag), tags.c.driver_id == driver_id)
    return (await db.execute(tags.delete().where(own))).rowcount > 0


async def tags_among(db: Db, wanted: Iterable[str]) -> dict[str, Tag]:
    """Returns those of these tags that are stored, by their folded forms."""
    rows = await db.execute(_TAGS.where(tags.c.folded.in_({fold(tag) for tag in wanted})))
    return {fold(row.tag): Tag(*row) for row in rows}


async def find_tags(db: Db, *, tag: str | None = None, driver_id: str | None = None) -> list[Tag]:
    query = _TAGS
    if tag is not None:
        query = query.where(tags.c.folded == fold(tag))
    if driver_id is not None:
        query = query.where(tags.c.driver_id == driver_id)
    found: list[Tag] = []
    for rows in (await db.execute(query)).partitions(READ_AT_ONCE):
        if found:
            await asyncio.sleep(0)
        found += [Tag(*row) for row in rows]
    return found
