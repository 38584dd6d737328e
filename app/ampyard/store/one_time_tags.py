"""The tags that stand in for a card. Each is stored before its charger hears of it."""

from dataclasses import asdict

from ampyard.model.one_time_tag import OneTimeTag
from ampyard.model.tag import Tag, shut_out
from ampyard.store import drivers
from ampyard.store.database import Db
from ampyard.store.tables import one_time_tags


async def add(db: Db, new: OneTimeTag) -> None:
    await db.execute(one_time_tags.insert(), asdict(new))


async def remove(db: Db, tag: str) -> None:
    """Deletes a tag, unless a session has begun with it."""
    await db.execute(one_time_tags.delete().filter_by(tag=tag, start_key=None))


async def find(db: Db, charger_id: str, **columns: object) -> OneTimeTag | None:
    rows = await db.execute(one_time_tags.select().filter_by(charger_id=charger_id, **columns))
    return next((OneTimeTag(**row) for row in rows.mappings()), None)


async def use(db: Db, used: OneTimeTag, start_key: str) -> None:
    """Ties a tag to the message that used it, and deletes its driver's other tries there."""
    await db.execute(one_time_tags.update().filter_by(tag=used.tag).values(start_key=start_key))
    tries = {"driver_id": used.driver_id, "charger_id": used.charger_id, "cable": used.cable}
    await db.execute(one_time_tags.delete().filter_by(start_key=None, **tries))


async def as_drivers_tag(db: Db, of: OneTimeTag, at: float) -> Tag | None:
    """Returns it as a tag of its driver's, which is blocked if all of their own are unusable."""
    if (driver := await drivers.find(db, of.driver_id)) is None:
        return None
    return Tag(of.tag, driver.id, blocked=bool(shut_out(driver.tags, at)), group=driver.group)
