"""Puts the back office's verdicts and transaction ids into what the site hears from a charger."""

from typing import Any

from ampyard.gateway.listener import Listener
from ampyard.model.chargers.messages import SessionMessage, TagInfo, Token, Verdict
from ampyard.service.back_office.account.account import Account


class VerdictListener:
    """Stands in front of the charger's handler, which gets every other call as it is.

    A tag is judged by the answer to the present call, or else by what the back office last said of
    it. Only with neither does the site judge it, as it would with no back office.
    """

    def __init__(self, account: Account, handler: Listener) -> None:
        self._account, self._handler = account, handler
        self.said: TagInfo | None = None
        """The verdict in the back office's answer to the present call."""
        self.ref: str | None = None
        """The id that the present call's transaction is to have, if it is a 1.6 start."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._handler, name)

    async def authorize(self, token: Token) -> TagInfo:
        if (info := self._verdict(token)) is None:
            return await self._handler.authorize(token)
        if token.tag:  # the operator's list leaves out those that have a driver
            self._account.live.note_unknown_tag(token.tag, self._account.charger.id)
        return info

    async def status_of(self, token: Token) -> TagInfo:
        return self._verdict(token) or await self._handler.status_of(token)

    async def started(self, event: SessionMessage) -> tuple[int, TagInfo]:
        session_id, info = await self._handler.started(self._judged(event))
        record = self._account.live.view().sessions.get(session_id)
        self.ref = record.transaction_id if record else self.ref  # a repeat keeps its first id
        return session_id, (event.token and self._verdict(event.token)) or info

    async def updated(self, event: SessionMessage) -> None:
        await self._handler.updated(self._judged(event) if event.token else event)

    async def stopped(self, event: SessionMessage) -> None:
        await self._handler.stopped(self._judged(event) if event.token else event)

    def _verdict(self, token: Token) -> TagInfo | None:
        return self.said or self._account.last_said(token)

    def _judged(self, event: SessionMessage) -> SessionMessage:
        """Returns the event with its verdict. One that shows no token is accepted."""
        if self.ref:
            event = event._replace(ref=self.ref, ref_is_new=True)
        if (token := event.token) is None:
            return event._replace(verdict=Verdict.ACCEPTED)
        if (info := self._verdict(token)) is None:
            return event
        if token.button:
            event = event._replace(token=None, tag=None)
        return event._replace(verdict=info.verdict)
