"""Hands each event to those who may see it. Events are plain text, wherever they came from."""

import asyncio
from collections.abc import Collection, Iterable
from typing import NamedTuple

MAX_WAITING = 50_000
"""For one listener. They are references to events that all listeners share."""

EVERYONE = ""
"""In place of a driver's id, which is never empty."""

Key = tuple[str, ...]


class Event(NamedTuple):
    site_id: str
    key: Key
    """What it is about. It makes every earlier event with this site and key needless."""
    driver_id: str | None
    """The one driver who may see it beside operators, or `EVERYONE`."""
    text: str
    last: bool = False
    """Its subject is over, so it has no place in a snapshot."""


class Ended(NamedTuple):
    code: int
    """For the close frame."""
    reason: str


MOVED = Ended(1012, "A site has changed hands, or its file has changed. Connect again.")


def too_slow() -> Ended:
    return Ended(4408, "This reader fell too far behind.")


class Listener:
    def __init__(self, site_ids: Collection[str], driver_id: str | None) -> None:
        self.site_ids = site_ids
        self.driver_id = driver_id
        """None for an operator."""
        self.ended: asyncio.Future[Ended] = asyncio.get_running_loop().create_future()
        self._waiting: dict[Key, Event] = {}
        self._stirred = asyncio.Event()

    def offer(self, event: Event) -> None:
        """A newer event takes the older one's place in the queue, so that no subject starves."""
        if self.ended.done():
            return
        self._waiting[event.site_id, *event.key] = event
        self._stirred.set()
        if len(self._waiting) > MAX_WAITING:
            self.end(too_slow())

    def end(self, why: Ended) -> None:
        self._waiting.clear()
        if not self.ended.done():
            self.ended.set_result(why)

    async def wait(self) -> None:
        while not self._waiting:
            self._stirred.clear()
            await self._stirred.wait()

    async def take(self) -> str:
        await self.wait()
        return self._waiting.pop(next(iter(self._waiting))).text

    def take_all(self) -> list[Event]:
        events, self._waiting = list(self._waiting.values()), {}
        return events


class Hub:
    def __init__(self) -> None:
        self._present: dict[str, dict[Key, Event]] = {}
        self._listeners: dict[str, dict[str | None, set[Listener]]] = {}
        """By site, and then by driver."""

    def join(self, listener: Listener) -> None:
        """It starts with the latest event of every subject that it may see."""
        for site_id in listener.site_ids:
            audience = self._listeners.setdefault(site_id, {})
            audience.setdefault(listener.driver_id, set()).add(listener)
            for event in self._present.get(site_id, {}).values():
                if listener.driver_id in (None, event.driver_id) or event.driver_id == EVERYONE:
                    _deliver(event, [listener])

    def leave(self, listener: Listener) -> None:
        for site_id in listener.site_ids:
            audience = self._listeners[site_id]
            audience[listener.driver_id].remove(listener)
            if not audience[listener.driver_id]:
                del audience[listener.driver_id]

    def has_listeners(self, site_id: str) -> bool:
        return bool(self._listeners.get(site_id))

    def wants(self, site_id: str, driver_id: str | None) -> bool:
        """Whether anyone would get an event for this driver, or for none."""
        audience = self._listeners.get(site_id, {})
        return (
            bool(audience) if driver_id == EVERYONE else None in audience or driver_id in audience
        )

    def publish(self, event: Event) -> None:
        if event.last:
            self.forget(event.site_id, event.key)
        else:
            self._present.setdefault(event.site_id, {})[event.key] = event
        audience = self._listeners.get(event.site_id, {})
        for driver_id in audience if event.driver_id == EVERYONE else {None, event.driver_id}:
            _deliver(event, audience.get(driver_id, ()))

    def drop(self, site_id: str, why: Ended) -> None:
        """For a site whose events have lost their source."""
        self._present.pop(site_id, None)
        for listeners in self._listeners.get(site_id, {}).values():
            for listener in listeners:
                listener.end(why)

    def forget(self, site_id: str, key: Key) -> None:
        """For a subject that is no longer kept up to date."""
        self._present.get(site_id, {}).pop(key, None)


def _deliver(event: Event, listeners: Iterable[Listener]) -> None:
    for listener in listeners:
        listener.offer(event)
