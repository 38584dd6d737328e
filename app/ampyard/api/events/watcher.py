"""Looks at one site while anyone listens, and publishes what has changed.

Looking, in place of being told, keeps the stream out of the code that controls chargers.
"""

import asyncio
import json
import logging
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from pydantic import BaseModel

from ampyard.api.events.hub import Event, Hub, Key
from ampyard.api.events.reservations import DueReservations
from ampyard.api.events.subjects import DRIFTING, Subject, Subjects
from ampyard.model.notice import Notice
from ampyard.model.reservation import Reservation
from ampyard.service.notices import notifier_of
from ampyard.service.runtime import SiteRuntime
from ampyard.service.tasks import Tasks

EVERY_S = 1.0
"""In real seconds, like every time here: a sped-up clock makes no reader faster."""
MAX_LOOP_SHARE = 0.2
MAX_REST_S = 5.0
VIEWS_AT_ONCE = 10
SUBJECTS_AT_ONCE = 200
"""After either, chargers get their turn."""
REFRESH_LOOKS = 10
"""A reason or a plan can change with no change of mark, so each view is also remade in turn."""
TOLD_WHEN_GONE = {
    "alarm": "alarm_cleared",
    "battery_booking": "battery_booking",
    "daily_prices": "daily_prices",
}
"""The type of each one's last event, which also takes it out of other instances' snapshots."""

log = logging.getLogger(__name__)


class _Told(NamedTuple):
    subject: Subject
    gist: str


class Watcher:
    def __init__(self, live: SiteRuntime, hub: Hub, tasks: Tasks) -> None:
        self._live, self._hub, self._tasks = live, hub, tasks
        self._site_id = live.site.id
        self._told: dict[Key, _Told] = {}
        self._ended: Mapping[int, object] = {}
        self._polled: set[Key] = set()
        """The subjects that every look goes through, which are all but reservations."""
        self._reservations = DueReservations(live)
        self._next_look = asyncio.Event()
        self._looks = 0
        self._running: asyncio.Task[None] | None = None

    def catch_up(self, driver_id: str | None) -> asyncio.Event:
        """For after a listener has joined. It is set once all of the present is published."""
        self._reservations.note_join(driver_id)
        if not self._running:
            self._running = self._tasks.spawn(self._run())
        return self._next_look

    def stop(self) -> None:
        if self._running:
            self._running.cancel()

    async def _run(self) -> None:
        loop = asyncio.get_running_loop()
        self._ended = self._live.view().sessions.endings()
        self._live.on_reservation.append(self._note)
        notifier_of(self._live).on_stored.append(self._tell_notice)
        try:
            while self._hub.has_listeners(self._site_id):
                began, looked, self._next_look = loop.time(), self._next_look, asyncio.Event()
                try:
                    await self._look()
                except Exception:
                    log.exception("the event stream missed a look", extra={"site": self._site_id})
                looked.set()
                rest_s = (loop.time() - began) * (1 / MAX_LOOP_SHARE - 1)
                await asyncio.sleep(min(max(rest_s, EVERY_S), MAX_REST_S))
        finally:
            self._live.on_reservation.remove(self._note)
            notifier_of(self._live).on_stored.remove(self._tell_notice)
            for key in self._told:
                self._hub.forget(self._site_id, key)
            self._told, self._ended, self._polled, self._running = {}, {}, set(), None
            self._reservations = DueReservations(self._live)

    def _note(self, reservation: Reservation) -> None:
        self._reservations.note_change(reservation)
        if reservation.id not in self._live.reservations:
            self._hub.forget(self._site_id, ("reservation", reservation.id))

    def _tell_notice(self, notice: Notice) -> None:
        self._tell_ending(Subjects(self._live).notice(notice))

    async def _look(self) -> None:
        """Takes one subject at a time, since a listener may join between any two of them.

        Whoever joins gets what the hub holds. So each step either keeps its subject up to date or
        takes it out of the hub, with no `await` after it has asked whether anyone wants it.
        """
        self._looks += 1
        views = 0
        for count, step in enumerate(self._steps(Subjects(self._live)), 1):
            try:
                made_view = step()
            except Exception:
                log.exception("the event stream missed a subject", extra={"site": self._site_id})
                made_view = True
            views += made_view
            if (made_view and views % VIEWS_AT_ONCE == 0) or count % SUBJECTS_AT_ONCE == 0:
                await asyncio.sleep(0)

    def _steps(self, subjects: Subjects) -> Iterator[Callable[[], bool]]:
        """Yields the work of a look. Each step returns whether it made a view."""
        live, sessions = self._live, self._live.view().sessions
        # Endings include what began since the last look, and a stop that came late.
        before, self._ended = self._ended, sessions.endings()
        due: set[str | None] = set()
        for session_id, _ in self._ended.items() - before.items():
            if record := sessions.get(session_id):
                due.add(record.reservation_id)
                yield partial(self._tell_ending, subjects.session(record))
        for ended in self._reservations.take_ended():
            yield partial(self._tell_ending, subjects.reservation(ended))
        gone = set(self._polled)
        for turn, subject in enumerate(subjects.present(), self._looks):
            gone.discard(subject.key)
            self._polled.add(subject.key)
            yield partial(self._tell, subject, turn % REFRESH_LOOKS == 0)
        refreshed = self._reservations.take_refreshed(REFRESH_LOOKS)
        for name in due | subjects.charging | refreshed | self._reservations.take_due():
            if name and (reservation := live.reservations.get(name)):
                yield partial(self._tell, subjects.reservation(reservation), name in refreshed)
        for key in gone:
            yield partial(self._tell_gone, key)

    def _tell(self, subject: Subject, refresh: bool) -> bool:
        if not self._hub.wants(self._site_id, subject.driver_id):
            self._forget(subject.key)
            return False
        told = self._told.get(subject.key)
        if told and told.subject.mark == subject.mark and not refresh:
            return False
        kind, view = subject.key[0], subject.view()
        gist = view.model_dump_json(exclude=DRIFTING.get(kind))
        self._told[subject.key] = _Told(subject, gist)
        if not told or told.gist != gist:
            self._publish(kind, subject, view)
        return True

    def _tell_ending(self, subject: Subject, kind: str | None = None) -> bool:
        self._forget(subject.key)
        if wanted := self._hub.wants(self._site_id, subject.driver_id):
            self._publish(kind or subject.key[0], subject, subject.view(), last=True)
        return wanted

    def _tell_gone(self, key: Key) -> bool:
        if key[0] == "alarm" and key[1:] in self._live.view().alarms:
            return False  # it was raised again during the look
        self._polled.discard(key)
        if (told := self._told.get(key)) and key[0] in TOLD_WHEN_GONE:
            return self._tell_ending(told.subject, TOLD_WHEN_GONE[key[0]])
        self._forget(key)
        return False

    def _forget(self, key: Key) -> None:
        self._told.pop(key, None)
        self._hub.forget(self._site_id, key)

    def _publish(self, kind: str, subject: Subject, view: BaseModel, last: bool = False) -> None:
        site_id, data = json.dumps(self._site_id), view.model_dump_json()
        text = f'{{"type":"{kind}","site_id":{site_id},"data":{data}}}'
        self._hub.publish(Event(self._site_id, subject.key, subject.driver_id, text, last))
