"""One WebSocket's RPC: a read loop that nothing ends, and calls that go out one at a time."""

import asyncio
import heapq
import itertools
import logging
import uuid
from collections.abc import Awaitable, Callable
from typing import Protocol

from ampyard.gateway import frames
from ampyard.gateway.frames import Broken, Call, Error, Payload, Result
from ampyard.gateway.inbound import HEARTBEAT_S
from ampyard.model.clock import Clock

URGENT_TIMEOUT_S = 15.0
OPTIONAL_TIMEOUT_S = 5.0
"""Short, because an urgent call may be waiting behind it."""
DEAF_AFTER_CALLS = 3
SILENT_S = 3.5 * HEARTBEAT_S
FRAMES_PER_S = 100
BURST_FRAMES = 2000
FRAMES_AT_ONCE = 4
WAITING_CALLS = 16

log = logging.getLogger(__name__)


class Socket(Protocol):
    async def receive(self) -> str | bytes | None:
        """None once it has closed."""

    async def send(self, text: str) -> None:
        """Does nothing once it has closed."""


class CallFailed(Exception):
    def __init__(
        self, cause: str, *, sent: bool = True, refused: bool = False, answered: bool = False
    ) -> None:
        super().__init__(cause)
        self.sent, self.answered = sent, answered
        self.refused = refused
        """The charger said that it did not act. Otherwise it may have."""


class Link:
    def __init__(
        self, socket: Socket, clock: Clock, answer: Callable[[Call | Broken], Awaitable[None]]
    ) -> None:
        self._socket, self._clock, self._answer = socket, clock, answer
        self._inbox: asyncio.Queue[Call | Broken] = asyncio.Queue(WAITING_CALLS)
        self._pending: tuple[str, asyncio.Future[Payload]] | None = None
        self._booking_lock: list[tuple[bool, int, asyncio.Future[None]]] = []
        self._tickets = itertools.count()
        self._busy = False
        self._unanswered = 0
        self._owed = 0
        self._reader: asyncio.Task[None] | None = None
        self._closed: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._heard_at = asyncio.get_running_loop().time()

    @property
    def is_quiet(self) -> bool:
        """No call is under way in either direction, so a `close` now would lose no frame."""
        return not (self._owed or self._busy)

    async def run(self) -> str:
        """Serve the socket until it ends, and say why it did."""
        tasks = [asyncio.create_task(job()) for job in (self._read, self._serve, self._listen)]
        self._reader = tasks[0]
        try:
            return await asyncio.shield(self._closed)
        finally:
            self.close("the service stopped")
            self._reader = None
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def close(self, why: str) -> None:
        if not self._closed.done():
            self._closed.set_result(why)
            self._settle(CallFailed(why))
            if self._reader:  # at once, as the socket may pass to another link
                self._reader.cancel()

    async def send(self, *parts: object) -> None:
        await self._socket.send(frames.encode(*parts))

    async def call(self, action: str, payload: Payload, *, urgent: bool = False) -> Payload:
        """Urgent calls go ahead of all that are waiting, and a charger must answer them."""
        timeout_s = URGENT_TIMEOUT_S if urgent else OPTIONAL_TIMEOUT_S
        await self._take_turn(urgent)
        try:
            if self._closed.done():
                raise CallFailed(self._closed.result(), sent=False)
            message_id, reply = str(uuid.uuid4()), asyncio.get_running_loop().create_future()
            self._pending = (message_id, reply)
            async with asyncio.timeout(self._clock.patience_s(timeout_s)):
                await self.send(2, message_id, action, payload)
                result: Payload = await reply
                return result
        except TimeoutError:
            self._unanswered += urgent
            if self._unanswered >= DEAF_AFTER_CALLS:
                self._pending = None
                self.close("it answers no calls")
            raise CallFailed("no answer came in time") from None
        finally:
            self._pending = None
            self._pass_turn()

    async def _take_turn(self, urgent: bool) -> None:
        if not self._busy:
            self._busy = True
            return
        turn: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        heapq.heappush(self._booking_lock, (not urgent, next(self._tickets), turn))
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self._pass_turn()
            raise

    def _pass_turn(self) -> None:
        while self._booking_lock:
            if not (turn := heapq.heappop(self._booking_lock)[2]).done():
                turn.set_result(None)
                return
        self._busy = False

    def _settle(self, outcome: Payload | CallFailed) -> None:
        if self._pending and not (reply := self._pending[1]).done():
            if isinstance(outcome, CallFailed):
                reply.set_exception(outcome)
            else:
                reply.set_result(outcome)

    async def _read(self) -> None:
        loop = asyncio.get_running_loop()
        allowance = float(BURST_FRAMES)
        try:
            while (data := await self._socket.receive()) is not None:
                before, self._heard_at = self._heard_at, loop.time()
                allowance += (self._heard_at - before) * FRAMES_PER_S
                allowance = min(allowance, BURST_FRAMES) - 1 - len(data) // 4096
                await self._route(frames.parse(data))
                # Reading more slowly pushes back on this charger alone, and loses nothing.
                if allowance < BURST_FRAMES - FRAMES_AT_ONCE:
                    await asyncio.sleep(max(0.0, -allowance / FRAMES_PER_S))
        finally:
            self.close("the socket closed")

    async def _route(self, frame: frames.Frame) -> None:
        if isinstance(frame, Call) or (isinstance(frame, Broken) and frame.kind not in (3, 4)):
            self._owed += 1
            await self._inbox.put(frame)
        elif self._pending and frame.id == self._pending[0]:
            self._unanswered = 0
            if isinstance(frame, Result):
                self._settle(frame.payload)
            elif isinstance(frame, Error):
                failed_midway = frame.code in ("InternalError", "GenericError")
                cause = f"it answered {frame.code}"
                self._settle(CallFailed(cause, refused=not failed_midway, answered=True))
            else:
                self._settle(CallFailed(f"its answer is unreadable: {frame.cause}"))

    async def _serve(self) -> None:
        while True:
            try:
                await self._answer(await self._inbox.get())
            except Exception:
                log.exception("a frame could not be answered")
            self._owed -= 1

    async def _listen(self) -> None:
        """Any frame counts as life. Pings are not sent, since some firmware chokes on them."""
        loop = asyncio.get_running_loop()
        silent_s = max(self._clock.real_s(SILENT_S), 10.0)
        while (left_s := self._heard_at + silent_s - loop.time()) > 1e-3:
            await asyncio.sleep(left_s)
        self.close("nothing was heard from it")
