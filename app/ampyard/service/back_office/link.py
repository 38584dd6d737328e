"""Keeps one charger's socket to its back office open, for as long as there is a use for it."""

import asyncio
import logging
import random
from typing import Literal

from ampyard.gateway.back_office.dialling import Down, dial
from ampyard.service.back_office.account.account import Account
from ampyard.service.back_office.account.passwords import login
from ampyard.service.back_office.commands.forwarding import Commands
from ampyard.service.back_office.sending.outbox import Outbox
from ampyard.service.back_office.sending.sender import Sender
from ampyard.service.back_office.sending.upstream import Upstream
from ampyard.service.clock import wait_for
from ampyard.service.tasks import Tasks
from ampyard.store.database import StoreError

FIRST_WAIT_S, LONGEST_WAIT_S = 1.0, 60.0
"""The wait before each new dial doubles up to the longest, and is cut by up to half at random."""
SOUND_S = 60.0
"""A socket that has lasted this long starts the waits afresh."""

State = Literal["up", "down", "pending", "rejected", "idle"]

log = logging.getLogger(__name__)


class Link:
    """One charger's link to its back office.

    It dials for as long as the charger is connected, or calls wait in its outbox.
    """

    def __init__(self, account: Account, outbox: Outbox, tasks: Tasks) -> None:
        self.account, self.outbox, self._tasks = account, outbox, tasks
        self.sender = Sender(account, outbox, tasks)
        self._commands = Commands(account, self.sender, tasks)
        self._task: asyncio.Task[None] | None = None
        self._dial_now, self._refusals = asyncio.Event(), 0
        self.cause: str | None = None
        """Why it was last down."""
        self.since = account.live.clock.now()
        """When it last came up, went down or fell idle."""

    @property
    def state(self) -> State:
        if self.sender.upstream is None:
            return "down" if self._is_wanted() else "idle"
        return self.sender.registration.held_back or "up"

    def wake(self) -> None:
        """Dials at once if there is a use for the socket, and closes it if there is none."""
        if self._task and not self._task.done():
            self._dial_now.set()
            self.sender.send_next()
        elif self._is_wanted():
            self.sender.is_dialling, self.since = True, self.account.live.clock.now()
            self._task = self._tasks.spawn(self._run())

    def _is_wanted(self) -> bool:
        return bool(self.account.connection or self.outbox.waiting)

    async def _run(self) -> None:
        clock, wait_s = self.account.live.clock, FIRST_WAIT_S
        while self._is_wanted():
            began = clock.now()
            self._dial_now.clear()
            try:
                cause = await self._serve()
            except Down as down:
                cause = str(down)
                self._refusals += down.http_status in (401, 403)
                if down.http_status == 401 and not (
                    self.account.endpoint.password or self.account.state.password
                ):
                    cause = "it wants a password, and the site file gives this charger none"
            except StoreError:
                cause = "its queue cannot be read from the database"
            self.sender.socket_closed()
            if cause is None:
                continue
            if cause != self.cause:
                fields = {"charger": self.account.charger.id, "cause": cause}
                log.warning("the back office is out of reach", extra=fields)
            self.cause = cause
            wait_s = FIRST_WAIT_S if clock.now() > began + SOUND_S else wait_s
            await wait_for(self._dial_now, clock.real_s(wait_s * random.uniform(0.5, 1)))
            wait_s = min(2 * wait_s, LONGEST_WAIT_S)

    async def _serve(self) -> str | None:
        """Serves one socket, and returns why it ended unless that was by design."""
        account, endpoint, clock = self.account, self.account.endpoint, self.account.live.clock
        if self.outbox.waiting and not self.outbox.first:
            await self.outbox.load()
        if (version := self.sender.version_wanted()) is None:
            raise StoreError("the queue is shorter than its count")
        upstream = Upstream(account, self._commands.take)
        password = login(account, self._refusals)
        socket = await dial(
            endpoint.url, f"ocpp{version}", password, endpoint.tls, upstream.reader_of
        )
        self.cause, self.since = None, clock.now()
        log.info("the back office is connected", extra={"charger": account.charger.id})
        try:
            self.sender.socket_opened(upstream, version)
            cause = await asyncio.shield(upstream.closed)
            self.sender.socket_closed()
            self.since = clock.now()
            await socket.close()
        finally:
            upstream.close("")
            socket.transport.abort()
        return cause or None
