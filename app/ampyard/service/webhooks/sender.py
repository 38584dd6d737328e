"""Makes the stored deliveries to one receiver, and tries again until they are taken."""

import asyncio
import logging
import random
import time

import httpx

from ampyard.model.options.webhook import Webhook
from ampyard.model.slots import DAY_S, HOUR_S
from ampyard.service.clock import wait_for
from ampyard.service.runtime import SiteRuntime
from ampyard.service.webhooks.signing import read_keys, signed_headers
from ampyard.store import deliveries
from ampyard.store.database import StoreError
from ampyard.store.deliveries import Delivery

ANSWER_WITHIN_S = 15.0
FIRST_RETRY_S, LONGEST_RETRY_S = 5.0, 900.0
GIVE_UP_AFTER_S = 3 * DAY_S
KEPT_S = 7 * DAY_S
PAUSE_S = 1.0
"""After any failure, so that a long queue does not hammer a receiver that is in trouble."""
BATCH = 50
MAX_WAITING_ALARMS = 10_000
"""A charger can raise alarms without end. Any other delivery is never dropped to make room."""

log = logging.getLogger(__name__)


class Sender:
    """Works through one receiver's queue, the soonest delivery first."""

    def __init__(self, live: SiteRuntime, webhook: Webhook) -> None:
        self._live, self._webhook = live, webhook
        self._keys = read_keys(live.site.id, webhook)
        self._queue = deliveries.Queue(live.site.id, webhook.id)
        self._fields = {"site": live.site.id, "webhook": webhook.id}
        self._waiting = live.metrics.webhooks_waiting.labels(*self._fields.values())
        self._outcomes = {
            outcome: live.metrics.webhook_deliveries.labels(*self._fields.values(), outcome)
            for outcome in ("delivered", "failed", "given_up")
        }
        self._tidied_at = 0.0
        self.wake_up = asyncio.Event()
        """Set when something has been stored for this receiver."""

    async def run(self) -> None:
        live = self._live
        async with httpx.AsyncClient(follow_redirects=False, timeout=None) as client:
            while True:
                try:
                    rest_s = await self._send_what_is_due(client)
                except StoreError:
                    rest_s = FIRST_RETRY_S
                except Exception:
                    log.exception("sending webhooks failed", extra=self._fields)
                    rest_s = LONGEST_RETRY_S
                if rest_s > 0:
                    await wait_for(self.wake_up, live.clock.real_s(rest_s))

    async def _send_what_is_due(self, client: httpx.AsyncClient) -> float:
        """Returns how long it is until more is."""
        clock = self._live.clock
        soonest = await self._review()
        waits_s = [(delivery.due_at or 0) - clock.now() for delivery in soonest]
        for delivery, wait_s in zip(soonest, waits_s, strict=True):
            if wait_s <= 0 and not await self._attempt(client, delivery):
                await clock.sleep(PAUSE_S)
        return min(waits_s, default=HOUR_S)

    async def _review(self) -> list[Delivery]:
        queue, now, dropped = self._queue, self._live.clock.now(), 0
        async with self._live.database.transaction() as db:
            if now >= self._tidied_at + HOUR_S:
                await queue.forget(db, now - KEPT_S)
                self._tidied_at = now
            if (count := await queue.count(db)) > MAX_WAITING_ALARMS:
                dropped = await queue.drop_oldest_alarms(db, MAX_WAITING_ALARMS)
            soonest = await queue.soonest(db, BATCH)
        self._waiting.set(count - dropped)
        self._outcomes["given_up"].inc(dropped)
        return soonest

    async def _attempt(self, client: httpx.AsyncClient, delivery: Delivery) -> bool:
        cause = await self._post(client, delivery)
        now, due_at = self._live.clock.now(), None
        if cause is None:
            outcome = "delivered"
        elif now >= delivery.queued_at + GIVE_UP_AFTER_S:
            outcome = "given_up"
        else:
            wait_s = min(FIRST_RETRY_S * 2 ** min(delivery.attempts, 20), LONGEST_RETRY_S)
            outcome, due_at = "failed", now + wait_s * random.uniform(0.8, 1)
        self._outcomes[outcome].inc()
        if cause and (due_at is None or not delivery.attempts):
            message = "a webhook failed and will be retried" if due_at else "a webhook was given up"
            log.warning(message, extra=self._fields | {"about": delivery.subject, "cause": cause})
        async with self._live.database.transaction() as db:
            await deliveries.attempted(db, delivery, due_at)
        return cause is None

    async def _post(self, client: httpx.AsyncClient, delivery: Delivery) -> str | None:
        """Why it failed, if it did. That never quotes the address, which may hold a secret."""
        body = delivery.body.encode()
        # The receiver compares this with its own clock, so it is the real time even in a demo.
        headers = signed_headers(self._keys, delivery.id, time.time(), body)
        try:
            async with (
                asyncio.timeout(ANSWER_WITHIN_S),
                client.stream("POST", self._webhook.url, content=body, headers=headers) as reply,
            ):  # its body is never read, so it cannot be too long or too slow
                return None if reply.is_success else f"HTTP {reply.status_code}"
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            return type(error).__name__
