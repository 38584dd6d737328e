"""Chooses each next call to a back office, and takes its answer.

The boot goes first. Then come calls that are of use only now, then the outbox in order, and last
each connector's latest status, so that a replay of the past leaves the present state behind.
"""

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import Callable
from functools import partial

from ampyard.gateway import lenient
from ampyard.gateway.back_office import messages
from ampyard.gateway.frames import Call, Error, Payload, Result
from ampyard.service.back_office.account.account import Account
from ampyard.service.back_office.account.transaction_ids import StartNotTaken
from ampyard.service.back_office.sending.late_verdicts import stop_if_refused
from ampyard.service.back_office.sending.outbox import Entry, Outbox
from ampyard.service.back_office.sending.registration import Registration
from ampyard.service.back_office.sending.upstream import Answer, Upstream
from ampyard.service.runtime import TIMER_SLACK_S
from ampyard.service.tasks import Tasks
from ampyard.store.database import StoreError

MAX_PASSING, MAX_STATUSES = 32, 256
TRIES = 3
"""A call is set aside after so many errors."""
RETRY_S, LONGEST_RETRY_S = 5.0, 60.0
STORE_RETRY_S = 1.0
_NO_ID = "no transactionId"
_TRIES_BY_ERROR = {"InternalError": 60, "GenericError": 60, _NO_ID: 1}
"""A back office may recover from its own fault, and may have acted on a start it answered."""

Waiter = Callable[[Answer | None], None]
"""Takes a call's answer, or None as soon as it is clear that none is coming in time."""


