"""All of a site's links to back offices, as one optional feature."""

import contextlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Self, get_args

from ampyard.gateway.connection import Connection
from ampyard.gateway.transcript import Transcript
from ampyard.model.alarm import Alarm
from ampyard.model.records.record import Record
from ampyard.service.back_office.account.account import Account
from ampyard.service.back_office.account.state import LinkState
from ampyard.service.back_office.account.unstored import Unstored
from ampyard.service.back_office.account.verdicts import KEPT_S, MAX_TAGS, Verdicts
from ampyard.service.back_office.alarms import alarms_of
from ampyard.service.back_office.calls.responder import ChargerCalls
from ampyard.service.back_office.endpoints import Endpoint
from ampyard.service.back_office.link import Link, State
from ampyard.service.back_office.sending.outbox import Outbox
from ampyard.service.feature import Feature, GaugeValue, Writer
from ampyard.service.runtime import SiteRuntime
from ampyard.service.tasks import Tasks
from ampyard.store import back_office
from ampyard.store.back_office import Backlog, Said
from ampyard.store.database import Db

REVIEW_S = 10.0


class Links(Feature):
    """The feature that runs the links, and stores what they change.

    `of_charger` has the link of each charger that has a back office.
    """

    def __init__(self, live: SiteRuntime, said: Iterable[Said]) -> None:
        self._live, self._tasks, self._unstored = live, Tasks(), Unstored()
        self._verdicts = Verdicts(said, self._unstored)
        self._alarms: list[Alarm] = []
        self._is_running = True
        self.of_charger: dict[str, Link] = {}
        self.stranded: dict[str, int] = {}
        """How many calls are stored for each charger that no longer has a back office."""

    @classmethod
    async def restored(
        cls,
        db: Db,
        live: SiteRuntime,
        endpoints: Mapping[str, Endpoint],
        backlogs: Mapping[str, Backlog],
    ) -> Self:
        """Returns the links as they are stored, with their caps already in force."""
        site = live.site
        await back_office.forget_verdicts(db, site.id, live.clock.now() - KEPT_S)
        self = cls(live, await back_office.latest_verdicts(db, site.id, MAX_TAGS))
        states, unstored = await back_office.states(db, site.id), self._unstored
        for name, endpoint in endpoints.items():
            state, backlog = LinkState.of(states.get(name)), backlogs.get(name, Backlog())
            account = Account(live, site.charger[name], endpoint, state, self._verdicts, unstored)
            outbox = Outbox(live, name, endpoint.max_queued, unstored, backlog)
            self.of_charger[name] = Link(account, outbox, self._tasks)
            account.caps.review()
        self.stranded = {
            k: b.waiting + b.set_aside for k, b in backlogs.items() if k not in endpoints
        }
        return self

    async def run(self) -> None:
        try:
            for link in self.of_charger.values():
                link.wake()
            while True:
                self._alarms = list(alarms_of(self._live, self.of_charger, self.stranded))
                self._live.review_feature_alarms()
                await self._live.clock.sleep(REVIEW_S)
        finally:
            self._is_running = False
            await self._tasks.stop()
            for link in self.of_charger.values():
                link.sender.socket_closed()
                link.account.caps.stop()

    def charger_connected(self, connection: Connection, transcript: Transcript) -> None:
        if link := self.of_charger.get(connection.charger.id):
            link.account.connection, link.account.transcript = connection, transcript
            connection.link.responder = ChargerCalls(link, connection)
            if self._is_running:
                link.wake()

    def charger_disconnected(self, connection: Connection) -> None:
        if link := self.of_charger.get(connection.charger.id):
            link.account.connection = None
            link.sender.send_next()

    async def discard_stranded(self, charger_id: str) -> int:
        """Deletes the calls of a charger that no longer has a back office, and counts them."""
        async with self._live.database.transaction() as db:
            count = await back_office.discard(db, self._live.site.id, charger_id, waiting_too=True)
        self.stranded.pop(charger_id, None)
        return count

    def alarms(self, now: float) -> list[Alarm]:
        return self._alarms

    def gauges(self, now: float) -> Iterator[GaugeValue]:
        states = Counter(link.state for link in self.of_charger.values())
        outboxes = [link.outbox for link in self.of_charger.values()]
        for state in get_args(State):
            yield "back_office_links", states[state], state
        yield "back_office_queued", sum(each.waiting for each in outboxes)
        yield (
            "back_office_oldest_seconds",
            now - min([now, *(o.oldest_at or now for o in outboxes)]),
        )
        yield "back_office_set_aside", sum(each.set_aside for each in outboxes)
        yield "back_office_dropped", sum(each.dropped for each in outboxes)

    def forget_driver(self, driver_id: str, tags: Collection[str]) -> None:
        self._verdicts.forget(tags)

    def has_unstored(self) -> bool:
        return bool(self._unstored)

    def take_unstored(self, records: Sequence[Record], undo: contextlib.ExitStack) -> Writer | None:
        return self._unstored.take(self._live.site.id, undo) if self._unstored else None
