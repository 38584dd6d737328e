"""Finds out whether the database takes writes, without changing what it holds."""

import asyncio

import sqlalchemy as sa

from ampyard.store.database import Database, StoreError
from ampyard.store.tables import owners

DOUBT_S = 5.0
"""A refused write counts for this long. Whatever waits to be stored is tried again every second."""
PAGES_OF_A_START = 32


class WriteCheck:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._passed_at = asyncio.get_running_loop().time()

    async def run(self) -> None:
        """Raises `StoreError` unless a write goes through, and none has been refused of late."""
        database, now = self._database, asyncio.get_running_loop().time()
        if now < database.refused_at + DOUBT_S:
            raise StoreError("it refuses writes")
        # A full disk may still have room for one page, where a larger write has been undone.
        in_doubt = database.refused_at >= self._passed_at and not database.is_shared
        for _ in range(PAGES_OF_A_START if in_doubt else 1):
            async with database.transaction() as db:
                if database.is_shared:
                    await db.execute(owners.delete().where(sa.false()))
                    await db.execute(sa.select(sa.func.pg_current_xact_id()))  # so it is logged
                else:
                    await db.exec_driver_sql("PRAGMA user_version = 0")  # rewrites the first page
        self._passed_at = now
