"""Routes for monitoring. They need no token."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from ampyard.api.context import TheService
from ampyard.api.problems import Problem
from ampyard.service.service import Service
from ampyard.service.storage.batcher import Batcher
from ampyard.store.database import StoreError
from ampyard.store.readiness import WriteCheck

READY_WITHIN_S = 3.0
MAX_REST_S = 0.25
T = TypeVar("T")

router = APIRouter(tags=["monitoring"])


class _Shared(Generic[T]):
    """Does a piece of work once for all who ask, and rests between two, since anyone may ask."""

    def __init__(self, work: Callable[[], Awaitable[T]]) -> None:
        self._work, self._rounds, self._rested_at = work, Batcher(self._run), 0.0

    async def get(self) -> T:
        return await self._rounds.join(None)

    async def _run(self, _: list[None]) -> dict[None, T]:
        loop = asyncio.get_running_loop()
        await asyncio.sleep(self._rested_at - loop.time())
        began = loop.time()
        result = await self._work()
        self._rested_at = loop.time() + min(4 * (loop.time() - began), MAX_REST_S)
        return {None: result}


class Monitor:
    """The two answers that take work: whether the database takes writes, and the metrics."""

    def __init__(self, service: Service) -> None:
        self._service, self._check = service, WriteCheck(service.database)
        self.takes_writes, self.metrics = _Shared(self._takes_writes), _Shared(self._metrics)

    async def _takes_writes(self) -> bool:
        try:
            await self._check.run()
        except StoreError:
            return False
        return True

    async def _metrics(self) -> bytes:
        await self._service.gauges.read()
        return await asyncio.to_thread(generate_latest, self._service.metrics.registry)


@router.get("/healthz")
async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/readyz")
async def readiness(request: Request, service: TheService) -> dict[str, str]:
    """The database takes writes. A standby is ready too."""
    check = service.tasks.spawn(request.app.state.monitor.takes_writes.get())
    await asyncio.wait([check], timeout=READY_WITHIN_S)
    if not check.done() or check.cancelled():
        raise Problem(503, "The database does not answer.")
    if not check.result():
        raise Problem(503, "The database is out of reach, full or read-only.")
    return {"status": "ready"}


@router.get("/readyz/{site}")
async def control(site: str, service: TheService) -> dict[str, str]:
    """This instance controls the site, so a proxy should send it the site's chargers."""
    if site not in service.configured:
        raise Problem(404, f"There is no site {site!r}.")
    if not service.controls(site):
        raise Problem(503, "This instance does not control the site.")
    return {"status": "ready"}


@router.get("/metrics", response_class=Response)
async def metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    return Response(await request.app.state.monitor.metrics.get(), media_type=CONTENT_TYPE_LATEST)
