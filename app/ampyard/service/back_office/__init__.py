"""Makes Ampyard an OCPP local controller, between a site's chargers and its billing back office.

Each charger has a `Link`: its own socket upstream, and an `Outbox` of calls that are not yet
answered. `calls` passes the charger's calls on while the site observes them, `sending`
delivers them, and `commands` passes the back office's on, less whatever bears on the current.
`account` holds what they share.

A call is never acknowledged to a charger until the back office has answered it or the database
holds it. So a healthy link costs no write, and a kill loses nothing: the charger repeats the call.
"""

from typing import TYPE_CHECKING, cast

from ampyard.model.site import Site
from ampyard.service.back_office.endpoints import endpoints_of
from ampyard.service.runtime import SiteRuntime
from ampyard.store import back_office

if TYPE_CHECKING:
    from ampyard.service.back_office.links import Links

NAME = "back_office"


def check_file(site: Site) -> None:
    endpoints_of(site)


async def set_up(live: SiteRuntime) -> "Links | None":
    """Serves the chargers that have a back office, and warns of calls that are left without one."""
    endpoints = endpoints_of(live.site)
    async with live.database.transaction() as db:
        backlogs = await back_office.backlogs(db, live.site.id)
        if not (endpoints or backlogs):
            return None
        from ampyard.service.back_office.links import Links

        return await Links.restored(db, live, endpoints, backlogs)


def links_of(live: SiteRuntime) -> "Links | None":
    return cast("Links | None", live.features.get(NAME))
