"""Answers each call from a charger with its handler's reply, or with the version's error."""

import logging

from ampyard.gateway import frames, lenient
from ampyard.gateway.dialect import Dialect
from ampyard.gateway.frames import Broken, Call
from ampyard.gateway.inbound import Inbound
from ampyard.gateway.link import Socket
from ampyard.gateway.listener import NotStored

log = logging.getLogger(__name__)


class CallResponder:
    """Answers for Ampyard alone. A subclass may ask someone else in `_handle`."""

    def __init__(self, socket: Socket, dialect: Dialect, inbound: Inbound) -> None:
        self._socket, self._dialect, self._inbound = socket, dialect, inbound
        self._listener = inbound.listener

    def answer_now(self, call: Call) -> bool:
        handler = self._dialect.immediate_handlers.get(call.action)
        if handler is None or not self._socket.is_ready():
            return False
        try:
            reply, outcome = frames.result(call.id, handler(self._inbound, call.payload)), "ok"
        except Exception as error:
            reply, outcome = self._error_reply(call, error), "failed"
        self._listener.counted("in", call.action, outcome)
        self._socket.write(reply)
        self._listener.answered(call.action)
        return True

    async def answer(self, frame: Call | Broken) -> None:
        if isinstance(frame, Broken):
            await self._answer_broken(frame)
            return
        known = frame.action in self._dialect.actions
        reply, outcome = await self._handle(frame, known)
        self._listener.counted("in", frame.action if known else "unknown", outcome)
        await self._socket.send(reply)
        self._answered(frame.action)

    def _answered(self, action: str) -> None:
        self._listener.answered(action)

    async def _handle(self, call: Call, known: bool) -> tuple[str, str]:
        """Returns the frame that answers a call, and the outcome to count."""
        if (handler := self._dialect.handlers.get(call.action)) is None:
            return frames.error(call.id, "NotSupported" if known else "NotImplemented"), "failed"
        try:
            reply = handler(self._inbound, call.payload)
            return frames.result(call.id, reply if isinstance(reply, dict) else await reply), "ok"
        except Exception as error:
            return self._error_reply(call, error), "failed"

    def _error_reply(self, call: Call, error: Exception) -> str:
        if isinstance(error, lenient.BadCall):
            return frames.error(call.id, self._dialect.missing_field, str(error))
        if isinstance(error, NotStored):
            return frames.error(call.id, "InternalError", "not yet stored; send it again")
        about = {"charger": self._inbound.charger.id, "action": call.action}
        log.error("a call failed", exc_info=error, extra=about)
        return frames.error(call.id, "InternalError")

    async def _answer_broken(self, frame: Broken) -> None:
        self._listener.counted("in", "unreadable", "failed")
        self._listener.noticed("bad_frame", f"A frame was unusable: {frame.cause}.")
        if frame.id is None:
            code = self._dialect.unreadable
        else:
            code = self._dialect.bad_syntax if frame.kind == 2 else self._dialect.unknown_type
        if code:
            message_id = "-1" if frame.id is None else frame.id
            await self._socket.send(frames.error(message_id, code, frame.cause))
