"""Tells drivers what has happened to their cars and reservations, on the page and by Web Push.

`wording` makes the notices, and `conditions` finds what holds now. `notifier` gives each notice
once and stores it through the journal, with a push for each subscribed browser. `sender` delivers
those, in messages that `encryption` makes.
"""

from typing import cast

from ampyard.model.errors import InputError
from ampyard.model.site import Site
from ampyard.service.notices import encryption
from ampyard.service.notices.notifier import Notifier
from ampyard.service.runtime import SiteRuntime

NAME = "notices"


def check_file(site: Site) -> None:
    """Refuses a site file that sets up Web Push where its libraries are missing."""
    push = site.push
    if push.enabled and (push.services or push.contact) and not encryption.is_installed():
        raise InputError(f"site {site.id}: push: {encryption.HOW_TO_INSTALL}")


async def set_up(live: SiteRuntime) -> Notifier:
    notifier = Notifier(live)
    async with live.database.transaction() as db:
        await notifier.recall(db)
    return notifier


def notifier_of(live: SiteRuntime) -> Notifier:
    return cast(Notifier, live.features[NAME])
