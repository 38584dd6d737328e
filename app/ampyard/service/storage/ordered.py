"""Jobs that need the database, done in order and kept through an outage."""

import asyncio
import contextlib
import logging
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import sqlalchemy as sa

from ampyard.gateway.listener import NotStored
from ampyard.store.database import Database, StoreError

ANSWER_WITHIN_S = 20.0
"""Less than a charger's usual time-out, so that it hears an error and sends the message again."""
MAX_WAITING = 10_000
MAX_TOGETHER = 100
RETRY_S = 1.0
TRIES_WHILE_REACHABLE = 3

T = TypeVar("T")
ItemT = TypeVar("ItemT")
Work = Callable[[Sequence[ItemT]], Awaitable[Sequence[T]]]
log = logging.getLogger(__name__)


class _Job(NamedTuple):
    work: Work[Any, Any]
    charger_id: str
    item: Any
    done: asyncio.Future[Any]


class OrderedJobs:
    """A job may run more than once, and still runs if its caller has given up waiting."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: deque[_Job] = deque()
        self._due = asyncio.Event()

    def submit(self, job: Callable[[], Awaitable[T]]) -> asyncio.Future[T]:
        async def work(_: Sequence[None]) -> list[T]:
            return [await job()]

        return self._submit(work, "", None)

    async def finish(self, job: Callable[[], Awaitable[T]]) -> T:
        return await _result(self.submit(job))

    async def finish_together(self, work: Work[ItemT, T], charger_id: str, item: ItemT) -> T:
        """Items for the same work that wait side by side, each of another charger, are one job."""
        return await _result(self._submit(work, charger_id, item))

    async def run(self) -> None:
        while True:
            await self._due.wait()
            self._due.clear()
            while self._waiting:
                await self._do(self._next_jobs())

    def _submit(self, work: Work[ItemT, T], charger_id: str, item: ItemT) -> asyncio.Future[T]:
        done: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        if len(self._waiting) < MAX_WAITING:
            self._waiting.append(_Job(work, charger_id, item, done))
            self._due.set()
        else:
            done.cancel()
        return done

    def _next_jobs(self) -> list[_Job]:
        waiting, work = self._waiting, self._waiting[0].work
        jobs: dict[str, _Job] = {}
        while waiting and waiting[0].work is work and len(jobs) < MAX_TOGETHER:
            if waiting[0].charger_id in jobs:
                break
            job = waiting.popleft()
            jobs[job.charger_id] = job
        return list(jobs.values())

    async def _do(self, jobs: list[_Job]) -> None:
        try:
            results = await self._persist(partial(jobs[0].work, [job.item for job in jobs]))
        except Exception:
            if len(jobs) == 1:
                log.exception("a message could not be stored")
                jobs[0].done.cancel()
                return
            for job in jobs:  # only the one at fault is to fail
                await self._do([job])
        else:
            for job, result in zip(jobs, results, strict=True):
                job.done.set_result(result)

    async def _persist(self, job: Callable[[], Awaitable[T]]) -> T:
        """One job that the database keeps refusing must not hold up all the others."""
        tries = 0
        while True:
            try:
                return await job()
            except StoreError:
                with contextlib.suppress(StoreError):
                    async with self._database.transaction() as db:
                        await db.execute(sa.select(1))
                    tries += 1
                if tries >= TRIES_WHILE_REACHABLE:
                    raise
            await asyncio.sleep(RETRY_S)


async def _result(done: asyncio.Future[T]) -> T:
    await asyncio.wait([done], timeout=ANSWER_WITHIN_S)
    if not done.done() or done.cancelled():
        raise NotStored
    return done.result()
