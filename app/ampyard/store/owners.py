"""Who owns each site, and the fence that keeps a former owner from writing."""

import contextlib
from collections.abc import AsyncIterator, Iterable

import sqlalchemy as sa

from ampyard.store.database import Database, Db, StoreError
from ampyard.store.tables import owners

# A takeover locks the row for update, so it waits for every transaction that has passed the fence.
_FENCE = (
    sa.select(owners.c.site_id, owners.c.epoch)
    .where(owners.c.site_id == sa.any_(sa.bindparam("site_ids", type_=sa.ARRAY(sa.Text))))
    .with_for_update(read=True, key_share=True)
)


class NotOwner(StoreError):
    """This instance has lost the site, or has rebuilt it from a changed file."""


class Fenced(Database):
    """The database as one site's owner may use it."""

    def __init__(self, database: Database, site_id: str, epoch: int) -> None:
        self.name, self._engine, self.unfenced = database.name, database._engine, database
        self.is_shared = database.is_shared
        self.site_id, self.epoch = site_id, epoch
        self.revoked = False

    @contextlib.asynccontextmanager
    async def transaction(self) -> AsyncIterator[Db]:
        async with self.unfenced.transaction() as db:
            await fence(db, [self])
            yield db


async def fence(db: Db, sites: Iterable[Fenced]) -> None:
    """Raises `NotOwner`, or else none of the sites changes hands before this transaction ends."""
    sites = list(sites)
    epochs = {site.site_id: site.epoch for site in sites}
    if sites and sites[0].is_shared:
        found = await db.execute(_FENCE, {"site_ids": list(epochs)})
        epochs = {row.site_id: row.epoch for row in found}
    for site in sites:
        if site.revoked or epochs.get(site.site_id) != site.epoch:
            raise NotOwner(f"this instance no longer controls site {site.site_id}")


async def wait_for_writers(db: Db, site_id: str) -> None:
    """Waits until every transaction that has passed the site's fence has ended."""
    await db.execute(sa.select(owners.c.epoch).where(owners.c.site_id == site_id).with_for_update())


async def hand_back(db: Db, instance_id: str) -> None:
    """Gives up a silent instance's sites, so that a standby need not wait out their lease."""
    await db.execute(
        owners.update().where(owners.c.instance_id == instance_id).values(instance_id=None)
    )
