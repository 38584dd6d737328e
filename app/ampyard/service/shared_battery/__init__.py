"""A site's shared battery. The rest of this package is loaded only at a site that has one."""

from typing import TYPE_CHECKING, cast

from ampyard.service.runtime import SiteRuntime
from ampyard.store import battery_bookings

if TYPE_CHECKING:
    from ampyard.service.shared_battery.bookings import BatteryBookings

NAME = "shared_battery"


async def set_up(live: SiteRuntime) -> "BatteryBookings | None":
    """Returns the bookings if the battery is shared, or if some remain from when it was."""
    if not (live.site.battery and live.site.battery.shared):
        async with live.database.transaction() as db:
            if not await battery_bookings.ending_after(db, live.clock.now(), site_id=live.site.id):
                return None
    from ampyard.service.shared_battery.bookings import BatteryBookings

    return await BatteryBookings.recall(live)


def bookings_at(live: SiteRuntime) -> "BatteryBookings | None":
    return cast("BatteryBookings | None", live.features.get(NAME))
