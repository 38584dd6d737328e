"""Connects a restored site to its receivers."""

import json
from datetime import datetime

from ampyard.model.alarm import Alarm, Standing
from ampyard.model.webhook import CLEARED
from ampyard.service.site.runtime import LiveSite
from ampyard.service.tasks import Tasks
from ampyard.service.webhooks.sender import KEPT_S, Sender
from ampyard.store import deliveries


async def start_webhooks(live: LiveSite, tasks: Tasks) -> None:
    """Alarms that a receiver last heard to be raised stand again, so that it hears their end."""
    site, outbox = live.site, live.journal.outbox
    senders = [Sender(live, webhook) for webhook in site.webhooks]
    async with live.database.transaction() as db:
        await deliveries.forget_others(db, site.id, list(outbox.news), live.clock.now() - KEPT_S)
        for webhook in (each for each in site.webhooks if CLEARED in each.events):
            for raised in await deliveries.Queue(site.id, webhook.id).uncleared_alarms(db):
                data = json.loads(raised.body)["data"]
                alarm = Alarm(data["kind"], data["subject"], data["message"])
                since = datetime.fromisoformat(data["since"]).timestamp()
                live.notices.standing[alarm.kind, alarm.subject] = Standing(alarm, since)

    def alarm_changed(standing: Standing, stands: bool) -> None:
        outbox.alarm_changed(standing, stands)
        live.journal.review()

    if senders:
        live.notices.on_change.append(alarm_changed)
    for sender in senders:
        tasks.spawn(sender.run())
