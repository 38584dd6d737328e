"""One connected charger: its calls become events, and our commands become calls."""

import asyncio
import contextlib
import logging
import random

from ampyard.gateway import lenient
from ampyard.gateway.charger_clock import ChargerClock
from ampyard.gateway.dialect import Dialect, Message, status_in
from ampyard.gateway.frames import Broken, Call, Payload
from ampyard.gateway.inbound import Inbound
from ampyard.gateway.link import OPTIONAL_TIMEOUT_S, CallFailed, Link, Socket
from ampyard.gateway.listener import Listener, NotStored
from ampyard.gateway.profiles import Timing, profile_for
from ampyard.gateway.reports import Reports
from ampyard.model.charger import Charger
from ampyard.model.clock import Clock
from ampyard.model.profiles import Answer, Write

REPORT_WAIT_S = 30.0

log = logging.getLogger(__name__)


class Connection:
    def __init__(
        self,
        socket: Socket,
        dialect: Dialect,
        charger: Charger,
        voltage_v: float,
        listener: Listener,
        clock: Clock,
        charger_clock: ChargerClock,
    ) -> None:
        self.dialect, self.charger, self.voltage_v = dialect, charger, voltage_v
        self.listener, self.clock, self.charger_clock = listener, clock, charger_clock
        self.link = Link(socket, clock, self._answer)
        self._untriggerable: set[str] = set()
        self.commands = dialect.commands
        self._inbound = Inbound(charger, listener, clock, charger_clock, Reports())

    @staticmethod
    def request_id() -> int:
        return random.randrange(1, 2**31)

    def charger_time(self, at: float) -> float:
        """What its clock will read at our time `at`, however wrong that clock is."""
        return at + self.charger_clock.offset_s

    async def call(self, message: Message, *, urgent: bool = False) -> Payload:
        """Raises `CallFailed`."""
        try:
            reply = await self.link.call(*message, urgent=urgent)
        except CallFailed:
            self.listener.counted("out", message[0], "failed")
            raise
        self.listener.counted("out", message[0], "ok")
        return reply

    async def ask(self, message: Message) -> Payload:
        """For an operator, who is waiting, and whose command may take a charger some time."""
        return await self.call(message, urgent=True)

    async def gather(
        self, message: Message, *, urgent: bool = True
    ) -> tuple[Payload, list[Payload]]:
        """The reply, and as much of the report that follows it as comes in time."""
        with self._inbound.reports.awaiting(message[1].get("requestId", 0)) as report:
            reply = await self.call(message, urgent=urgent)
            wait_s = REPORT_WAIT_S if urgent else OPTIONAL_TIMEOUT_S
            if "requestId" in message[1] and status_in(reply) == "Accepted":
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(report.complete.wait(), wait_s)
            return reply, report.parts

    async def attempt(self, message: Message) -> Payload:
        """For a step that the charger is free to refuse or ignore."""
        try:
            return await self.call(message)
        except CallFailed:
            return {}

    async def trigger(self, message: str, cable: int | None) -> bool:
        """Asks for a message, unless it has shown that it sends none. Returns whether it will."""
        if message in self._untriggerable:
            return False
        status = (await self.attempt(self.commands.trigger(message, cable))).get("status")
        if status not in ("Accepted", "Rejected"):
            self._untriggerable.add(message)
        return status == "Accepted"

    async def ask_for_sample(self, cable: int) -> None:
        """Asks for the samples of a running session.

        In 2.0.1 those come in a TransactionEvent. MeterValues has only the clock-aligned ones.
        """
        if self.dialect.version == "1.6" or not await self.trigger("TransactionEvent", cable):
            await self.trigger("MeterValues", cable)

    async def install(
        self, write: Write, ref: str | None, session_start: tuple[float, float]
    ) -> Answer:
        clock = self.charger_clock
        timing = Timing(self.clock.now(), clock.offset_s if clock.usable else None, session_start)
        profile = profile_for(write, self.charger, self.voltage_v, timing, ref)
        try:
            reply = await self.call(self.commands.set_profile(profile), urgent=True)
        except CallFailed as failure:
            if not failure.sent:
                return Answer.UNSENT
            return Answer.REFUSED if failure.refused else Answer.LOST
        status = (lenient.text(reply.get("status")) or "").lower()
        if status in ("rejected", "notsupported"):
            return Answer.REFUSED
        return Answer.ACCEPTED if status == "accepted" else Answer.LOST

    async def _answer(self, frame: Call | Broken) -> None:
        if isinstance(frame, Broken):
            await self._answer_broken(frame)
            return
        known = frame.action in self.dialect.actions
        reply = await self._handle(frame, known)
        refused = not isinstance(reply, dict)
        self.listener.counted(
            "in", frame.action if known else "unknown", "failed" if refused else "ok"
        )
        if isinstance(reply, dict):
            await self.link.send(3, frame.id, reply)
        else:
            await self.link.send(4, frame.id, *reply, {})
        self.listener.answered(frame.action)

    async def _handle(self, call: Call, known: bool) -> Payload | tuple[str, str]:
        """A reply, or an error's code and description."""
        if (handler := self.dialect.handlers.get(call.action)) is None:
            return ("NotSupported", "") if known else ("NotImplemented", "")
        try:
            return await handler(self._inbound, call.payload)
        except lenient.BadCall as error:
            return self.dialect.missing_field, str(error)
        except NotStored:
            return "InternalError", "not yet stored; send it again"
        except Exception:
            log.exception(
                "a call failed", extra={"charger": self.charger.id, "action": call.action}
            )
            return "InternalError", ""

    async def _answer_broken(self, frame: Broken) -> None:
        self.listener.counted("in", "unreadable", "failed")
        self.listener.noticed("bad_frame", f"A frame was unusable: {frame.cause}.")
        dialect = self.dialect
        if frame.id is None:
            code = dialect.unreadable
        else:
            code = dialect.bad_syntax if frame.kind == 2 else dialect.unknown_type
        if code:
            await self.link.send(4, "-1" if frame.id is None else frame.id, code, frame.cause, {})
