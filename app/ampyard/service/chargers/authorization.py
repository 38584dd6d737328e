"""Decides what a charger is told of each token, and which token a session belongs to."""

import math

from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.messages import Admitted, SessionMessage, TagInfo, Token, Verdict
from ampyard.model.one_time_tag import is_one_time
from ampyard.model.tag import fold, judge
from ampyard.service.access import Access
from ampyard.service.chargers.one_time_tags import OneTimeTags
from ampyard.service.chargers.remote_starts import RemoteStarts
from ampyard.service.runtime import SiteRuntime


class Authorization:
    """The tokens that are shown at one charger."""

    def __init__(self, live: SiteRuntime, charger: Charger, access: Access) -> None:
        self._live, self._charger, self._access = live, charger, access
        self.remote_starts = RemoteStarts()
        self.one_time_tags = OneTimeTags(live, charger)
        self._by_button: list[str | None] = []
        """The latest transactions that a start button began."""

    async def authorize(self, token: Token) -> TagInfo:
        """Answers an Authorize, where a run of unknown tags bars the charger for a minute."""
        if self._is_button(token):
            return TagInfo(self._judge_button())
        if token.tag is None:
            return TagInfo(Verdict.INVALID)
        if self._is_one_time(token.tag):
            return await self.one_time_tags.authorize(token.tag)
        verdict = await self._access.authorize(self._live.site, self._charger.id, token.tag)
        if not self._access.knows_tag(token.tag):
            self._live.note_unknown_tag(token.tag, self._charger.id)
        elif verdict != Verdict.INVALID:
            return (await self.status_of(token))._replace(verdict=verdict)
        return TagInfo(verdict)

    async def status_of(self, token: Token) -> TagInfo:
        """Returns a token's status now, whichever session it was shown in."""
        if token.tag and self._is_one_time(token.tag):
            return self.one_time_tags.status_of(token.tag)
        found = await self._access.find_tag(token.tag) if token.tag else None
        verdict = judge(self._live.site, self._charger, found, self._live.clock.now())
        return TagInfo(verdict, found.expires_at if found else None)

    async def status_at_start(self, token: Token, admitted: Admitted) -> TagInfo:
        """Returns the session's own verdict for its own tag, so that a repeat gets the same."""
        record, verdict = self._live.view().sessions.get(admitted.session_id), admitted.verdict
        if record is None:
            return (await self.status_of(token))._replace(verdict=verdict)
        if fold(record.tag or "") != fold(token.tag or ""):
            return await self.status_of(token)
        # A burst of starts costs no query for the tags that are known never to expire.
        if record.driver_id is None or fold(record.tag or "") in map(
            fold, self._access.usable_tags(record.driver_id, math.inf)
        ):
            return TagInfo(verdict)
        return (await self.status_of(token))._replace(verdict=verdict)

    async def identified(self, event: SessionMessage) -> SessionMessage:
        """Returns the event with the tag that may name its session's driver, or with none."""
        remote_tag = self.remote_starts.claim(event)
        if not (remote_tag or event.verdict or self._access.knows_tag(event.tag or "")):
            event = await self.one_time_tags.claimed(event)
            if is_one_time(event.tag) and not event.verdict:
                return event
        token = event.token
        if token and self._is_button(token) and not remote_tag:
            if self._judge_button() == Verdict.ACCEPTED and event.ref not in self._by_button:
                self._by_button = [*self._by_button[-2 * self._charger.cables :], event.ref]
            return event._replace(tag=None)
        if remote_tag and (event.tag is None or (token and self._is_button(token))):
            return event._replace(tag=remote_tag)
        return event._replace(tag=None) if await self._is_bystander(event) else event

    async def _is_bystander(self, event: SessionMessage) -> bool:
        """Tells whether a card is shown to a session that is already charging without one."""
        if not event.tag:
            return False
        record = self._live.view().sessions.open_with(self._charger.id, event.ref)
        if not (record and record.tag is None and record.verdict == Verdict.ACCEPTED):
            return False
        if event.ref in self._by_button or event.to_stop:
            return True
        if record.energy_kwh <= 0:
            return False
        return (await self.status_of(Token(event.tag))).verdict != Verdict.ACCEPTED

    def _is_one_time(self, tag: str) -> bool:
        return is_one_time(tag) and not self._access.knows_tag(tag)

    def _is_button(self, token: Token) -> bool:
        """Tells a start button from a tag. A button's fixed text may be a driver's tag."""
        return token.button and not (token.tag and self._access.knows_tag(token.tag))

    def _judge_button(self) -> Verdict:
        verdict = judge(self._live.site, self._charger, None, self._live.clock.now())
        if verdict != Verdict.ACCEPTED:
            self._live.report(
                "start_button",
                self._charger.id,
                "Its start button was refused. To let anyone charge there, "
                "give the charger `drivers: open` in the site file.",
            )
        return verdict
