"""Gives out one charger's one-time tags, and judges them when they come back.

They live in the database alone, so a restart or a failover between the request and the start
loses nothing.
"""

import secrets
from functools import partial

from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.messages import SessionMessage, TagInfo, Verdict
from ampyard.model.one_time_tag import PREFIX, RANDOM_BYTES, VALID_S, OneTimeTag, is_one_time
from ampyard.model.records.record import Record
from ampyard.model.tag import Tag, fold, judge
from ampyard.service.runtime import SiteRuntime
from ampyard.store import one_time_tags
from ampyard.store.database import Db


class OneTimeTags:
    """The one-time tags of one charger."""

    def __init__(self, live: SiteRuntime, charger: Charger) -> None:
        self._live, self._charger = live, charger

    async def issue(self, driver_id: str, cable: int, start_id: int) -> str:
        new = OneTimeTag(
            tag=PREFIX + secrets.token_hex(RANDOM_BYTES).upper(),
            driver_id=driver_id,
            charger_id=self._charger.id,
            cable=cable,
            start_id=start_id,
            expires_at=self._live.clock.now() + VALID_S,
        )
        async with self._live.database.transaction() as db:
            await one_time_tags.add(db, new)
        return new.tag

    def withdraw(self, tag: str) -> None:
        """Deletes a tag whose start the charger has refused."""

        async def remove() -> None:
            async with self._live.database.transaction() as db:
                await one_time_tags.remove(db, tag)

        self._live.jobs.submit(remove)

    async def authorize(self, tag: str) -> TagInfo:
        """Answers an Authorize, which in 2.0.1 may come after its session has begun."""
        if (record := self._session_with(tag)) and record.seq_nos:
            return self.status_of(tag)
        return await self._live.jobs.finish(partial(self._judge_unused, tag))

    def status_of(self, tag: str) -> TagInfo:
        """Returns the verdict of the open session that has the tag. Without one, it is spent."""
        if (record := self._session_with(tag)) is None:
            return TagInfo(Verdict.INVALID)
        # The expiry keeps a charger from trusting its cache for long.
        return TagInfo(Verdict(record.verdict), self._live.clock.now() + VALID_S)

    async def claimed(self, event: SessionMessage) -> SessionMessage:
        """Returns the event with the tag that it has used up, or refused if that is spent."""
        shown = is_one_time(event.tag)
        bare = event.tag is None or bool(event.token and event.token.button)
        if not (shown or (event.remote_start_id and bare)):
            return event
        record = self._live.view().sessions.open_with(self._charger.id, event.ref)
        if record and record.driver_id and record.verdict == Verdict.ACCEPTED and event.seq_no:
            return event
        cable = event.cable or (record.cable if record else None)
        if tag := await self._live.jobs.finish(partial(self._claim, event, cable)):
            return event._replace(tag=tag)
        return event._replace(verdict=Verdict.INVALID) if shown else event

    async def _claim(self, event: SessionMessage, cable: int | None) -> str | None:
        name = self._charger.id
        async with self._live.database.transaction() as db:
            if event.tag and is_one_time(event.tag):
                found = await one_time_tags.find(db, name, tag=event.tag.upper())
            elif 0 < (event.remote_start_id or 0) < 2**31:
                found = await one_time_tags.find(db, name, start_id=event.remote_start_id)
            else:
                return None
            if not (found and found.admits(event, cable)):
                return None
            await one_time_tags.use(db, found, event.key)
        self._live.starting.pop((name, found.cable), None)
        return found.tag

    async def _judge_unused(self, tag: str) -> TagInfo:
        now = self._live.clock.now()
        async with self._live.database.transaction() as db:
            found = await one_time_tags.find(db, self._charger.id, tag=tag.upper(), start_key=None)
            own = await one_time_tags.as_drivers_tag(db, found, now) if found else None
        if not (found and own):
            return TagInfo(Verdict.INVALID)
        if now >= found.expires_at:
            return TagInfo(Verdict.EXPIRED)
        return TagInfo(judge(self._live.site, self._charger, own, now), found.expires_at)

    def _session_with(self, tag: str) -> Record | None:
        records = map(self._live.view().sessions.at, self._charger.all_cables)
        own = [each for each in records if each and fold(each.tag or "") == fold(tag)]
        return max(own, key=lambda record: record.id, default=None)


async def holder(db: Db, charger_id: str, message: SessionMessage) -> Tag | None:
    """Returns a message's one-time tag as a tag of its driver's, if that message has used it."""
    if not is_one_time(message.tag):
        return None
    found = await one_time_tags.find(db, charger_id, tag=message.tag, start_key=message.key)
    return await one_time_tags.as_drivers_tag(db, found, message.stamp.at) if found else None
