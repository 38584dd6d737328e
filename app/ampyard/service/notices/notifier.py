"""Gives each notice once, and has the journal store it."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Collection, Sequence
from typing import Self

from ampyard.model.notice import Notice, Topic
from ampyard.model.records.record import Record
from ampyard.model.reservation import Reservation
from ampyard.model.slots import DAY_S
from ampyard.service.feature import Feature, Writer
from ampyard.service.notices import conditions
from ampyard.service.notices.sender import PushSender
from ampyard.service.notices.wording import Wording
from ampyard.service.runtime import SiteRuntime
from ampyard.store import notices, push, reservations
from ampyard.store.database import Db

LOOK_S = 30.0
LOOKS_TO_SETTLE = {"idle": 2, "full": 3, "stopped": 3, "short": 5, "at_risk": 5}
"""A condition is told once so many looks in a row have found it."""
IDLE_AGAIN_KWH = 1.0
"""A car that has charged this much since its driver was warned of idling earns a new warning."""
NEWS_S = DAY_S / 2
"""An ending is told for this long, and remembered for twice as long."""
CARS_AT_ONCE = 20

log = logging.getLogger(__name__)


class Notifier(Feature):
    """Watches a site's cars and reservations, and remembers what each driver has been told."""

    def __init__(self, live: SiteRuntime) -> None:
        self._live, self._sender = live, PushSender(live)
        self._told: dict[Topic, Notice] = {}
        self._looks: dict[tuple[Topic, str], int] = {}
        self._unstored: list[Notice] = []
        self._taken: list[Notice] = []
        self._stopped_by_operator: set[int] = set()
        self._has_queued = False
        self._worth_a_look = asyncio.Event()
        self.on_stored: list[Callable[[Notice], None]] = []
        """Each is called with every new notice, once that has been committed."""
        live.on_reservation.append(self._reservation_changed)

    async def recall(self, db: Db) -> None:
        """Reads what has been told, and tells what a crash just after a change left untold."""
        site_id, now = self._live.site.id, self._live.clock.now()
        told = await notices.remembered(db, site_id, now - 2 * NEWS_S)
        self._told = {notice.topic: notice for notice in told}
        lapsed = await notices.missed_reservations(db, site_id, now - NEWS_S)
        for booked in (*await reservations.with_ids(db, lapsed), *self._live.reservations.values()):
            self._give(conditions.of_reservation(booked, self._say()))
        if await push.soonest(db, site_id, 1):
            self._sender.wake_up.set()

    def go_on_from(self, earlier: Self) -> None:
        self._looks, self._stopped_by_operator = earlier._looks, earlier._stopped_by_operator

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._sender.run())
            tasks.create_task(self._watch())

    def cancelled_by_operator(self, booked: Reservation) -> None:
        self._give(self._say().cancelled(booked))
        self._live.journal.review()

    def stop_asked(self, session_id: int, by_operator: bool) -> None:
        """Notes who has asked for a stop, since a charger reports every remote stop alike."""
        self._stopped_by_operator.discard(session_id)
        if by_operator:
            self._stopped_by_operator.add(session_id)

    def forget_driver(self, driver_id: str, tags: Collection[str]) -> None:
        self._told = {key: n for key, n in self._told.items() if n.driver_id != driver_id}
        for held in (self._unstored, self._taken):
            held[:] = [notice for notice in held if notice.driver_id != driver_id]

    def has_unstored(self) -> bool:
        return bool(self._unstored)

    def take_unstored(self, records: Sequence[Record], undo: contextlib.ExitStack) -> Writer | None:
        say = self._say()
        for record in records:
            if record.ended_at is None:
                self._worth_a_look.set()
            elif record.driver_id and record.ended_at > say.now - NEWS_S:
                by_operator = record.id in self._stopped_by_operator
                self._give(conditions.of_ended_session(record, by_operator, say))
        self._taken, self._unstored = self._unstored, []
        undo.callback(self._unstored.extend, self._taken)
        return self._write if self._taken else None

    def committed(self) -> None:
        stored, self._taken = self._taken, []
        for notice in stored:
            for listener in self.on_stored:
                asyncio.get_running_loop().call_soon(listener, notice)
        if self._has_queued:
            self._has_queued = False
            self._sender.wake_up.set()

    async def _write(self, db: Db) -> None:
        for notice in list(self._taken):
            if await notices.add(db, notice) and self._live.site.push.enabled:
                self._has_queued |= await push.enqueue(db, notice)

    def _reservation_changed(self, booked: Reservation) -> None:
        self._give(conditions.of_reservation(booked, self._say()))
        self._live.journal.review()
        self._worth_a_look.set()

    async def _watch(self) -> None:
        live = self._live
        while True:
            live.journal.review()
            await live.clock.sleep(LOOK_S)
            self._worth_a_look.clear()
            try:
                await self._look()
            except Exception:
                log.exception("notices could not be worked out", extra={"site": live.site.id})
            view = live.view()
            if not (view.sessions.parked_count or view.reservations.any_at_risk or self._unstored):
                await self._worth_a_look.wait()

    async def _look(self) -> None:
        live, before, self._looks = self._live, self._looks, {}

        def count(notice: Notice) -> None:
            key = notice.topic, "" if notice.kind == "idle" else notice.mark
            self._looks[key] = before.get(key, 0) + 1
            if self._looks[key] >= LOOKS_TO_SETTLE[notice.kind]:
                self._give(notice)

        for number, session_id in enumerate(open_ids := live.view().sessions.open_ids(), 1):
            record = (view := live.view()).sessions.get(session_id)
            if record and record.driver_id and record.ended_at is None:
                for notice in conditions.of_open_session(record, view, self._say()):
                    count(notice)
            if number % CARS_AT_ONCE == 0:
                await asyncio.sleep(0)
        held = live.reservations
        for booked in held.values() if live.view().reservations.any_at_risk else ():
            if booked.at_risk and booked.status == "admitted":  # a parked car is told as `short`
                count(self._say().at_risk(booked))
        since, current = live.clock.now() - 2 * NEWS_S, {*open_ids}
        self._stopped_by_operator &= current | live.view().sessions.endings().keys()
        self._told = {
            topic: notice
            for topic, notice in self._told.items()
            if notice.created_at > since or topic[1] in current or topic[1] in held
        }

    def _give(self, notice: Notice | None) -> None:
        if notice and self._is_news(notice):
            self._told[notice.topic] = notice
            self._unstored.append(notice)

    def _is_news(self, notice: Notice) -> bool:
        if (last := self._told.get(notice.topic)) is None:
            return True
        if notice.kind == "idle":
            return float(notice.mark) >= float(last.mark) + IDLE_AGAIN_KWH and bool(
                (span := self._live.view().sessions.idle(notice.session_id or 0))
                and span.start > last.created_at
            )
        return notice.mark != last.mark

    def _say(self) -> Wording:
        return Wording(self._live.site, self._live.clock.now())
