"""The streams that are open, and the tokens that they stand on."""

import asyncio
import contextlib
import json
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from ampyard.api.context import SIGNED_OUT, UNKNOWN_TOKEN
from ampyard.api.events.follower import Follower, feed
from ampyard.api.events.hub import MOVED, Ended, Event, Hub, Listener
from ampyard.api.events.watcher import Watcher
from ampyard.api.limits.clients import sockets_to_spare
from ampyard.api.problems import Problem
from ampyard.service.access import Caller, Credential
from ampyard.service.cluster.peers import Peers
from ampyard.service.cluster.relay import Emit
from ampyard.service.service import Service
from ampyard.store.database import StoreError

MAX_PER_TOKEN = 16
MAX_PER_APP_TOKEN = 1000
"""An app has a stream for each driver whom it follows."""
MAX_PER_DRIVER = 64
MAX_STREAMS = 5000
REVIEW_S = 2.0


def refusal_of(given: Credential) -> str:
    return SIGNED_OUT if given.is_cookie else UNKNOWN_TOKEN


class Streams:
    def __init__(self, service: Service, peers: Peers) -> None:
        self._service, self._peers = service, peers
        self._hub = Hub()
        self._by_token: dict[Credential, set[Listener]] = {}
        self._by_driver = Counter[str | None]()
        self._reviewing = False
        self.count = 0
        self._watchers: dict[str, Watcher] = {}
        self._followers: dict[str, Follower] = {}
        self._moves = 0
        peers.on_move.append(self._moved)
        peers.relay.serve("events", self._feed)

    async def owners(self, sites: Collection[str]) -> dict[str, str]:
        """Of those that have one. It holds until the next `await`."""
        service = self._service
        while True:
            moves = self._moves
            try:
                found = await self._peers.owners([n for n in sites if n not in service.sites])
            except StoreError:
                found = {}
            if moves == self._moves:
                found |= dict.fromkeys(service.sites, service.instance_id)
                return {name: found[name] for name in sites if name in found}

    @contextlib.contextmanager
    def listening(
        self,
        token: Credential,
        caller: Caller,
        driver_id: str | None,
        sites: Collection[str],
        owners: Mapping[str, str],
    ) -> Iterator[Listener]:
        """The listener gets the present, then `ready`, and then changes."""
        most = MAX_PER_APP_TOKEN if caller.role == "app" else MAX_PER_TOKEN
        if len(self._by_token.get(token, ())) >= most:
            raise Problem(429, f"This token already has {most} streams open.")
        if self.count >= min(MAX_STREAMS, sockets_to_spare(self._service) // 3):
            raise Problem(503, f"The service already has {self.count} streams open.")
        # Each sign-in has its own secret, and a driver can make any number of those.
        if driver_id and self._by_driver[driver_id] >= MAX_PER_DRIVER:
            raise Problem(429, f"This driver already has {MAX_PER_DRIVER} streams open.")
        self._by_driver[driver_id] += 1
        listener = Listener(sites, driver_id)
        self._by_token.setdefault(token, set()).add(listener)
        self.count += 1
        self._hub.join(listener)
        looks = [self._source(*each).catch_up(driver_id) for each in owners.items()]
        announcing = self._service.tasks.spawn(_announce_ready(listener, looks))
        if not self._reviewing:
            self._reviewing = True
            self._service.tasks.spawn(self._review())
        try:
            yield listener
        finally:
            announcing.cancel()
            self._hub.leave(listener)
            self.count -= 1
            self._by_driver[driver_id] -= 1
            if not self._by_driver[driver_id]:
                del self._by_driver[driver_id]
            self._by_token[token].remove(listener)
            if not self._by_token[token]:
                del self._by_token[token]

    def _source(self, site_id: str, owner: str) -> Watcher | Follower:
        hub, tasks = self._hub, self._service.tasks
        if live := self._service.sites.get(site_id):
            if site_id not in self._watchers:
                self._watchers[site_id] = Watcher(live, hub, tasks)
            return self._watchers[site_id]
        if site_id not in self._followers or self._followers[site_id].stopped:
            self._followers[site_id] = Follower(site_id, owner, self._peers, hub, tasks)
        return self._followers[site_id]

    def _moved(self, site_id: str) -> None:
        """Its listeners connect again, since only a new snapshot tells them what is gone."""
        self._moves += 1
        for sources in (self._watchers, self._followers):
            if source := sources.pop(site_id, None):
                source.stop()
        self._hub.drop(site_id, MOVED)

    async def _feed(self, site_id: str, emit: Emit) -> None:
        """For another instance's follower."""
        if site_id not in self._service.sites:
            return
        self._hub.join(listener := Listener([site_id], None))
        try:
            ready = self._source(site_id, self._service.instance_id).catch_up(None)
            await feed(listener, ready, emit)
        finally:
            self._hub.leave(listener)

    async def _review(self) -> None:
        """Asks the database, since a token may be revoked by another process."""
        try:
            while self._by_token:
                await asyncio.sleep(REVIEW_S)
                with contextlib.suppress(StoreError):
                    await self._end_revoked()
        finally:
            self._reviewing = False

    async def _end_revoked(self) -> None:
        access, in_use = self._service.access, list(self._by_token)
        await access.review(in_use)
        for given in in_use:
            if access.recall(given) is None:
                for listener in self._by_token.get(given, ()):
                    listener.end(Ended(4401, refusal_of(given)))


async def _announce_ready(listener: Listener, looks: list[asyncio.Event]) -> None:
    for look in looks:
        await look.wait()
    listener.offer(Event("", ("ready",), None, json.dumps({"type": "ready"})))
