"""Makes the checks that are due, one session at a time."""

import asyncio
import contextlib
import logging
from collections.abc import Iterable, Sequence

from ampyard.model.errors import WrongState
from ampyard.model.events.sessions import SignedChecked
from ampyard.model.records.record import Record
from ampyard.service.feature import Feature
from ampyard.service.runtime import SiteRuntime
from ampyard.store import sessions, signed
from ampyard.store.database import StoreError

RETRY_S = 5.0

log = logging.getLogger(__name__)


class Checker(Feature):
    """Learns from the journal which sessions are due, and checks what the database holds."""

    def __init__(self, live: SiteRuntime, due: Iterable[int]) -> None:
        self._live, self._due = live, set(due)
        self._wake_up, self._one_at_a_time = asyncio.Event(), asyncio.Lock()

    def take_unstored(self, records: Sequence[Record], undo: contextlib.ExitStack) -> None:
        self._due.update(r.id for r in records if r.signed_due and r.ended_at is not None)

    def committed(self) -> None:
        if self._due:
            self._wake_up.set()

    async def run(self) -> None:
        while True:
            self._wake_up.clear()
            while self._due:
                session_id = self._due.pop()
                try:
                    await self._check(session_id, again=False)
                except StoreError:
                    self._due.add(session_id)
                    await self._live.clock.sleep(RETRY_S)
                except Exception:  # it stays due in the database, and the site runs on
                    log.exception("signed readings not checked", extra={"session": session_id})
            await self._wake_up.wait()

    async def check_again(self, record: Record) -> Record:
        """Checks an ended session against the key that is pinned now, and stores the result."""
        if record.ended_at is None:
            raise WrongState("This session is still open. It is checked when it has ended.")
        return await self._check(record.id, again=True)

    async def _check(self, session_id: int, again: bool) -> Record:
        from ampyard.readers.ocmf.check import check

        live = self._live
        async with self._one_at_a_time:
            await live.journal.flush()
            async with live.database.transaction() as db:
                record = await sessions.by_id(db, session_id)
                values = await signed.of_session(db, session_id)
            assert record
            if not (again or record.signed_due):
                return record
            if again and not values and (not record.signed_check or record.signed_check.records):
                raise WrongState("No signed readings of this session are stored.")
            result = await asyncio.to_thread(check, record, values, self._key_of(record, again))
            async with live.database.transaction() as db:
                # It is read again, since it may have been corrected or erased in the meantime.
                stored = await sessions.by_id(db, session_id) or record
                record = live.handle(SignedChecked(stored, record.signed_due, result))
            await live.journal.flush()
            return record

    def _key_of(self, record: Record, again: bool) -> str | None:
        """A late value is checked as the session's others were, even if the meter has changed."""
        charger = self._live.site.charger.get(record.charger_id)
        earlier = record.signed_check.pinned_key if record.signed_check else None
        pinned = charger.meter_key(record.cable) if charger else None
        return (pinned or earlier) if again else (earlier or pinned)
