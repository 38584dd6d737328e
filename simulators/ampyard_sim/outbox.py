"""Messages that wait to be sent, in the order in which things happened."""

import asyncio
import itertools
import math
from collections import deque
from typing import NamedTuple

from ampyard_sim.messages import Message


class Entry(NamedTuple):
    number: int
    message: Message
    durable: bool


class Outbox:
    """A charger's queue of messages to send.

    Transaction messages stay until they are confirmed. Notices get one try on this socket.
    """

    def __init__(self) -> None:
        self.online = False
        self.changed = asyncio.Event()
        self._held = False
        self._numbers = itertools.count()
        self._durable: deque[Entry] = deque()
        self._notices: deque[Entry] = deque()
        self._announcements: list[Message] = []
        self._waiters: deque[tuple[int, asyncio.Event]] = deque()

    def keep(self, message: Message) -> None:
        self._durable.append(Entry(next(self._numbers), message, durable=True))
        self.changed.set()

    def notify(self, message: Message) -> None:
        self._notices.append(Entry(next(self._numbers), message, durable=False))
        self.changed.set()

    def announce(self, message: Message) -> None:
        """Queues a notice that waits for a connection if there is none."""
        (self.notify if self.online else self._announcements.append)(message)

    def forget(self) -> None:
        """Drops the transaction messages that wait, as if another server had confirmed them."""
        self._durable.clear()

    def waiting(self) -> list[Message]:
        return [entry.message for entry in self._durable]

    def holds(self, message: Message) -> bool:
        return any(entry.message is message for entry in reversed(self._durable))

    def first(self) -> Entry | None:
        """Notices overtake transaction messages only while those are held back."""
        ready = [self._notices]
        if self.online and not self._held:
            ready.append(self._durable)
        return min((queue[0] for queue in ready if queue), default=None)

    def remove(self, entry: Entry) -> None:
        (self._durable if entry.durable else self._notices).popleft()
        oldest = [queue[0].number for queue in (self._durable, self._notices) if queue]
        self._wake(min(oldest, default=math.inf))

    def hold(self) -> None:
        """Holds back the transaction messages, which must not pass a first one that failed."""
        self._held = True
        self._wake(math.inf)

    def release(self) -> None:
        self._held = False
        self.changed.set()

    def go_online(self) -> None:
        self.online = True
        self.release()
        while self._announcements:
            self.notify(self._announcements.pop(0))

    def go_offline(self) -> None:
        self.online = self._held = False
        self._notices.clear()
        self._wake(math.inf)

    async def flushed(self) -> None:
        """Waits until what is here now has been sent, or has turned out to be stuck."""
        if self.online and not self._held and (self._durable or self._notices):
            done = asyncio.Event()
            self._waiters.append((next(self._numbers), done))
            await done.wait()

    def _wake(self, below: float) -> None:
        while self._waiters and self._waiters[0][0] < below:
            self._waiters.popleft()[1].set()
