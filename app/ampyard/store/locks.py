"""One PostgreSQL session that holds an instance's advisory locks, and takes and renews its sites.

The lock says who may try. The row in `owners` decides: its `beats` count up while the owner lives,
and a site is taken only from a row that is still as the taker has watched it.
"""

import asyncio
import contextlib
import hashlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import asyncpg

from ampyard.store.database import FAILURES, Database, StoreError, session_name

LEASE_S = 4.0
"""How long a heartbeat vouches for an owner."""

# Everyone with a site's file shares the lock on its key + 1, and so the owner can count them.
_BEAT = """
    WITH others AS (
        SELECT classid::bigint << 32 | objid::bigint AS key FROM pg_locks
        WHERE locktype = 'advisory' AND objsubid = 1
        AND pid NOT IN (
            SELECT pid FROM pg_stat_activity
            WHERE application_name = current_setting('application_name')
        )
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    ), held AS (
        SELECT *, key + 1 NOT IN (SELECT key FROM others) AS is_alone
        FROM unnest($1::text[], $2::bigint[], $3::boolean[], $4::bigint[])
        AS given (site_id, epoch, was_alone, key)
    )
    UPDATE owners SET beats = beats + 1, alone = was_alone OR is_alone FROM held
    WHERE (owners.site_id, owners.epoch, instance_id) = (held.site_id, held.epoch, $5)
    RETURNING owners.site_id, is_alone
"""
# And a lock with two keys: one for the site, and one for the edition of its file.
_EDITIONS = """
    SELECT site_id, objid::bigint FROM pg_locks
    JOIN unnest($1::text[], $2::int[], $3::int[]) AS own (site_id, key, edition)
    ON classid::bigint = key AND objid::bigint <> edition
    WHERE locktype = 'advisory' AND objsubid = 2
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""
_LOOK = "SELECT site_id, instance_id, epoch, beats, alone FROM owners WHERE site_id = ANY($1)"
_TAKE = """
    WITH unchanged AS (
        SELECT site_id FROM owners WHERE (site_id, epoch, beats) = ($1, $2, $3) FOR UPDATE NOWAIT
    )
    UPDATE owners SET instance_id = $4, epoch = epoch + 1, alone = false
    WHERE site_id IN (SELECT site_id FROM unchanged) RETURNING epoch
"""
_ENROL = """
    INSERT INTO owners (site_id, epoch, beats, alone)
    SELECT site_id, 0, 0, false FROM unnest($1::text[]) AS site_id ORDER BY site_id
    ON CONFLICT DO NOTHING
"""
_EVICT = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE (usename, datname) = (current_user, current_database())
    AND right(application_name, length($1::text)) = $1
"""


class Owner(NamedTuple):
    instance_id: str | None
    """None once the site has been handed back."""
    epoch: int
    beats: int
    alone: bool
    """It may believe that it has no standby, and so carry on without the database."""


class Locks:
    """An instance's locks on its sites. Any failure closes the session, and raises `StoreError`."""

    def __init__(self, database: Database, lease_s: float = LEASE_S) -> None:
        self.lease_s, self._database = lease_s, database
        self._timeout_s = 0.6 * lease_s
        self._session: Any = None
        self._locked: set[str] = set()
        self._editions: dict[str, int] = {}

    @property
    def is_open(self) -> bool:
        return self._session is not None

    async def open(self, site_ids: Collection[str]) -> None:
        # A frozen process keeps its socket, so the server has to end the session for it.
        settings = {"idle_session_timeout": f"{self.lease_s * 1000:.0f}"}
        self._session = await self._database.connect(settings, self._timeout_s)
        keys = [_key(name) + 1 for name in site_ids]
        await self._ask("SELECT pg_advisory_lock_shared(unnest($1::bigint[]))", keys)

    async def enrol(self, site_ids: Collection[str]) -> None:
        await self._ask(_ENROL, list(site_ids))

    async def beat(self, instance_id: str, held: Mapping[str, tuple[int, bool]]) -> dict[str, bool]:
        """Renews this instance's sites, and returns for each whether it has no standby.

        `held` has each site's epoch, and whether the instance acts as if it were alone there. A
        site that is missing from the result is lost.
        """
        epochs, alone = zip(*held.values(), strict=True)
        rows = await self._ask(_BEAT, list(held), epochs, alone, list(map(_key, held)), instance_id)
        kept = dict(rows)
        for name in held:
            await (self._lock(name) if name in kept else self.unlock(name))
        return kept

    async def look(self, site_ids: Collection[str]) -> dict[str, Owner]:
        return {name: Owner(*rest) for name, *rest in await self._ask(_LOOK, list(site_ids))}

    async def other_versions(self, own: Mapping[str, int]) -> dict[str, set[int]]:
        """Shows which edition of each site's file we have, and finds any that differ."""
        keys = {name: _key(name) >> 26 for name in own}  # 31 bits
        for name, edition in own.items():
            if (former := self._editions.get(name)) != edition:
                await self._ask("SELECT pg_advisory_lock_shared($1, $2)", keys[name], edition)
                if former is not None:
                    await self._ask("SELECT pg_advisory_unlock_shared($1, $2)", keys[name], former)
                self._editions[name] = edition
        others: dict[str, set[int]] = {}
        for name, edition in await self._ask(_EDITIONS, [*own], [*keys.values()], [*own.values()]):
            others.setdefault(name, set()).add(edition)
        return others

    async def evict(self, instance_id: str) -> None:
        """Ends its sessions, and with them any transaction that it froze in."""
        await self._ask(_EVICT, session_name(instance_id))

    async def take(self, site_id: str, former: Owner, instance_id: str) -> int | None:
        """Takes a site over, and returns its new epoch.

        Returns None if the site is locked, is being written, or its row has changed.
        """
        if not await self._lock(site_id):
            return None
        if taken := await self._ask(_TAKE, site_id, former.epoch, former.beats, instance_id):
            return int(taken[0][0])
        await self.unlock(site_id)
        return None

    async def unlock(self, site_id: str) -> None:
        if site_id in self._locked:
            self._locked.remove(site_id)
            await self._ask("SELECT pg_advisory_unlock($1)", _key(site_id))

    async def close(self) -> None:
        if self._session:
            with contextlib.suppress(StoreError):
                await self._ask("SELECT pg_advisory_unlock_all()")
            self._drop()

    async def _lock(self, site_id: str) -> bool:
        query = "SELECT pg_try_advisory_lock($1)"
        if site_id not in self._locked and (await self._ask(query, _key(site_id)))[0][0]:
            self._locked.add(site_id)
        return site_id in self._locked

    async def _ask(self, query: str, *arguments: object) -> list[Any]:
        try:
            async with asyncio.timeout(self._timeout_s):
                return list(await self._session.fetch(query, *arguments))
        except asyncpg.LockNotAvailableError:
            return []
        except FAILURES as error:
            self._drop()
            raise StoreError(type(error).__name__) from None
        except asyncio.CancelledError:
            self._drop()
            raise

    def _drop(self) -> None:
        if self._session:
            self._session.terminate()
        self._session, self._locked, self._editions = None, set(), {}


def _key(site_id: str) -> int:
    """Returns a site's advisory lock key, which is an even number.

    It is the same in every version, since instances of two versions may run side by side.
    """
    return int.from_bytes(hashlib.sha256(site_id.encode()).digest()[:7]) * 2
