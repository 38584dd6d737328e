"""Answers a charger's calls with its back office's answers, while the site observes each."""

import asyncio
import copy
from collections.abc import Callable
from dataclasses import replace
from typing import cast

from ampyard.gateway import frames, lenient
from ampyard.gateway.back_office import messages, settings
from ampyard.gateway.connection import Connection
from ampyard.gateway.frames import Call, Error, Payload, Result
from ampyard.gateway.inbound import HEARTBEAT_S
from ampyard.gateway.listener import Listener, NotStored
from ampyard.gateway.responder import CallResponder
from ampyard.service.back_office.account.transaction_ids import stand_in_for
from ampyard.service.back_office.calls.listener import VerdictListener
from ampyard.service.back_office.calls.samples import SampleFilter
from ampyard.service.back_office.link import Link
from ampyard.service.back_office.sending.registration import retry_s
from ampyard.service.back_office.sending.sender import Waiter
from ampyard.service.back_office.sending.upstream import Answer
from ampyard.store.database import StoreError

BRIEF_WAIT_S = 1.0
"""The wait for an answer that decides nothing. After it the call is stored, and acknowledged."""
FIRST_HOLD_ID = 2_000_000_001
"""Ampyard's holds on cables keep clear of the back office's reservations."""
_OURS_TO_ANSWER = ("Heartbeat", "NotifyEVChargingNeeds", "NotifyEVChargingSchedule")
_REPORTS = ("NotifyReport", "ReportChargingProfiles")


