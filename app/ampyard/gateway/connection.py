"""One connected charger: its calls become events, and our commands become calls."""

import asyncio
import contextlib
import random

from ampyard.gateway import lenient
from ampyard.gateway.charger_clock import ChargerClock
from ampyard.gateway.dialect import Dialect, Message, status_in
from ampyard.gateway.frames import Payload
from ampyard.gateway.inbound import Inbound
from ampyard.gateway.link import OPTIONAL_TIMEOUT_S, CallFailed, Link, Socket
from ampyard.gateway.listener import Listener
from ampyard.gateway.profiles import Timing, profile_for
from ampyard.gateway.reports import Reports
from ampyard.gateway.responder import CallResponder
from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.profiles import Answer, Write
from ampyard.model.clock import Clock

REPORT_WAIT_S = 30.0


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
        self._untriggerable: set[str] = set()
        self.socket, self.commands = socket, dialect.commands
        self.first_hold_id = 1
        """The id of our hold on its first cable. Whoever shares the charger may move it."""
        self.inbound = Inbound(charger, listener, clock, charger_clock, Reports())
        self.link = Link(socket, clock, CallResponder(socket, dialect, self.inbound))

    @staticmethod
    def request_id() -> int:
        return random.randrange(1, 2**31)

    def charger_time(self, at: float) -> float:
        """Returns what the charger's clock will read at our time `at`, however wrong it is."""
        return at + self.charger_clock.offset_s

    async def call(self, message: Message, *, urgent: bool = False) -> Payload:
        """Sends a command and returns the reply, or raises `CallFailed`."""
        try:
            reply = await self.link.call(*message, urgent=urgent)
        except CallFailed:
            self.listener.counted("out", message[0], "failed")
            raise
        self.listener.counted("out", message[0], "ok")
        return reply

    async def ask(self, message: Message) -> Payload:
        """Sends an operator's command ahead of others, and allows the charger time to answer."""
        return await self.call(message, urgent=True)

    async def gather(
        self, message: Message, *, urgent: bool = True
    ) -> tuple[Payload, list[Payload]]:
        """Returns a command's reply, and as much of the report that follows as comes in time."""
        with self.inbound.reports.awaiting(message[1].get("requestId", 0)) as report:
            reply = await self.call(message, urgent=urgent)
            wait_s = REPORT_WAIT_S if urgent else OPTIONAL_TIMEOUT_S
            if "requestId" in message[1] and status_in(reply) == "Accepted":
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(report.complete.wait(), wait_s)
            return reply, report.parts

    async def attempt(self, message: Message) -> Payload:
        """Sends a command that the charger may refuse or ignore. The reply is then empty."""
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
