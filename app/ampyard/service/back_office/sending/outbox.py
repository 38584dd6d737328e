"""One charger's calls that the back office has yet to answer, in the order in which they came."""

import json
from collections import deque
from typing import NamedTuple

from ampyard.gateway.back_office.messages import is_periodic, text_of
from ampyard.gateway.frames import Call
from ampyard.service.back_office.account.unstored import Unstored
from ampyard.service.runtime import SiteRuntime
from ampyard.store import back_office
from ampyard.store.back_office import Backlog, Queued

IN_MEMORY = 20
HARD_BOUND = 2
"""At this multiple of the bound, no call at all is taken."""


class Entry(NamedTuple):
    stored: Queued
    call: Call


class Outbox:
    """The queue of one charger's unanswered calls.

    Only the oldest few calls are in memory, however long the outage.
    """

    def __init__(
        self, live: SiteRuntime, charger_id: str, bound: int, unstored: Unstored, found: Backlog
    ) -> None:
        self._live, self._name, self._bound, self._unstored = live, charger_id, bound, unstored
        self.waiting, self.set_aside, self.dropped = found.waiting, found.set_aside, 0
        self._oldest_at = found.oldest_at
        self._newest = entry_of(found.newest) if found.newest else None
        self._head: deque[Entry] = deque()
        self._unkept: Entry | None = None
        """The newest call while it is in memory alone, since its answer may come at once."""

    @property
    def first(self) -> Entry | None:
        """The oldest call. It is None while calls wait if they have to be read with `load`."""
        return self._head[0] if self._head else None

    @property
    def oldest_at(self) -> float | None:
        if self._head:
            return self._head[0].stored.queued_at
        return self._oldest_at if self.waiting else None

    @property
    def is_full(self) -> bool:
        return self.waiting + self.set_aside >= self._bound

    def add(self, call: Call, version: str) -> int | None:
        """Queues a call and returns its number, or None for a repeat and for one with no room.

        A call is not stored before `keep`, but for a 1.6 start, which is stored with its id.
        """
        self.keep()
        newest = self._newest
        is_alike = newest and (newest.call.action, newest.call.payload) == (
            call.action,
            call.payload,
        )
        if is_alike and not call.action.endswith("StatusNotification"):  # those have no time
            return None
        held = self.waiting + self.set_aside
        if held >= self._bound and (held >= HARD_BOUND * self._bound or is_periodic(call)):
            self.dropped += 1
            return None
        number = newest.stored.number + 1 if newest else 1
        stored = Queued(number, version, text_of(call), self._live.clock.now())
        self._newest = self._unkept = entry = Entry(stored, call)
        if len(self._head) == self.waiting < IN_MEMORY:
            self._head.append(entry)
        self.waiting += 1
        if call.action == "StartTransaction":
            self.keep()
        return number

    def keep(self) -> None:
        """Has the newest call stored with the journal's next batch, unless it has been answered."""
        if entry := self._unkept:
            self._unstored.calls[self._name, entry.stored.number], self._unkept = entry.stored, None

    def finish(self, entry: Entry, error: str | None = None) -> bool:
        """Takes out a call that is answered, or with `error` one to set aside.

        Returns whether that needs storing before the next is sent, so that a kill repeats only one.
        """
        if self._head and self._head[0] is entry:
            self._head.popleft()
        self.waiting, self._oldest_at = self.waiting - 1, entry.stored.queued_at
        if was_unkept := self._unkept is entry:
            self._unkept = None
        if was_unkept and error is None:
            return False
        self.set_aside += error is not None
        left = entry.stored._replace(error=error) if error else None
        self._unstored.calls[self._name, entry.stored.number] = left
        return True

    async def load(self) -> None:
        """Stores what has changed, and reads the oldest calls if none is in memory."""
        live = self._live
        self.keep()
        await live.journal.flush()
        if self.waiting and not self._head:
            async with live.database.transaction() as db:
                found = await back_office.first(db, live.site.id, self._name, IN_MEMORY)
            self._head.extend(map(entry_of, found))

    async def retry(self) -> int:
        """Puts the calls that were set aside back in their places, and returns how many."""
        live = self._live
        await live.journal.flush()
        async with live.database.transaction() as db:
            count = await back_office.retry(db, live.site.id, self._name)
        self.waiting, self.set_aside = self.waiting + count, self.set_aside - count
        if count:
            self._head.clear()
        return count

    async def discard(self) -> int:
        """Deletes the calls that were set aside, and returns how many."""
        live = self._live
        await live.journal.flush()
        async with live.database.transaction() as db:
            count = await back_office.discard(db, live.site.id, self._name)
        self.set_aside -= count
        return count


def entry_of(stored: Queued) -> Entry:
    return Entry(stored, Call(*json.loads(stored.frame, strict=False)[1:]))
