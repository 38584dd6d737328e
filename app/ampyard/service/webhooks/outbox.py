"""Turns a site's events into deliveries, which its journal stores with the changes themselves."""

import asyncio
import contextlib
import hashlib
import json
from collections import deque
from collections.abc import Iterable
from typing import Any

from ampyard.model.alarm import Standing
from ampyard.model.record import Record
from ampyard.model.site import Site
from ampyard.model.slots import iso
from ampyard.model.webhook import CLEARED, ENDED, RAISED, EventType
from ampyard.service.clock import LoopClock
from ampyard.store.deliveries import Delivery

MAX_WAITING_ALARMS = 10_000
"""A charger can raise alarms without end. A session's delivery is never dropped to make room."""


class Outbox:
    def __init__(self, site: Site, clock: LoopClock) -> None:
        self._site, self._clock = site, clock
        self.alarms: deque[Delivery] = deque(maxlen=MAX_WAITING_ALARMS)
        """Not yet stored."""
        self.news = {webhook.id: asyncio.Event() for webhook in site.webhooks}
        """Set when something has been stored for that receiver."""
        self._taken: list[Delivery] = []

    def alarm_changed(self, standing: Standing, stands: bool) -> None:
        alarm = standing.alarm
        data = {**alarm._asdict(), "since": iso(standing.since, self._site.timezone)}
        subject = f"alarm/{alarm.kind}/{alarm.subject}"
        self.alarms += self._deliveries(RAISED if stands else CLEARED, subject, data)

    def take(self, changed: Iterable[Record], undo: contextlib.ExitStack) -> list[Delivery]:
        """What to store beside these sessions. They are offered again if that fails."""
        alarms = list(self.alarms)
        self.alarms.clear()
        undo.callback(self.alarms.extendleft, reversed(alarms))
        self._taken = alarms + [
            delivery
            for record in changed
            if self._site.webhooks and record.ended_at is not None
            for delivery in self._deliveries(ENDED, f"session/{record.id}", self._session(record))
        ]
        return self._taken

    def committed(self) -> None:
        for delivery in self._taken:
            self.news[delivery.webhook_id].set()

    def _session(self, record: Record) -> dict[str, Any]:
        zone, receipt = self._site.timezone, record.receipt
        return {
            "id": record.id,
            "charger_id": record.charger_id,
            "cable": record.cable,
            "driver_id": record.driver_id,
            "reservation_id": record.reservation_id,
            "authorization": record.verdict.lower(),
            "started_at": iso(record.started_at, zone),
            "ended_at": record.ended_at and iso(record.ended_at, zone),
            "energy_kwh": round(record.energy_kwh, 6),
            "stop_reason": record.stop_reason,
            "receipt": receipt and {key: str(value) for key, value in receipt._asdict().items()},
        }

    def _deliveries(self, type_: EventType, subject: str, data: dict[str, Any]) -> list[Delivery]:
        """An id follows from what is said, so saying it again adds nothing."""
        site, now = self._site, self._clock.now()
        event = {"type": type_, "site_id": site.id, "data": data}
        return [
            Delivery(
                id="msg_" + hashlib.sha256(_json([webhook.id, event]).encode()).hexdigest()[:32],
                site_id=site.id,
                webhook_id=webhook.id,
                type=type_,
                subject=subject,
                body=_json({"timestamp": iso(now, site.timezone), **event}),
                queued_at=now,
                due_at=now,
            )
            for webhook in site.webhooks
            if type_ in webhook.events
        ]


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))
