"""Calls from one instance to another.

The caller asks for an answer part by part, so a slow reader holds the sender back. Each asking
is answered within `POLL_S`, if only with "wait", so slow work is told from a dead instance.
"""

import asyncio
import contextlib
import itertools
import logging
from collections.abc import AsyncGenerator, Awaitable, Callable
from typing import Any

from ampyard.service.tasks import Tasks
from ampyard.store.database import StoreError
from ampyard.store.notify import Line, Message

POLL_S = 1.0
SILENCE_S = 4.0
"""In real seconds. A caller gives up after this long without a word."""
ABANDONED_S = 60.0
MAX_CALLS = 2000
"""That one instance has open at others."""

Emit = Callable[[Any], Awaitable[None]]
Handler = Callable[[Any, Emit], Awaitable[Any]]
"""It may emit parts, and returns the last. All are JSON values."""

log = logging.getLogger(__name__)


class Unreached(Exception):
    """The call was not made."""


class Unanswered(Unreached):
    """The call may have been made, or may still be."""


class Abandoned(Exception):
    """Nobody waits for further parts."""


class _Work:
    """The answering side of a call."""

    def __init__(self) -> None:
        self.parts: asyncio.Queue[Message] = asyncio.Queue()
        self.taken = asyncio.Event()
        self.closed = False

    async def emit(self, part: Any) -> None:
        await self.put({"op": "part", "data": part})

    async def put(self, message: Message) -> None:
        if not self.closed:
            self.taken.clear()
            self.parts.put_nowait(message)
            try:
                await asyncio.wait_for(self.taken.wait(), ABANDONED_S)
            except TimeoutError:
                self.closed = True
        if self.closed:
            raise Abandoned


class Relay:
    def __init__(self, instance_id: str, tasks: Tasks) -> None:
        self._id, self._tasks = instance_id, tasks
        self.line: Line | None = None
        self._handlers: dict[str, Handler] = {"probe": _probed}
        self._numbers = itertools.count()
        self._calls: dict[int, asyncio.Queue[Message]] = {}
        self._work: dict[tuple[str, int], _Work] = {}

    def serve(self, kind: str, handler: Handler) -> None:
        self._handlers[kind] = handler

    async def ask(self, instance_id: str, kind: str, data: Any = None) -> Any:
        """The last part of the answer."""
        return [part async for part in self.call(instance_id, kind, data)][-1]

    async def probe(self, instance_id: str) -> None:
        """Before a change, so that a dead instance leaves no doubt about it."""
        try:
            await self.ask(instance_id, "probe")
        except Unanswered:
            raise Unreached from None

    async def call(self, instance_id: str, kind: str, data: Any) -> AsyncGenerator[Any]:
        if self.line is None or len(self._calls) >= MAX_CALLS:
            raise Unreached
        number = next(self._numbers)
        answers = self._calls[number] = asyncio.Queue()
        asking, op = {"op": "open", "kind": kind, "data": data}, "open"
        try:
            while op != "last":
                try:
                    await self.send(instance_id, asking | {"call": number})
                    answer = await asyncio.wait_for(answers.get(), SILENCE_S)
                except (StoreError, TimeoutError):
                    raise Unanswered from None
                asking, op = {"op": "next"}, answer["op"]
                if op == "lost":
                    raise Unanswered
                if op != "wait":
                    yield answer["data"]
        finally:
            del self._calls[number]
            if op != "last":
                self.post(instance_id, {"op": "close", "call": number})

    async def send(self, instance_id: str | None, message: Message) -> None:
        if self.line is None:
            raise StoreError("not listening")
        await self.line.send(instance_id, message | {"from": self._id})

    def post(self, instance_id: str | None, message: Message) -> None:
        """Sends without waiting to see whether it could."""

        async def send() -> None:
            with contextlib.suppress(StoreError):
                await self.send(instance_id, message)

        self._tasks.spawn(send())

    def hear(self, message: Message) -> None:
        key, op = (message["from"], message["call"]), message["op"]
        if op == "open":
            self._work[key] = _Work()
            self._tasks.spawn(self._run(key, message["kind"], message["data"]))
        if op in ("open", "next"):
            self._tasks.spawn(self._answer(key))
        elif op == "close":
            if work := self._work.get(key):
                work.closed = True
                work.taken.set()
        elif answers := self._calls.get(message["call"]):
            answers.put_nowait(message)

    async def _run(self, key: tuple[str, int], kind: str, data: Any) -> None:
        """A handler is never cancelled, since it may be in the middle of a change."""
        work = self._work[key]
        try:
            await work.put({"op": "last", "data": await self._handlers[kind](data, work.emit)})
        except Abandoned:
            pass
        except Exception as error:
            work.parts.put_nowait({"op": "lost"})
            if not isinstance(error, StoreError):
                log.exception("a call from another instance failed", extra={"kind": kind})
        finally:
            del self._work[key]

    async def _answer(self, key: tuple[str, int]) -> None:
        answer = {"op": "lost"}
        if work := self._work.get(key):
            try:
                async with asyncio.timeout(POLL_S):
                    answer = await work.parts.get()
                work.taken.set()
            except TimeoutError:
                answer = {"op": "wait"}
        with contextlib.suppress(StoreError):
            await self.send(key[0], answer | {"call": key[1]})


async def _probed(_: object, __: Emit) -> None:
    pass
