"""Turns a site's events into deliveries, which its journal stores with the changes themselves."""

import asyncio
import contextlib
import hashlib
import json
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from ampyard.model.alarm import Alarm, Standing
from ampyard.model.events.site import AlarmsRecalled
from ampyard.model.options.webhook import CLEARED, ENDED, RAISED, EventType
from ampyard.model.records.record import Record
from ampyard.model.slots import iso
from ampyard.service.feature import Companion, Feature, ReservationChange, Writer
from ampyard.service.runtime import SiteRuntime
from ampyard.service.webhooks import payloads
from ampyard.service.webhooks.payloads import Data
from ampyard.service.webhooks.sender import MAX_WAITING_ALARMS, Sender
from ampyard.store import deliveries
from ampyard.store.database import Db
from ampyard.store.deliveries import Delivery


@dataclass(frozen=True, slots=True)
class _WithReservations:
    made: Sequence[Delivery]
    wake: Callable[[Sequence[Delivery]], None]

    async def write(self, db: Db) -> None:
        await deliveries.add(db, self.made)

    def apply(self) -> None:
        self.wake(self.made)

    async def unwrite(self, db: Db) -> None:
        await deliveries.remove(db, [delivery.id for delivery in self.made])


class Outbox(Feature):
    """Holds deliveries until the journal takes them, and runs a sender for each receiver."""

    def __init__(self, live: SiteRuntime) -> None:
        self._live, self._site, self._clock = live, live.site, live.clock
        self._senders = {webhook.id: Sender(live, webhook) for webhook in live.site.webhooks}
        self._alarms: deque[Delivery] = deque(maxlen=MAX_WAITING_ALARMS)
        self._taken: list[Delivery] = []
        self._told: dict[int, list[tuple[EventType, Data]]] = {}
        """By open session, what is stored already. It spares a query for each meter value."""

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
        undo.callback(self._told.clear)
        self._taken = taken = alarms + [
            delivery
            for record in records
            for type_, data in self._session_events(record)
            for delivery in self._deliveries(type_, f"session/{record.id}", data)
        ]
        return lambda db: deliveries.add(db, taken)

    def committed(self) -> None:
        self._wake(self._taken)

    def with_reservations(self, changes: Sequence[ReservationChange]) -> Companion | None:
        # Each has an id of its own, since a reservation may be changed back to what it was.
        made = [
            replace(delivery, id=f"msg_{uuid.uuid4().hex}")
            for before, after in changes
            if (event := payloads.reservation_event(before, after, self._site.timezone))
            for delivery in self._deliveries(event[0], f"reservation/{after.id}", event[1])
        ]
        return _WithReservations(made, self._wake) if made else None

    def _wake(self, stored: Sequence[Delivery]) -> None:
        for delivery in stored:
            self._senders[delivery.webhook_id].wake_up.set()

    def _session_events(self, record: Record) -> list[tuple[EventType, Data]]:
        zone = self._site.timezone
        if record.ended_at is not None:
            self._told.pop(record.id, None)
            return [(ENDED, payloads.ended(record, zone))]
        events: list[tuple[EventType, Data]] = [("session.started", payloads.started(record, zone))]
        if record.idle and (span := self._live.view().sessions.idle(record.id)):
            events.append(("session.idle", payloads.idle(record, span, zone)))
        told, self._told[record.id] = self._told.get(record.id, []), events
        return [event for event in events if event not in told]

    def _deliveries(self, type_: EventType, subject: str, data: Data) -> list[Delivery]:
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
