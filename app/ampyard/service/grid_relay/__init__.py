"""A grid operator's relay. The rest of this package is loaded only at a site that has one."""

from typing import TYPE_CHECKING, cast

from ampyard.model.events.site import CapLifted
from ampyard.service.runtime import SiteRuntime
from ampyard.store import caps

if TYPE_CHECKING:
    from ampyard.service.grid_relay.follower import RelayFollower

NAME = "grid_relay"


async def set_up(live: SiteRuntime) -> "RelayFollower | None":
    """Lifts the cap of a relay that has left the site file, since nothing else could."""
    stored = [cap for cap in live.view().supply.caps if cap.source == "relay"]
    if relay := live.site.grid_relay:
        from ampyard.service.grid_relay.follower import RelayFollower

        return RelayFollower(live, relay, next(iter(stored), None))
    for cap in stored:
        async with live.database.transaction() as db:
            await caps.lift(db, cap, "site file", live.clock.now())
        live.handle(CapLifted(cap.id))
    return None


def relay_at(live: SiteRuntime) -> "RelayFollower | None":
    return cast("RelayFollower | None", live.features.get(NAME))
