"""Imports and exports all drivers, on threads and in small steps, so that control never waits."""

import asyncio
from collections.abc import AsyncIterator, Collection
from datetime import UTC, datetime

from ampyard.readers.drivers_file import DriversFile
from ampyard.service.drivers.comparison import NEW_DRIVER, NEW_TAG, Change, Comparison, compare
from ampyard.service.registry import SiteRegistry
from ampyard.store import drivers
from ampyard.store.database import Database
from ampyard.store.driver_import import Writes
from ampyard.store.drivers import Driver

AT_ONCE = 500


async def page_after(database: Database, after: str | None) -> list[Driver]:
    async with database.transaction() as db:
        return await drivers.page(db, "", in_tags=False, after=after, limit=AT_ONCE)


async def table_rows(database: Database, page: list[Driver]) -> AsyncIterator[list[list[object]]]:
    """Yields the rows of a drivers file, from this first page on."""
    while page:
        yield [row for driver in page for row in _rows_of(driver)]
        page = await page_after(database, page[-1].id)


def _rows_of(driver: Driver) -> list[list[object]]:
    own: list[object] = [driver.id, driver.name, driver.group, driver.priority]
    return [
        [*own, tag.tag, tag.blocked, tag.expires_at and datetime.fromtimestamp(tag.expires_at, UTC)]
        for tag in driver.tags
    ] or [[*own, None, None, None]]


async def compare_with_stored(
    database: Database, file: DriversFile, groups: Collection[str], unblock: bool
) -> Comparison:
    stored: list[Driver] = []
    while page := await page_after(database, stored[-1].id if stored else None):
        stored += page
    return await asyncio.to_thread(compare, file, stored, groups, unblock)


async def apply(service: SiteRegistry, changes: list[Change]) -> None:
    """Stores the changes in one transaction, and has this instance's sites act on them."""
    writes = await asyncio.to_thread(_writes, changes, service.clock.now())
    async with service.database.transaction() as db:
        await writes.run(db)
    await service.review_priorities()
    await service.access.remember_all()


def _writes(changes: list[Change], now: float) -> Writes:
    writes = Writes()
    for _, kind, driver_id, tag, _, after in changes:
        if kind == "add_driver":
            writes.add_driver(driver_id, now, NEW_DRIVER | after)
        elif kind == "add_tag" and tag:
            writes.add_tag(driver_id, tag, NEW_TAG | after)
        else:
            writes.change(driver_id, tag, after)
    return writes
