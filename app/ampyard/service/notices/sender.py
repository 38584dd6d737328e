"""Hands a site's queued notices to the browsers' push services, and tries again for a while."""

import asyncio
import json
import logging
from typing import NamedTuple

import httpx

from ampyard.model.notice import Notice
from ampyard.model.options.push import origin_of
from ampyard.model.slots import HOUR_S
from ampyard.service.clock import wait_for
from ampyard.service.notices import encryption
from ampyard.service.runtime import SiteRuntime
from ampyard.store import notices, push
from ampyard.store.database import StoreError
from ampyard.store.push import Subscription, Waiting

ANSWER_WITHIN_S = 10.0
FIRST_RETRY_S = 15.0
WORTH_SENDING_S = 2 * HOUR_S
"""An older notice is left to the page, which can show what has happened since."""
AT_ONCE = 10
MAX_TITLE_CHARS, MAX_TEXT_CHARS = 150, 600
"""At four bytes each, these still fit the 4,096 bytes that every push service takes."""
GONE = (404, 410)

log = logging.getLogger(__name__)


class _Message(NamedTuple):
    notice: Notice
    to: Subscription
    key: str


class PushSender:
    """Works through one site's queue, the soonest push first."""

    def __init__(self, live: SiteRuntime) -> None:
        self._live = live
        self.wake_up = asyncio.Event()
        """Set when a push has been stored."""

    async def run(self) -> None:
        live = self._live
        await self.wake_up.wait()
        self.wake_up.clear()
        async with httpx.AsyncClient(follow_redirects=False, timeout=None) as client:
            while True:
                try:
                    rest_s = await self._send_what_is_due(client)
                except StoreError:
                    rest_s = FIRST_RETRY_S
                except Exception:
                    log.exception("sending notices failed", extra={"site": live.site.id})
                    rest_s = HOUR_S
                if rest_s > 0:
                    await wait_for(self.wake_up, live.clock.real_s(rest_s))

    async def _send_what_is_due(self, client: httpx.AsyncClient) -> float:
        """Returns how long it is until more is due."""
        live, now = self._live, self._live.clock.now()
        async with live.database.transaction() as db:
            soonest = await push.soonest(db, live.site.id, AT_ONCE)
        attempts = (self._attempt(client, each) for each in soonest if each.due_at <= now)
        for outcome in await asyncio.gather(*attempts, return_exceptions=True):
            if outcome:
                raise outcome
        return min((each.due_at - now for each in soonest), default=HOUR_S)

    async def _attempt(self, client: httpx.AsyncClient, waiting: Waiting) -> None:
        live, again_at, answer = self._live, None, None
        if message := await self._message(waiting):
            if live.ownership.silenced:
                raise StoreError("another instance may own this site")
            answer = await self._post(client, message)
            if isinstance(answer, str) or answer in (408, 429) or answer >= 500:
                again_at = live.clock.now() + FIRST_RETRY_S * 2**waiting.attempts
            if answer not in (*range(200, 300), *GONE) and not waiting.attempts:
                # The rest of the address is a secret of the driver's browser.
                fields = {"service": origin_of(message.to.endpoint), "cause": answer}
                log.warning("a push was not taken", extra={"site": live.site.id} | fields)
        async with live.database.transaction() as db:
            await push.attempted(db, waiting, again_at)
            if answer in GONE:
                await push.unsubscribe(db, id=waiting.subscription_id)

    async def _message(self, waiting: Waiting) -> _Message | None:
        """Returns None if the push is no longer wanted, or no longer allowed."""
        live, now = self._live, self._live.clock.now()
        async with live.database.transaction() as db:
            notice = await notices.find(db, waiting.notice_id)
            if not notice or notice.read_at or now > notice.created_at + WORTH_SENDING_S:
                return None
            own = {"id": waiting.subscription_id, "driver_id": notice.driver_id}
            for to in await push.subscriptions(db, now, **own):
                if live.site.push.allows(to.endpoint) and encryption.is_installed():
                    return _Message(notice, to, await push.signing_key(db, encryption.new_key))
        return None

    async def _post(self, client: httpx.AsyncClient, message: _Message) -> int | str:
        """Returns the answer's status, or the name of what kept it from coming."""
        live, (notice, to, key) = self._live, message
        said = {"id": notice.id, "kind": notice.kind, "title": notice.title[:MAX_TITLE_CHARS]}
        text = json.dumps(said | {"text": notice.text[:MAX_TEXT_CHARS]}, ensure_ascii=False)
        body = encryption.encrypted(text.encode(), to)
        headers = {
            "Authorization": encryption.authorization(key, to, live.site.push.contact),
            "Content-Encoding": "aes128gcm",
            "Content-Type": "application/octet-stream",
            "TTL": str(max(0, int(notice.created_at + WORTH_SENDING_S - live.clock.now()))),
            "Urgency": "high",
        }
        try:
            async with (
                asyncio.timeout(ANSWER_WITHIN_S),
                client.stream("POST", to.endpoint, content=body, headers=headers) as reply,
            ):  # its body is never read, so it cannot be too long or too slow
                return reply.status_code
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError, OverflowError) as error:
            return type(error).__name__
