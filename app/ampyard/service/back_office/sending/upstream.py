"""One open socket to a back office: one call at a time goes up, and its commands come down."""

import asyncio
import logging
from collections.abc import Callable

from ampyard.gateway import frames
from ampyard.gateway.back_office.dialling import UpstreamSocket
from ampyard.gateway.frames import Broken, Call, Error, MessageId, Result
from ampyard.gateway.link import Reader
from ampyard.service.back_office.account.account import Account

ANSWER_S = 30.0
"""A call that goes unanswered for this long ends the socket, and is repeated on the next."""
UNASKED_PER_S, UNASKED_AT_ONCE = 10, 200
"""A back office that sends more frames than this, answers aside, is dropped and dialled again."""

Answer = Result | Error

log = logging.getLogger(__name__)


class Upstream:
    """Sends calls on one socket, and routes the frames that come back.

    It runs in the socket's own callbacks, since waking a task costs more than a meter value.
    """

    def __init__(self, account: Account, on_command: Callable[["Upstream", Call], None]) -> None:
        self._live, self._account, self._on_command = account.live, account, on_command
        self._loop = asyncio.get_running_loop()
        self._socket: UpstreamSocket | None = None
        self._pending: tuple[MessageId, Callable[[Answer], None]] | None = None
        self._watch: asyncio.TimerHandle | None = None
        self._allowance, self._unasked_at = float(UNASKED_AT_ONCE), 0.0
        self._sent_at = 0.0
        self.closed: asyncio.Future[str] = self._loop.create_future()

    @property
    def is_busy(self) -> bool:
        return self._pending is not None

    @property
    def owes_for_s(self) -> float:
        """For how long the present call has gone unanswered."""
        return self._loop.time() - self._sent_at if self._pending else 0.0

    def reader_of(self, socket: UpstreamSocket) -> Reader:
        self._socket = socket
        return self._read

    def call(self, message_id: MessageId, text: str, on_answer: Callable[[Answer], None]) -> None:
        self._pending, self._sent_at = (message_id, on_answer), self._loop.time()
        self.write(text)
        if self._watch is None:
            self._watch_the_call()

    def write(self, text: str) -> None:
        """Sends a frame, unless another instance may by now speak for the charger."""
        if not self._live.ownership.holds():
            self.close("this instance may no longer control the site")
        elif self._socket and not self.closed.done():
            self._account.transcript.add("out", text, "back_office")
            self._socket.write(text)

    def close(self, why: str) -> None:
        if not self.closed.done():
            self._pending = None
            self.closed.set_result(why)
        if self._watch:
            self._watch.cancel()

    def _watch_the_call(self) -> None:
        """Keeps one timer for a run of calls, where one for each would be costly."""
        left_s = self._live.clock.patience_s(ANSWER_S) - self.owes_for_s
        self._watch = None
        if left_s < 1e-3:
            self.close("it left a call unanswered")
        elif self._pending:
            self._watch = self._loop.call_later(left_s, self._watch_the_call)

    def _read(self, data: str | bytes | None) -> None:
        if data is None or self.closed.done():
            self.close("the socket closed")
            return
        self._account.transcript.add("in", data, "back_office")
        try:
            self._route(frames.parse(data), len(data))
        except Exception:
            log.exception("a frame from the back office could not be handled")
            self.close("a frame from it could not be handled")

    def _route(self, frame: frames.Frame, size: int) -> None:
        is_call = isinstance(frame, Call) or (isinstance(frame, Broken) and frame.kind == 2)
        if not is_call and self._pending and frame.id == self._pending[0]:
            (message_id, on_answer), self._pending = self._pending, None
            on_answer(
                frame
                if isinstance(frame, Result | Error)
                else Error(message_id, "an unreadable answer")
            )
            return
        before, self._unasked_at = self._unasked_at, self._loop.time()
        earned = (self._unasked_at - before) * UNASKED_PER_S
        self._allowance = min(self._allowance + earned, UNASKED_AT_ONCE) - 1 - size // 16_384
        if self._allowance < 0:
            self.close("it sent too many frames")
        elif isinstance(frame, Call):
            self._on_command(self, frame)
        elif is_call and isinstance(frame, Broken) and frame.id is not None:
            self.write(frames.error(frame.id, "ProtocolError", frame.cause))
