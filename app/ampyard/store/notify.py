"""Messages between instances, by PostgreSQL's LISTEN and NOTIFY. No table holds them."""

import asyncio
import contextlib
import hashlib
import json
from collections.abc import AsyncIterator, Callable, Collection
from typing import Any

import sqlalchemy as sa

from ampyard.store.database import FAILURES, TIMEOUT_S, Database, Db, StoreError
from ampyard.store.tables import owners

PIECE_CHARS = 7900
"""A notification holds under 8,000 bytes, so a longer message goes in pieces."""
_EVERYONE = "ampyard"

Message = dict[str, Any]


class Line:
    """One connection that both sends and listens, so that whoever can ask can hear the answer."""

    def __init__(self, connection: Any, hear: Callable[[Message], None]) -> None:
        self._connection, self._hear = connection, hear
        self._lock = asyncio.Lock()
        self._pieces: list[str] = []
        self.broken = asyncio.Event()

    async def send(self, instance_id: str | None, message: Message) -> None:
        """Sends a message to one instance, or with None to all, the sender included.

        One statement delivers its pieces, so that no others come between them.
        """
        text = json.dumps(message, separators=(",", ":"))
        starts = range(0, len(text), PIECE_CHARS)
        # The number also keeps PostgreSQL from folding equal pieces into one.
        pieces = [f"{len(starts) - n} {text[at : at + PIECE_CHARS]}" for n, at in enumerate(starts)]
        query = "SELECT count(pg_notify($1, piece)) FROM unnest($2::text[]) AS piece"
        async with self._lock:
            try:
                async with asyncio.timeout(TIMEOUT_S):
                    await self._connection.execute(query, _channel(instance_id), pieces)
            except FAILURES as error:
                self._connection.terminate()
                self.broken.set()
                raise StoreError(type(error).__name__) from None

    def receive(self, _: object, __: int, ___: str, payload: str) -> None:
        left, _, piece = payload.partition(" ")
        self._pieces.append(piece)
        if left == "1":
            text, self._pieces = "".join(self._pieces), []
            self._hear(json.loads(text))


@contextlib.asynccontextmanager
async def open_line(
    database: Database, instance_id: str, hear: Callable[[Message], None]
) -> AsyncIterator[Line]:
    connection = await database.connect()
    line = Line(connection, hear)
    try:
        connection.add_termination_listener(lambda _: line.broken.set())
        try:
            for channel in (_channel(instance_id), _EVERYONE):
                await connection.add_listener(channel, line.receive)
        except FAILURES as error:
            raise StoreError(type(error).__name__) from None
        yield line
    finally:
        connection.terminate()


async def owners_of(db: Db, site_ids: Collection[str]) -> dict[str, str]:
    """Returns the instance that owns each site. One that has died stays named until a takeover."""
    query = sa.select(owners.c.site_id, owners.c.instance_id).where(owners.c.site_id.in_(site_ids))
    return {row.site_id: row.instance_id for row in await db.execute(query) if row.instance_id}


def _channel(instance_id: str | None) -> str:
    """Returns an instance's channel name, which may have at most 63 bytes."""
    if instance_id is None:
        return _EVERYONE
    return f"{_EVERYONE}_{hashlib.sha256(instance_id.encode()).hexdigest()[:32]}"
