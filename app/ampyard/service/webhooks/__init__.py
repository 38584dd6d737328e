"""Signed webhooks: an outbox that is stored with the journal, and a sender for each receiver."""

from ampyard.model.site import Site
from ampyard.service.runtime import SiteRuntime
from ampyard.service.webhooks.outbox import Outbox
from ampyard.service.webhooks.sender import KEPT_S
from ampyard.service.webhooks.signing import read_keys
from ampyard.store import deliveries

NAME = "webhooks"


def check_file(site: Site) -> None:
    for webhook in site.webhooks:
        read_keys(site.id, webhook)


async def set_up(live: SiteRuntime) -> Outbox | None:
    """Drops what waits for receivers that have left the site file, and serves those in it."""
    site = live.site
    async with live.database.transaction() as db:
        names = [webhook.id for webhook in site.webhooks]
        await deliveries.forget_others(db, site.id, names, live.clock.now() - KEPT_S)
        if not site.webhooks:
            return None
        outbox = Outbox(live)
        await outbox.recall_alarms(db)
    return outbox
