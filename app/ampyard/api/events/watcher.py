"""Looks at one site while anyone listens, and publishes what has changed.

Looking, in place of being told, keeps the stream out of the code that controls chargers.
"""

import asyncio
import json
import logging
from collections.abc import Mapping
from typing import NamedTuple

from pydantic import BaseModel

from ampyard.api.events.hub import Event, Hub, Key
from ampyard.api.events.subjects import DRIFTING, Subject, Subjects
from ampyard.model.reservation import Reservation
from ampyard.service.runtime import SiteRuntime
from ampyard.service.tasks import Tasks

EVERY_S = 1.0
"""In real seconds, like every time here: a sped-up clock makes no reader faster."""
MAX_LOOP_SHARE = 0.2
MAX_REST_S = 5.0
VIEWS_AT_ONCE = 10
"""Then chargers get their turn."""
REFRESH_LOOKS = 10
"""A reason or a plan can change with no change of mark, so each view is also remade in turn."""
TOLD_WHEN_OVER = ("battery_booking", "daily_prices")
"""Once more, which also takes them out of other instances' snapshots."""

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
        self._changed: dict[str, Reservation] = {}
        self._next_look = asyncio.Event()
        self._looks = 0
        self._running: asyncio.Task[None] | None = None

    def catch_up(self) -> asyncio.Event:
        """For after a listener has joined. It is set once all of the present is published."""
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
            for key in self._told:
                self._hub.forget(self._site_id, key)
            self._told, self._ended, self._changed, self._running = {}, {}, {}, None

    def _note(self, reservation: Reservation) -> None:
        self._changed[reservation.id] = reservation

    async def _look(self) -> None:
        self._looks += 1
        subjects, gone, views = Subjects(self._live), set(self._told), 0
        self._tell_endings(subjects)
        for turn, subject in enumerate(subjects.present(), self._looks):
            if not self._hub.wants(self._site_id, subject.driver_id):
                continue
            gone.discard(subject.key)
            told = self._told.get(subject.key)
            if not told or told.subject.mark != subject.mark or turn % REFRESH_LOOKS == 0:
                self._tell(subject, told)
                if (views := views + 1) % VIEWS_AT_ONCE == 0:
                    await asyncio.sleep(0)
        for key in gone:
            subject = self._told.pop(key).subject
            self._hub.forget(self._site_id, key)
            if key[0] == "alarm" and key[1:] not in self._live.view().alarms:
                self._publish("alarm_cleared", subject, subject.view(), last=True)
            elif key[0] in TOLD_WHEN_OVER and self._hub.wants(self._site_id, subject.driver_id):
                self._publish(key[0], subject, subject.view(), last=True)

    def _tell(self, subject: Subject, told: _Told | None) -> None:
        kind, view = subject.key[0], subject.view()
        gist = view.model_dump_json(exclude=DRIFTING.get(kind))
        self._told[subject.key] = _Told(subject, gist)
        if not told or told.gist != gist:
            self._publish(kind, subject, view)

    def _tell_endings(self, subjects: Subjects) -> None:
        """Also of what both began and ended since the last look, and of a stop that came late."""
        live, sessions = self._live, self._live.view().sessions
        before, self._ended = self._ended, sessions.endings()
        changed, self._changed = self._changed, {}
        records = (sessions.get(key) for key, _ in self._ended.items() - before.items())
        over = [subjects.session(record) for record in records if record]
        over += (subjects.reservation(r) for r in changed.values() if r.id not in live.reservations)
        for subject in over:
            if self._hub.wants(self._site_id, subject.driver_id):
                self._publish(subject.key[0], subject, subject.view(), last=True)

    def _publish(self, kind: str, subject: Subject, view: BaseModel, last: bool = False) -> None:
        site_id, data = json.dumps(self._site_id), view.model_dump_json()
        text = f'{{"type":"{kind}","site_id":{site_id},"data":{data}}}'
        self._hub.publish(Event(self._site_id, subject.key, subject.driver_id, text, last))
