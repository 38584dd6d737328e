"""Brings a site's events from its owner to this instance's hub, while anyone here listens."""

import asyncio
import contextlib

from ampyard.api.events.hub import MOVED, Event, Hub, Listener
from ampyard.service.cluster.peers import Peers
from ampyard.service.cluster.relay import Emit, Unreached
from ampyard.service.tasks import Tasks

BATCH_S = 0.25
"""An empty batch is sent after `QUIET_S`, so that each side sees when the other has gone."""
QUIET_S = 2.0


class Follower:
    """Stands in for the site's watcher. One serves every listener, since the hub filters."""

    def __init__(self, site_id: str, owner: str, peers: Peers, hub: Hub, tasks: Tasks) -> None:
        self._site_id, self._hub = site_id, hub
        self._ready = asyncio.Event()
        self.stopped = False
        self._task = tasks.spawn(self._run(owner, peers))

    def catch_up(self, _driver_id: str | None) -> asyncio.Event:
        return self._ready

    def stop(self) -> None:
        self.stopped = True
        self._task.cancel()

    async def _run(self, owner: str, peers: Peers) -> None:
        with contextlib.suppress(Unreached):
            async with contextlib.aclosing(peers.relay.call(owner, "events", self._site_id)) as got:
                async for batch in got:
                    if batch is None or not self._hub.has_listeners(self._site_id):
                        break
                    for site_id, key, *rest in batch:
                        self._hub.publish(Event(site_id, tuple(key), *rest))
                    self._ready.set()
        self.stopped = True
        self._hub.drop(self._site_id, MOVED)


async def feed(listener: Listener, ready: asyncio.Event, emit: Emit) -> None:
    """The owner's side. The first batch is the whole snapshot."""
    while not (ready.is_set() or listener.ended.done()):
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(ready.wait(), QUIET_S)
    while not listener.ended.done():
        await emit(listener.take_all())
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(listener.wait(), QUIET_S)
        await asyncio.sleep(BATCH_S)
