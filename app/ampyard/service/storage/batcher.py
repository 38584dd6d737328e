"""Serves many callers with one piece of work, such as a query or a commit."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable, Mapping
from typing import Generic, TypeVar

from ampyard.store.database import giving_way

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


class _Round(Generic[K, V]):
    def __init__(self) -> None:
        self.keys: dict[K, None] = {}
        self.results: Mapping[K, V] | None = None
        self.over = asyncio.Event()


class Batcher(Generic[K, V]):
    """One round runs at a time. Whoever comes meanwhile is in the next, so load makes it cheaper.

    The first caller of a round does its work. If that raises or is cancelled, the rest try again.
    """

    def __init__(self, work: Callable[[list[K]], Awaitable[Mapping[K, V]]]) -> None:
        self._work = work
        self._running: _Round[K, V] | None = None
        self._next: _Round[K, V] = _Round()

    async def join(self, key: K) -> V:
        """The key's result, from work that began after this call."""
        while True:
            mine = self._next
            mine.keys[key] = None
            await asyncio.sleep(0)  # for those who were woken at the same moment
            while self._running and not mine.over.is_set():
                await self._running.over.wait()
            if not mine.over.is_set():
                self._running, self._next = mine, _Round()
                try:
                    with giving_way(False):  # a charger may be waiting for a request's round
                        mine.results = await self._work(list(mine.keys))
                finally:
                    self._running = None
                    mine.over.set()
            if mine.results is not None:
                return mine.results[key]
