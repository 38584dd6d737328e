"""Notes when each of a site's alarms begins and ends."""

import contextlib
import uuid
from collections.abc import Iterable, Sequence
from typing import cast

from ampyard.model.alarm import LoggedAlarm, Standing
from ampyard.model.records.record import Record
from ampyard.service.feature import Feature, Writer
from ampyard.service.runtime import SiteRuntime
from ampyard.store import alarms

NAME = "alarm_log"
MAX_UNSTORED = 20_000
"""Beyond this, alarms that begin while the database is out of reach are not noted."""


class AlarmLog(Feature):
    """An alarm from before a restart goes on if the first step finds it again."""

    def __init__(self, live: SiteRuntime, unended: Iterable[LoggedAlarm]) -> None:
        self._live = live
        self._standing = {(each.kind, each.subject): each for each in unended}
        self._has_stepped = False
        self._unstored: dict[str, LoggedAlarm] = {}

    def alarm_changed(self, standing: Standing, stands: bool) -> None:
        alarm, live = standing.alarm, self._live
        key = alarm.kind, alarm.subject
        if not stands:
            self._end(key, alarm.message)
        elif key not in self._standing and len(self._unstored) < MAX_UNSTORED:
            new = LoggedAlarm(uuid.uuid4().hex, live.site.id, *alarm, standing.since)
            self._standing[key] = self._unstored[new.id] = new

    def began_at(self, standing: Standing) -> float:
        """Returns when an alarm began, which may be before the controller that now holds it."""
        return self._standing.get((standing.alarm.kind, standing.alarm.subject), standing).since

    def stepped(self) -> None:
        if not self._has_stepped:
            for key in self._standing.keys() - self._live.view().alarms.keys():
                self._end(key, self._standing[key].message)
            self._has_stepped = True

    def has_unstored(self) -> bool:
        return bool(self._unstored)

    def take_unstored(self, records: Sequence[Record], undo: contextlib.ExitStack) -> Writer:
        taken, self._unstored = self._unstored, {}
        undo.callback(lambda: self._unstored.update(taken | self._unstored))
        return lambda db: alarms.save(db, taken.values())

    def _end(self, key: tuple[str, str], message: str) -> None:
        if known := self._standing.pop(key, None):
            self._unstored[known.id] = known._replace(
                message=message, ended_at=self._live.clock.now(), interrupted=not self._has_stepped
            )


def log_of(live: SiteRuntime) -> AlarmLog:
    return cast(AlarmLog, live.features[NAME])


async def set_up(live: SiteRuntime) -> AlarmLog:
    async with live.database.transaction() as db:
        return AlarmLog(live, await alarms.unended(db, live.site.id))
