"""Calls and replies on one WebSocket: no frame ends the link, and calls go out one at a time."""

import asyncio
import heapq
import itertools
import logging
import uuid
from collections.abc import Callable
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


Reader = Callable[[str | bytes | None], None]
"""Takes each frame as it arrives, and None once the socket has closed."""


class Socket(Protocol):
    def read_into(self, reader: Reader | None) -> None:
        """Hands frames to this reader from now on. With None, they wait for the next one."""

    def is_ready(self) -> bool:
        """Tells whether a frame may be written without waiting."""

    def write(self, text: str) -> None:
        """Sends a frame at once, for a caller that has just found the socket ready."""

    async def send(self, text: str) -> None:
        """Sends a frame when the socket is ready, or drops it if the socket has closed."""


class Responder(Protocol):
    """Answers the charger's calls."""

    def answer_now(self, call: Call) -> bool:
        """Answers a call that needs no waiting. For any other, does nothing and returns False."""

    async def answer(self, frame: Call | Broken) -> None: ...


class CallFailed(Exception):
    def __init__(
        self, cause: str, *, sent: bool = True, refused: bool = False, error: Error | None = None
    ) -> None:
        super().__init__(cause)
        self.sent, self.error, self.answered = sent, error, error is not None
        self.refused = refused
        """The charger said that it did not act. Otherwise it may have."""


class Link:
    """Routes one socket's frames, and answers the charger's calls in the order they came.

    Most calls are meter values, which wait for nothing. They are answered within the socket's own
    callback, since waking a task for each would cost more than reading it.
    """

    def __init__(self, socket: Socket, clock: Clock, responder: Responder) -> None:
        self._socket, self._clock, self.responder = socket, clock, responder
        self._loop = asyncio.get_running_loop()
        self._inbox: asyncio.Queue[Call | Broken] = asyncio.Queue()
        self._pending: tuple[str, asyncio.Future[Payload]] | None = None
        self._waiting: list[tuple[bool, int, asyncio.Future[None]]] = []
        self._tickets = itertools.count()
        self._busy = False
        self._unanswered = 0
        self._owed = 0
        self._allowance = float(BURST_FRAMES)
        self._is_reading = self._is_throttled = False
        self._closed: asyncio.Future[str] = self._loop.create_future()
        self._heard_at = self._loop.time()

    @property
    def is_quiet(self) -> bool:
        """Tells whether no call is under way either way, so that `close` would lose no frame."""
        return not (self._owed or self._busy)

    async def run(self) -> str:
        """Serves the socket until it ends, and returns why it did."""
        tasks = [asyncio.create_task(job()) for job in (self._serve, self._watch_for_silence)]
        try:
            return await asyncio.shield(self._closed)
        finally:
            self.close("the service stopped")
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def close(self, why: str) -> None:
        if not self._closed.done():
            self._closed.set_result(why)
            self._settle(CallFailed(why))
            self._pause_or_resume()  # at once, as the socket may pass to another link

    async def call(
        self, action: str, payload: Payload, *, urgent: bool = False, timeout_s: float | None = None
    ) -> Payload:
        """Sends a call and returns its reply, or raises `CallFailed`.

        Urgent calls go ahead of all that are waiting, and a charger must answer them.
        """
        timeout_s = timeout_s or (URGENT_TIMEOUT_S if urgent else OPTIONAL_TIMEOUT_S)
        await self._take_turn(urgent)
        try:
            if self._closed.done():
                raise CallFailed(self._closed.result(), sent=False)
            message_id, reply = str(uuid.uuid4()), self._loop.create_future()
            self._pending = (message_id, reply)
            async with asyncio.timeout(self._clock.patience_s(timeout_s)):
                await self._socket.send(frames.encode(2, message_id, action, payload))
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
        turn: asyncio.Future[None] = self._loop.create_future()
        heapq.heappush(self._waiting, (not urgent, next(self._tickets), turn))
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self._pass_turn()
            raise

    def _pass_turn(self) -> None:
        while self._waiting:
            if not (turn := heapq.heappop(self._waiting)[2]).done():
                turn.set_result(None)
                return
        self._busy = False

    def _settle(self, outcome: Payload | CallFailed) -> None:
        if self._pending and not (reply := self._pending[1]).done():
            if isinstance(outcome, CallFailed):
                reply.set_exception(outcome)
            else:
                reply.set_result(outcome)

    def _pause_or_resume(self) -> None:
        """Reads only while the link is open, the charger keeps its pace and few calls wait."""
        may_read = not (self._closed.done() or self._is_throttled or self._owed > WAITING_CALLS)
        if may_read != self._is_reading:
            self._is_reading = may_read
            self._socket.read_into(self._read if may_read else None)

    def _read(self, data: str | bytes | None) -> None:
        if data is None:
            self.close("the socket closed")
            return
        before, self._heard_at = self._heard_at, self._loop.time()
        allowance = self._allowance + (self._heard_at - before) * FRAMES_PER_S
        self._allowance = min(allowance, BURST_FRAMES) - 1 - len(data) // 4096
        try:
            self._route(frames.parse(data))
        except Exception:
            log.exception("a frame could not be answered")
        # Reading more slowly pushes back on this charger alone, and loses nothing.
        if self._allowance < BURST_FRAMES - FRAMES_AT_ONCE:
            self._throttle(True)
            self._loop.call_later(max(0.0, -self._allowance / FRAMES_PER_S), self._throttle, False)

    def _throttle(self, is_throttled: bool) -> None:
        self._is_throttled = is_throttled
        self._pause_or_resume()

    def _is_next(self) -> bool:
        """Tells whether all earlier frames are dealt with, a reply that has just come included."""
        return not self._owed and not (self._pending and self._pending[1].done())

    def _route(self, frame: frames.Frame) -> None:
        if isinstance(frame, Call) and self._is_next() and self.responder.answer_now(frame):
            return
        if isinstance(frame, Call) or (isinstance(frame, Broken) and frame.kind not in (3, 4)):
            self._owed += 1
            self._inbox.put_nowait(frame)
            self._pause_or_resume()
        elif self._pending and frame.id == self._pending[0]:
            self._unanswered = 0
            if isinstance(frame, Result):
                self._settle(frame.payload)
            elif isinstance(frame, Error):
                failed_midway = frame.code in ("InternalError", "GenericError")
                cause = f"it answered {frame.code}"
                self._settle(CallFailed(cause, refused=not failed_midway, error=frame))
            else:
                self._settle(CallFailed(f"its answer is unreadable: {frame.cause}"))

    async def _serve(self) -> None:
        while True:
            self._pause_or_resume()
            try:
                await self.responder.answer(await self._inbox.get())
            except Exception:
                log.exception("a frame could not be answered")
            self._owed -= 1

    async def _watch_for_silence(self) -> None:
        """Closes a link that brings no frames. Pings are not sent: some firmware chokes on them."""
        silent_s = max(self._clock.real_s(SILENT_S), 10.0)
        while (left_s := self._heard_at + silent_s - self._loop.time()) > 1e-3:
            await asyncio.sleep(left_s)
        self.close("nothing was heard from it")
