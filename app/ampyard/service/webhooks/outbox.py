"""Turns a site's events into deliveries, which its journal stores with the changes themselves."""

import asyncio
import contextlib
import hashlib
import json
from collections import deque
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from ampyard.model.alarm import Alarm, Standing
from ampyard.model.events.site import AlarmsRecalled
from ampyard.model.options.webhook import CLEARED, ENDED, RAISED, EventType
from ampyard.model.records.record import Record
from ampyard.model.slots import iso
from ampyard.service.feature import Feature, Writer
from ampyard.service.runtime import SiteRuntime
from ampyard.service.webhooks.sender import MAX_WAITING_ALARMS, Sender
from ampyard.store import deliveries
from ampyard.store.database import Db
from ampyard.store.deliveries import Delivery


class Outbox(Feature):
    """Holds deliveries until the journal takes them, and runs a sender for each receiver."""

    def __init__(self, live: SiteRuntime) -> None:
        self._live, self._site, self._clock = live, live.site, live.clock
        self._senders = {webhook.id: Sender(live, webhook) for webhook in live.site.webhooks}
        self._alarms: deque[Delivery] = deque(maxlen=MAX_WAITING_ALARMS)
        self._taken: list[Delivery] = []

    async def recall_alarms(self, db: Db) -> None:
        """Lets alarms stand that a receiver last heard to be raised, so that it hears their end."""
        standing = []
        for webhook in (each for each in self._site.webhooks if CLEARED in each.events):
            for raised in await deliveries.Queue(self._site.id, webhook.id).uncleared_alarms(db):
                data = json.loads(raised.body)["data"]
                alarm = Alarm(data["kind"], data["subject"], data["message"])
                standing.append(Standing(alarm, datetime.fromisoformat(data["since"]).timestamp()))
        self._live.handle(AlarmsRecalled(standing))

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for sender in self._senders.values():
                tasks.create_task(sender.run())

    def alarm_changed(self, standing: Standing, stands: bool) -> None:
        alarm = standing.alarm
        data = {**alarm._asdict(), "since": iso(standing.since, self._site.timezone)}
        subject = f"alarm/{alarm.kind}/{alarm.subject}"
        self._alarms += self._deliveries(RAISED if stands else CLEARED, subject, data)

    def has_unstored(self) -> bool:
        return bool(self._alarms)

    def take_unstored(self, records: Sequence[Record], undo: contextlib.ExitStack) -> Writer:
        alarms = list(self._alarms)
        self._alarms.clear()
        undo.callback(self._alarms.extendleft, reversed(alarms))
        self._taken = taken = alarms + [
            delivery
            for record in records
            if record.ended_at is not None
            for delivery in self._deliveries(ENDED, f"session/{record.id}", self._session(record))
        ]
        return lambda db: deliveries.add(db, taken)

    def committed(self) -> None:
        for delivery in self._taken:
            self._senders[delivery.webhook_id].wake_up.set()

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
