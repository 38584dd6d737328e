"""Decides, heartbeat by heartbeat, which sites this instance may control.

- Lock: the owner holds an advisory lock for each site, in a session that PostgreSQL ends after 4
  idle seconds.
- Heartbeat: twice a second, the owner counts up the site's row in `owners`.
- Deadline: no frame, not even a reply, goes to a charger over 3.8 s after the last good heartbeat
  was sent, by the owner's monotonic clock. A frame that is late waits to hear whether the site is
  still this instance's.
- Takeover: a standby that has seen the row stand still for 4 s ends all the owner's sessions, takes
  the lock, raises the row's epoch, and rebuilds the site from the database.
- Fence: every transaction for a site first checks the epoch, and holds the row until it ends. It
  commits before the takeover, or not at all.

To the invariant, a takeover is a restart, if the old owner sends nothing that the new one has not
allowed for.

1. A raise is stored, behind the fence, before it is sent. So the new owner reads every raise that
   was or could yet be sent, and counts it as applied and just renewed.
2. The old owner's deadline passes before the standby's 4 s do. A process may still freeze between
   that check and the write, and a frame may linger in a buffer. Such a frame is within what was
   stored, and its lease ends at a time that was fixed before the takeover.
3. The new owner hands on a cable's current only once the charger has confirmed a reduction, on a
   new socket. A late raise that came before that is replaced by it. One that comes later goes to a
   socket that the charger has left.

This rests on a charger heeding one socket at a time. One that obeys the old one is caught by its
meter, like any that draws more than it accepted.
"""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable, Collection, Sequence

from ampyard.service.ownership import Ownership, real_time
from ampyard.store.database import StoreError
from ampyard.store.locks import Locks, Owner

BEATS_PER_LEASE = 8
TRUSTED = 0.95
"""The share of a lease that an owner uses, since a standby's clock may run a little faster."""

log = logging.getLogger(__name__)


class Election:
    def __init__(
        self,
        locks: Locks,
        instance_id: str,
        site_ids: Collection[str],
        ownerships: dict[str, Ownership],
        changed: asyncio.Event,
        each_round: Callable[[Locks], Awaitable[None]],
        together: Sequence[str] = (),
    ) -> None:
        """It keeps `ownerships` up to date, and sets `changed` when one comes or goes.

        The sites in `together` should have one owner: whoever takes the first of them.
        """
        self._together = together
        self._locks, self._instance_id, self._site_ids = locks, instance_id, site_ids
        self._ownerships, self._trusted_s = ownerships, TRUSTED * locks.lease_s
        self._watched: dict[str, tuple[Owner, float]] = {}
        """Other instances' rows, and since when each has looked like that."""
        self._given_up: set[str] = set()
        self._changed, self._each_round = changed, each_round

    async def start(self) -> None:
        """Takes what is free. A lone instance that restarts need not wait for its former self."""
        await self._locks.open(self._site_ids)
        await self._locks.enrol(self._site_ids)
        await self._take_vacant(restarting=True)
        await self._renew()

    async def run(self) -> None:
        locks = self._locks
        while True:
            await asyncio.sleep(locks.lease_s / BEATS_PER_LEASE)
            if locks.is_open:
                with contextlib.suppress(StoreError):
                    await self._round()
            if not locks.is_open:
                await self._reconnect()

    def give_up(self, site_id: str) -> None:
        """Its heartbeat stops, so that a standby, or this instance, takes it afresh."""
        if ownership := self._ownerships.pop(site_id, None):
            ownership.silence()
            self._given_up.add(site_id)
            self._changed.set()

    async def _round(self) -> None:
        await self._renew()
        while self._given_up:
            await self._locks.unlock(self._given_up.pop())
        await self._take_vacant()
        await self._each_round(self._locks)

    async def _reconnect(self) -> None:
        """Only a new session's failure shows an outage. The old one also fails after a pause."""
        began_at = real_time()
        self._watched.clear()  # after an outage, every owner gets a whole lease to come back in
        try:
            await self._locks.open(self._site_ids)
            await self._round()
        except StoreError:
            paused = real_time() > began_at + self._trusted_s
            for name, ownership in self._ownerships.items():
                if ownership.alone and not paused:
                    ownership.extend(real_time() + self._trusted_s)
                elif not ownership.alone and not ownership.holds() and not ownership.silenced:
                    log.warning("a standby may have taken the site", extra={"site": name})
                    ownership.silence()
                    self._changed.set()

    async def _renew(self) -> None:
        if not (held := dict(self._ownerships)):
            return
        asked_at = real_time()
        kept = await self._locks.beat(
            self._instance_id, {name: (each.epoch, each.alone) for name, each in held.items()}
        )
        for name, ownership in held.items():
            if name not in kept:
                log.warning("another instance has taken the site", extra={"site": name})
                self.give_up(name)
            elif name in self._ownerships:
                if ownership.silenced:
                    log.warning("no standby took the site", extra={"site": name})
                    self._changed.set()
                ownership.alone = kept[name]
                ownership.extend(asked_at + self._trusted_s)

    async def _take_vacant(self, restarting: bool = False) -> None:
        if not (wanted := [name for name in self._site_ids if name not in self._ownerships]):
            return
        locks, loop = self._locks, asyncio.get_running_loop()
        # Read before the rows are: a pause between the two must not pass for time spent watching.
        asked_at, owners = loop.time(), await locks.look(wanted)
        for name, owner in owners.items():
            if name not in self._watched or self._watched[name][0] != owner:
                self._watched[name] = owner, loop.time()
        for name in sorted(owners, key=lambda name: name in self._together[1:]):
            owner, still_s = owners[name], asked_at - self._watched[name][1]
            follows = name in self._together[1:] and self._together[0] not in self._ownerships
            if follows and still_s < 2 * locks.lease_s:
                continue  # the first site's owner has its chance, but no site is left without one
            expired = still_s >= locks.lease_s
            if expired and owner.instance_id and owner.instance_id != self._instance_id:
                await locks.evict(owner.instance_id)
            if expired or owner.instance_id is None or (restarting and owner.alone):
                await self._take(name, owner)

    async def _take(self, name: str, former: Owner) -> None:
        asked_at = real_time()
        if epoch := await self._locks.take(name, former, self._instance_id):
            ownership = self._ownerships[name] = Ownership(epoch, asked_at + self._trusted_s)
            ownership.contested = former.alone and former.instance_id is not None
            self._changed.set()
