"""Drivers and their tags. Tags are compared without regard to case."""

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


@dataclass(frozen=True, slots=True)
class Driver:
    id: str
    priority: float
    group: str | None
    tags: list[Tag]


async def add_driver(
    db: Db, driver_id: str, now: float, priority: float = 1.0, group: str | None = None
) -> bool:
    row = {"id": driver_id, "priority": priority, "group": group, "created_at": now}
    return await insert_new(db, drivers, row)


async def change(db: Db, driver_id: str, **columns: object) -> None:
    if columns:
        await db.execute(drivers.update().filter_by(id=driver_id).values(columns))


async def group_of(db: Db, driver_id: str) -> str | None:
    group: str | None = await db.scalar(sa.select(drivers.c.group).filter_by(id=driver_id))
    return group


async def priorities(db: Db, driver_id: str | None = None) -> dict[str, float]:
    """Returns one driver's priority, or those of all who differ from the default."""
    chosen = drivers.c.priority != 1 if driver_id is None else drivers.c.id == driver_id
    return {row.id: row.priority for row in await db.execute(drivers.select().where(chosen))}


async def has_driver(db: Db, driver_id: str) -> bool:
    return await db.scalar(sa.select(drivers.c.id).where(drivers.c.id == driver_id)) is not None


async def page(
    db: Db, search: str, *, in_tags: bool, after: str | None, limit: int
) -> list[Driver]:
    """Returns a page of the drivers that match a search, in order of id."""
    query = sa.select(drivers.c.id, drivers.c.priority, drivers.c.group)
    if search:
        found = drivers.c.id.icontains(search, autoescape=True)
        holders = sa.select(tags.c.driver_id).where(
            tags.c.folded.contains(fold(search), autoescape=True)
        )
        query = query.where(found | drivers.c.id.in_(holders) if in_tags else found)
    if after is not None:
        query = query.where(drivers.c.id > after)
    rows = await db.execute(query.order_by(drivers.c.id).limit(limit))
    listed = {row.id: Driver(row.id, row.priority, row.group, []) for row in rows}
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
    return [Tag(*row) for row in await db.execute(query)]