class ChargerCalls(CallResponder):
    """Answers one connection's calls by way of the back office.

    Where the back office gives no answer in time, the charger gets the site's own.
    """

    def __init__(self, link: Link, connection: Connection) -> None:
        self._account, self._sender, self._outbox = link.account, link.sender, link.outbox
        self._verdicts = VerdictListener(link.account, connection.listener)
        inbound = replace(connection.inbound, listener=cast(Listener, self._verdicts))
        super().__init__(connection.socket, connection.dialect, inbound)
        self._version, self._samples = connection.dialect.version, SampleFilter(link.account)
        self._loop, self._clock = asyncio.get_running_loop(), connection.clock
        self._is_rejected = False
        self._their_ref = ""
        """The last transaction id that was found to be theirs, which saves most look-ups."""
        connection.first_hold_id = FIRST_HOLD_ID

    def answer_now(self, call: Call) -> bool:
        return False

    def _answered(self, action: str) -> None:
        # A charger that is rejected takes no command, so it is not set up and counts as unlimited.
        if not self._is_rejected:
            super()._answered(action)

    async def _handle(self, call: Call, known: bool) -> tuple[str, str]:
        self._verdicts.said = self._verdicts.ref = None
        try:
            answer = await self._answer(call)
        except Exception as error:
            return self._error_reply(call, error), "failed"
        finally:
            self._sender.stop_waiting()
        if answer is None:
            return frames.error(call.id, "NotSupported" if known else "NotImplemented"), "failed"
        if isinstance(answer, Error):
            return frames.error(call.id, answer.code, answer.description), "failed"
        return messages.encoded(3, call.id, answer) if answer else frames.result(call.id, {}), "ok"

    async def _answer(self, call: Call) -> Payload | Error | None:
        action, sender = call.action, self._sender
        if action == "StartTransaction" and self._version == "1.6":
            return await self._start(call)
        if action in messages.QUEUED:
            return await self._queued(call)
        if action == "BootNotification":
            return await self._boot(call)
        if action == "Authorize":
            reply = _payload(await self._ask(call, self._account.endpoint.wait_s))
            self._verdicts.said = messages.verdict_in(reply)
            own = await self._observe(call)
            return reply if self._verdicts.said else own
        own = await self._observe(call)
        if action == "StatusNotification":
            sender.status(call)
        elif action in _OURS_TO_ANSWER:
            sender.pass_on(call)
        elif action in _REPORTS:
            await self._report(call)
        elif answer := await self._ask(call, self._account.endpoint.wait_s):
            return answer.payload if isinstance(answer, Result) else answer
        elif action == "DataTransfer":
            return {"status": "Rejected"}
        return own

    async def _observe(self, call: Call) -> Payload | None:
        """Has the site take a call as it would with no back office, and returns its reply."""
        if (handler := self._dialect.handlers.get(call.action)) is None:
            return None
        reply = handler(self._inbound, call.payload)
        return reply if isinstance(reply, dict) else await reply

    async def _boot(self, call: Call) -> Payload:
        """Passes on the back office's status. The time is ours, since leases depend on it.

        A charger with a car is always accepted, or its limits could not be put back.
        """

        def send(waiter: Waiter) -> bool:
            self._sender.boot(call.payload, self._version, waiter)
            return True

        own = await self._observe(call) or {}
        reply = _payload(await self._wait(send, self._account.endpoint.wait_s))
        own["currentTime"] = lenient.wire_time(self._clock.now())
        sessions, cables = self._account.live.view().sessions, self._account.charger.all_cables
        status = None if any(map(sessions.is_open_at, cables)) else reply.get("status")
        self._is_rejected = status == "Rejected"
        if status in ("Pending", "Rejected"):
            return reply | own | {"status": status, "interval": min(retry_s(reply), HEARTBEAT_S)}
        interval_s = lenient.integer(reply.get("interval")) or 0
        return reply | own | ({"interval": interval_s} if 0 < interval_s < HEARTBEAT_S else {})

    async def _start(self, call: Call) -> Payload:
        """Takes a 1.6 start, whose answer names the transaction."""
        account, start, reply = self._account, call.payload, {}
        if lenient.integer(start.get("connectorId")) is None:
            raise lenient.BadCall("connectorId is missing")
        if not account.ids.is_known(start):
            account.ids.began(start)
            reply = await self._queue(_without_our_hold(call), account.endpoint.wait_s) or {}
        their_id, sessions = account.ids.theirs_for(start) or 0, account.live.view().sessions
        is_usable = their_id > 0 and not sessions.open_with(account.charger.id, str(their_id))
        self._verdicts.ref = str(their_id if is_usable else stand_in_for(start))
        self._verdicts.said = messages.verdict_in(reply)
        own = await self._observe(call) or {}
        account.caps.review()
        await self._store()
        return (reply if self._verdicts.said else own) | {"transactionId": int(self._verdicts.ref)}

    async def _queued(self, call: Call) -> Payload:
        """Takes a call that must reach the back office sooner or later.

        The site hears it first, so that control never waits, unless its tag is to be judged.
        """
        payload, is_event = call.payload, call.action == "TransactionEvent"
        step = payload.get("eventType")
        if not self._is_theirs(call):
            return await self._observe(call) or {}
        if is_event and step != "Ended" and messages.token_in(payload):
            reply = await self._queue(_without_our_hold(call), self._account.endpoint.wait_s)
            self._verdicts.said = messages.verdict_in(reply or {})
            own = await self._observe(call) or {}
        else:
            own = await self._observe(call) or {}
            reply = await self._queue(_without_our_hold(call), BRIEF_WAIT_S)
        if call.action == "StopTransaction" or (is_event and not messages.is_periodic(call)):
            self._account.caps.review()
        if reply is None:
            await self._store()
        return own | reply if reply else own

    def _is_theirs(self, call: Call) -> bool:
        """Tells whether the back office is to have a call at all.

        It is not told of Ampyard's holds. Nor is it told of a 1.6 session that began before it was
        in the site file, whose id could name someone else's session there.
        """
        payload, account = call.payload, self._account
        if call.action == "ReservationStatusUpdate":
            return not _is_our_hold(payload)
        if self._version != "1.6" or call.action not in ("MeterValues", "StopTransaction"):
            return True
        if (ref := str(payload.get("transactionId"))) != self._their_ref:
            if account.live.view().sessions.has_our_id(account.charger.id, ref):
                return False
            self._their_ref = ref
        return call.action != "MeterValues" or self._samples.passes(call)

    async def _report(self, call: Call) -> None:
        """Passes on a part of a report that the back office has asked for."""
        if call.payload.get("requestId") in self._account.reports_asked:
            part = Call(call.id, call.action, copy.deepcopy(call.payload))
            settings.as_written(part.payload, self._account.state.settings)
            await self._ask(part, self._account.endpoint.wait_s)

    async def _ask(self, call: Call, wait_s: float) -> Answer | None:
        return await self._wait(lambda waiter: self._sender.pass_on(call, waiter), wait_s)

    async def _queue(self, call: Call, wait_s: float) -> Payload | None:
        """Returns the back office's reply, or None if the call has yet to be answered."""
        answer = await self._wait(
            lambda waiter: self._sender.queue(call, self._version, waiter), wait_s
        )
        return answer.payload if isinstance(answer, Result) else None

    async def _wait(self, send: Callable[[Waiter], bool], wait_s: float) -> Answer | None:
        answer: asyncio.Future[Answer | None] = self._loop.create_future()

        def settle(found: Answer | None) -> None:
            if not answer.done():
                answer.set_result(found)

        wait_s = self._clock.patience_s(wait_s)
        if send(settle) and self._sender.may_answer_within(wait_s):
            timer = self._loop.call_later(wait_s, settle, None)
            try:
                await answer
            finally:
                timer.cancel()
        self._sender.stop_waiting()
        return answer.result() if answer.done() else None

    async def _store(self) -> None:
        self._outbox.keep()
        try:
            await self._account.live.journal.flush()
        except StoreError:
            raise NotStored from None


def _payload(answer: Answer | None) -> Payload:
    return answer.payload if isinstance(answer, Result) else {}


def _is_our_hold(payload: Payload) -> bool:
    return (
        "reservationId" in payload
        and 0 <= (lenient.integer(payload["reservationId"]) or 0) - FIRST_HOLD_ID < 64
    )


def _without_our_hold(call: Call) -> Call:
    if not _is_our_hold(call.payload):
        return call
    return Call(
        call.id, call.action, {k: v for k, v in call.payload.items() if k != "reservationId"}
    )