class Sender:
    def __init__(self, account: Account, outbox: Outbox, tasks: Tasks) -> None:
        self._account, self._outbox, self._tasks = account, outbox, tasks
        self._clock, self.registration = account.live.clock, Registration(account)
        self.upstream: Upstream | None = None
        self.is_dialling = False
        """The first dial for a connection is under way, so an answer may yet come in time."""
        self.clock_offset_s = 0.0
        """The back office's clock less ours."""
        self.error: str | None = None
        """Its latest error, while the oldest call is being tried again."""
        self._version = ""
        self._passing: deque[Call] = deque()
        self._statuses: dict[object, Call] = {}
        self._untold: dict[object, None] = {}
        self._waiting: tuple[Call | int | None, Waiter] | None = None
        """A passing call, a queued call's number or the boot, and who waits for its answer."""
        self._errors, self._retry_at = 0, -math.inf
        self._is_loading = False
        self._timer: asyncio.TimerHandle | None = None

    def may_answer_within(self, wait_s: float) -> bool:
        """Tells whether a call that is made now is worth waiting for."""
        if self.upstream is None:
            return self.is_dialling
        return self.upstream.owes_for_s < wait_s

    def boot(self, payload: Payload, version: str, waiter: Waiter) -> None:
        self.registration.booted(payload, version)
        self._statuses, self._untold, self._waiting = {}, {}, (None, waiter)
        self.send_next()

    def pass_on(self, call: Call, waiter: Waiter | None = None) -> bool:
        """Sends a call that is not kept through an outage, or returns False if it cannot."""
        is_open = self.upstream or self.is_dialling
        if (
            not is_open
            or len(self._passing) >= MAX_PASSING
            or self.registration.held_back == "rejected"
        ):
            return False
        self._passing.append(call)
        self._waiting = (call, waiter) if waiter else self._waiting
        self.send_next()
        return True

    def status(self, call: Call) -> None:
        """Passes a status on. Behind a backlog, only the latest of each connector is sent."""
        key = str(call.payload.get("evseId")), str(call.payload.get("connectorId"))
        if key in self._statuses or len(self._statuses) < MAX_STATUSES:
            self._statuses[key] = call
            self._untold.pop(key, None)
            if self._outbox.waiting or not self.pass_on(call):
                self._untold[key] = None

    def queue(self, call: Call, version: str, waiter: Waiter) -> bool:
        """Queues a call, and tells whether its answer may come soon enough to wait for."""
        number = self._outbox.add(call, version)
        is_next = self._outbox.waiting <= 2 and not (self._errors or self.registration.held_back)
        if may_wait := number is not None and is_next:
            self._waiting = number, waiter
        self.send_next()
        return may_wait

    def stop_waiting(self) -> None:
        """Forgets who waited for an answer. A passing call that has not gone out is dropped."""
        if self._waiting:
            (call, _), self._waiting = self._waiting, None
            if isinstance(call, Call) and call in self._passing:
                self._passing.remove(call)

    def version_wanted(self) -> str | None:
        """Returns the version of OCPP to speak, which for a backlog is the one that it came in."""
        if first := self._outbox.first:
            return first.stored.version
        return self._account.connection.dialect.version if self._account.connection else None

    def socket_opened(self, upstream: Upstream, version: str) -> None:
        self.upstream, self._version, self.is_dialling = upstream, version, False
        self.registration.due_at, self.registration.held_back = -math.inf, None
        self.send_next()

    def socket_closed(self) -> None:
        """Gives up on what was of use only now. A new socket is told every status afresh."""
        self.upstream, self.is_dialling = None, False
        self._passing.clear()
        self._untold = dict.fromkeys(self._statuses)
        if self._timer:
            self._timer.cancel()
        if self._waiting:
            self._tell(self._waiting[0], None)

    def send_next(self) -> None:
        upstream, outbox, registration = self.upstream, self._outbox, self.registration
        if upstream is None or upstream.is_busy or upstream.closed.done():
            return
        is_registered = registration.is_done(self._version)
        if outbox.waiting and not outbox.first:
            self._load()
        elif self.version_wanted() != self._version and not self._is_loading:
            upstream.close("")
            return
        if not is_registered and self._has_come(registration.due_at):
            boot = registration.boot(self._version)
            upstream.call(boot.id, messages.text_of(boot), partial(self._boot_answered, boot))
        elif self._passing:
            self._send_passing(upstream, self._passing.popleft())
        elif not is_registered or self._is_loading:
            return
        elif (first := outbox.first) and self._has_come(self._retry_at):
            self._send_queued(upstream, first)
        elif self._untold and (self._errors or not first) and self._account.connection:
            del self._untold[key := next(iter(self._untold))]
            self._send_passing(upstream, self._statuses[key])

    def _has_come(self, at: float) -> bool:
        """Tells whether a time has come, and otherwise has the next call chosen then."""
        if at == -math.inf or (left_s := at - self._clock.now()) <= 0:
            return True
        if self._timer:
            self._timer.cancel()
        wait_s = self._clock.real_s(left_s) + TIMER_SLACK_S
        self._timer = asyncio.get_running_loop().call_later(wait_s, self.send_next)
        return False

    def _send_passing(self, upstream: Upstream, call: Call) -> None:
        upstream.call(call.id, messages.text_of(call), partial(self._passing_answered, call))

    def _send_queued(self, upstream: Upstream, entry: Entry) -> None:
        call = entry.call
        try:
            payload = self._account.ids.upstream(call.payload)
        except StartNotTaken:
            self._finish(entry, "its start was not taken")
            self._tell(entry.stored.number, None)
            return
        is_same = payload is call.payload
        text = entry.stored.frame if is_same else messages.encoded(2, call.id, call.action, payload)
        upstream.call(call.id, text, partial(self._queued_answered, entry, payload))

    def _boot_answered(self, boot: Call, answer: Answer) -> None:
        is_latest = self.registration.answered(boot, self._noted(boot, answer))
        if self.registration.held_back == "rejected":
            self._passing.clear()
            self._untold = dict.fromkeys(self._statuses)
        if self.registration.held_back and self._waiting and self._waiting[0] is not None:
            self._tell(self._waiting[0], None)
        if is_latest:
            self._tell(None, answer)
        self.send_next()

    def _passing_answered(self, call: Call, answer: Answer) -> None:
        self._noted(call, answer)
        self._tell(call, answer)
        self.send_next()

    def _queued_answered(self, entry: Entry, sent: Payload, answer: Answer) -> None:
        call, ids = entry.call, self._account.ids
        if call.action == "StartTransaction" and isinstance(answer, Result):
            if (their_id := lenient.integer(answer.payload.get("transactionId"))) is None:
                answer = Error(answer.id, _NO_ID)
            else:
                ids.answered(call.payload, their_id)
        if isinstance(answer, Error):
            self._failed(entry, answer.code)
            self._tell(entry.stored.number, None)
        else:
            if call.action == "StopTransaction":
                ids.stop_answered(sent.get("transactionId"))
            self._finish(entry)
            reply = self._noted(call, answer)
            if not self._tell(entry.stored.number, answer) and reply:
                stop_if_refused(self._account, call, reply, self._tasks)
        self.send_next()

    def _failed(self, entry: Entry, code: str) -> None:
        self._errors, self.error = self._errors + 1, lenient.text(code) or "an error"
        if self._errors >= _TRIES_BY_ERROR.get(code, TRIES):
            self._finish(entry, f"it answered with {self.error}")
        else:
            self._retry_at = self._clock.now() + min(RETRY_S * self._errors, LONGEST_RETRY_S)

    def _finish(self, entry: Entry, error: str | None = None) -> None:
        self._errors, self._retry_at, self.error = 0, -math.inf, None
        if self._outbox.finish(entry, error):
            self._load()

    def _noted(self, call: Call, answer: Answer) -> Payload:
        """Takes from an answer its verdict on a tag and its time, and returns its payload."""
        reply = answer.payload if isinstance(answer, Result) else {}
        if reply:
            self._account.learn(call.payload, reply)
            if their_time := lenient.timestamp(reply.get("currentTime"), None):
                self.clock_offset_s = their_time - self._clock.now()
        return reply

    def _tell(self, about: Call | int | None, answer: Answer | None) -> bool:
        """Hands an answer to whoever waits for it, and tells whether anyone did."""
        if self._waiting is None or self._waiting[0] != about:
            return False
        (_, waiter), self._waiting = self._waiting, None
        waiter(answer)
        return True

    def _load(self) -> None:
        if not self._is_loading:
            self._is_loading = True
            self._tasks.spawn(self._keep_loading())

    async def _keep_loading(self) -> None:
        while self._is_loading:
            with contextlib.suppress(StoreError):
                await self._outbox.load()
                self._is_loading = bool(self._outbox.waiting) and not self._outbox.first
            if self._is_loading:
                await asyncio.sleep(STORE_RETRY_S)
        self.send_next()
