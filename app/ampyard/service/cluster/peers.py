"""The other instances on this database: which are alive, their sites, and what they changed."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from ampyard.model.site import Site
from ampyard.service.cluster.relay import Relay, Unreached
from ampyard.service.registry import SiteRegistry
from ampyard.service.runtime import SiteRuntime
from ampyard.store.database import StoreError
from ampyard.store.notify import Line, Message, open_line, owners_of

BEAT_S = 5.0
ALIVE_S = 3 * BEAT_S
ALONE_BEAT_S = 30.0
"""With nobody to hear it, a beat only tests the connection."""
RETRY_S = 1.0
REFRESH_REST_S = 0.5
"""Changes that come in a run are read together."""


class Card(NamedTuple):
    """What every instance knows of a site, even one that has no file for it."""

    id: str
    timezone: str
    currency: str
    charger_ids: Collection[str]
    groups: Collection[str]
    shared_battery: bool = False
    daily_prices: bool = False
    name: str | None = None
    names: Mapping[str, tuple[str | None, Sequence[str]]] = {}
    """As in `Site.names`."""

    def names_at(self, charger_id: str, cable: int | None) -> dict[str, str | None]:
        """Returns the display names of the site, a charger and a cable, under their API keys."""
        name, cables = self.names.get(charger_id, (None, ()))
        cable_name = dict(enumerate(cables, 1)).get(cable or 0)
        return {"site_name": self.name, "charger_name": name, "cable_name": cable_name}

    def plain(self) -> "Card":
        return self._replace(charger_ids=list(self.charger_ids))

    @classmethod
    def of(cls, site: Site) -> "Card":
        lists = (each.groups for each in (site.billing, site.admission.shadow) if each)
        groups = sorted({group.id for own in lists for group in own})
        uses = bool(site.battery and site.battery.shared), bool(site.daily_prices)
        facts = site.id, str(site.timezone), site.currency, site.charger.keys(), groups
        return cls(*facts, *uses, site.name, site.names)


class Peers:
    def __init__(self, service: SiteRegistry) -> None:
        self._service = service
        self.relay = Relay(service.instance_id, service.tasks)
        self.on_move: list[Callable[[str], None]] = []
        """Each is told the id of a site that any instance has gained, lost or reloaded."""
        self._heard_at: dict[str, float] = {}
        self._cards: dict[str, Card] = {}
        self._stale = asyncio.Event()
        service.on_start.append(self._moved)
        service.on_stop.append(self._moved)

    @contextlib.asynccontextmanager
    async def joined(self) -> AsyncIterator[None]:
        if not self._service.database.is_shared:
            yield
            return
        tried = asyncio.Event()
        tasks = [self._service.tasks.spawn(w) for w in (self._listen(tried), self._refresh())]
        try:
            await tried.wait()
            yield
        finally:
            if self.alive():
                with contextlib.suppress(StoreError):
                    await self.relay.send(None, {"op": "bye"})
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    def alive(self) -> list[str]:
        since = asyncio.get_running_loop().time() - ALIVE_S
        return [name for name, at in self._heard_at.items() if at > since]

    def site_ids(self) -> list[str]:
        return list({**self._service.configured, **self._cards})

    def card(self, site_id: str) -> Card | None:
        """An owner's word goes before this instance's own file."""
        if live := self._service.sites.get(site_id):
            return Card.of(live.site)
        site = self._service.configured.get(site_id)
        return self._cards.get(site_id) or (Card.of(site) if site else None)

    def cards(self) -> list[Card]:
        return [card for name in self.site_ids() if (card := self.card(name))]

    def site_of(self, charger_id: str) -> str | None:
        if handler := self._service.handlers.get(charger_id):
            return handler.live.site.id
        return next((card.id for card in self.cards() if charger_id in card.charger_ids), None)

    async def owners(self, site_ids: Collection[str]) -> dict[str, str]:
        """By site, for those that another instance owns, if that one is alive."""
        if not (site_ids and (alive := self.alive())):
            return {}
        async with self._service.database.transaction() as db:
            found = await owners_of(db, site_ids)
        return {site_id: owner for site_id, owner in found.items() if owner in alive}

    async def gather(self, kind: str, data: Any = None) -> list[Any]:
        """The answers of the other instances that give one."""
        answers = []

        async def ask(instance_id: str) -> None:
            with contextlib.suppress(Unreached):
                answers.append(await self.relay.ask(instance_id, kind, data))

        if alive := self.alive():
            await asyncio.gather(*map(ask, alive))
        return answers

    def spread_access(self) -> None:
        """Has every instance read drivers, tags and credentials again."""
        if self._heard_at:
            self.relay.post(None, {"op": "access"})

    async def _listen(self, tried: asyncio.Event) -> None:
        service = self._service
        while True:
            try:
                async with open_line(service.database, service.instance_id, self._hear) as line:
                    self.relay.line = line
                    await self.relay.send(None, self._hello(answer=True))
                    tried.set()
                    while True:
                        await self._rest(line)
                        await self.relay.send(None, {"op": "beat"})
            except StoreError:
                pass
            finally:
                self.relay.line = None
                self._heard_at.clear()
                tried.set()
            await asyncio.sleep(RETRY_S)

    async def _rest(self, line: Line) -> None:
        for _ in range(round(ALONE_BEAT_S / BEAT_S)):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(line.broken.wait(), BEAT_S)
            if self.alive():
                return

    def _hello(self, answer: bool) -> Message:
        cards = [Card.of(live.site).plain() for live in self._service.sites.values()]
        return {"op": "hello", "cards": cards, "answer": answer}

    def _hear(self, message: Message) -> None:
        sender, op = message["from"], message["op"]
        if op == "access":
            self._stale.set()  # the sender's too, in case its own reading overtook the change
        if sender == self._service.instance_id:
            return
        if op == "bye":
            self._heard_at.pop(sender, None)
            return
        alive = self.alive()
        self._heard_at = {name: self._heard_at[name] for name in alive}
        self._heard_at[sender] = asyncio.get_running_loop().time()
        if sender not in alive or message.get("answer"):
            # Either may have missed the other's news.
            self.relay.post(sender, self._hello(answer=op != "hello"))
        if op == "hello":
            self._stale.set()
        for card in map(Card._make, message.get("cards", ())):
            self._cards[card.id] = card
            self._tell(card.id)
        if "call" in message:
            self.relay.hear(message)

    def _moved(self, live: SiteRuntime) -> None:
        self._tell(live.site.id)
        if self._heard_at:
            self.relay.post(None, {"op": "moved", "cards": [Card.of(live.site).plain()]})
            self._stale.set()  # a priority may have changed while the site was being restored

    def _tell(self, site_id: str) -> None:
        for tell in self.on_move:
            tell(site_id)

    async def _refresh(self) -> None:
        service = self._service
        while True:
            await self._stale.wait()
            self._stale.clear()
            try:
                await service.review_access()
                await service.review_priorities()
            except StoreError:
                self._stale.set()
                await asyncio.sleep(RETRY_S)
                continue
            await asyncio.sleep(REFRESH_REST_S)
