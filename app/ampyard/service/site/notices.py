"""A site's alarms: those that follow from its state, and those that something reported."""

import logging
from collections.abc import Callable, Iterable

from ampyard.model.alarm import Alarm, Standing
from ampyard.model.slots import HOUR_S

REPORT_STANDS_S = HOUR_S

log = logging.getLogger(__name__)


class AlarmList:
    def __init__(self, site_id: str) -> None:
        self._site_id = site_id
        self._reports: dict[tuple[str, str], tuple[Alarm, float]] = {}
        self.standing: dict[tuple[str, str], Standing] = {}
        self.on_change: list[Callable[[Standing, bool], None]] = []
        """Each is told of an alarm that begins or ends, and whether it now stands."""

    def report(self, alarm: Alarm, now: float) -> None:
        """It stands for an hour after it was last reported."""
        self._reports[alarm.kind, alarm.subject] = (alarm, now)
        self._raise(alarm, now)

    def withdraw(self, kind: str, subject: str) -> None:
        self._reports.pop((kind, subject), None)

    def review(self, alarms: Iterable[Alarm], now: float) -> None:
        self._reports = {k: r for k, r in self._reports.items() if now < r[1] + REPORT_STANDS_S}
        current = {(alarm.kind, alarm.subject): alarm for alarm in alarms}
        for key in self.standing.keys() - current.keys() - self._reports.keys():
            ended = self.standing.pop(key)
            log.info("alarm cleared", extra=self._fields(ended.alarm))
            for tell in self.on_change:
                tell(ended, False)
        for alarm in current.values():
            self._raise(alarm, now)

    def _raise(self, alarm: Alarm, now: float) -> None:
        known = self.standing.get((alarm.kind, alarm.subject))
        self.standing[alarm.kind, alarm.subject] = Standing(alarm, known.since if known else now)
        if not known:
            log.warning("alarm", extra={**self._fields(alarm), "detail": alarm.message})
            for tell in self.on_change:
                tell(Standing(alarm, now), True)

    def _fields(self, alarm: Alarm) -> dict[str, str]:
        return {"site": self._site_id, "kind": alarm.kind, "subject": alarm.subject}
