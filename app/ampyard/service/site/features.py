"""The list of optional features. Each one's code is loaded only at a site that has it."""

from collections.abc import Awaitable, Callable

from ampyard.service import (
    back_office,
    daily_prices,
    grid_relay,
    notices,
    price_feed,
    shared_battery,
    signed_readings,
    webhooks,
)
from ampyard.service.feature import Feature
from ampyard.service.past import alarm_log, capped_power, offer_log
from ampyard.service.runtime import SiteRuntime

SET_UPS: dict[str, Callable[[SiteRuntime], Awaitable[Feature | None]]] = {
    shared_battery.NAME: shared_battery.set_up,
    daily_prices.NAME: daily_prices.set_up,
    price_feed.NAME: price_feed.set_up,
    webhooks.NAME: webhooks.set_up,
    back_office.NAME: back_office.set_up,
    signed_readings.NAME: signed_readings.set_up,
    grid_relay.NAME: grid_relay.set_up,
    capped_power.NAME: capped_power.set_up,
    offer_log.NAME: offer_log.set_up,
    alarm_log.NAME: alarm_log.set_up,
    notices.NAME: notices.set_up,
}
FILE_CHECKS = (
    webhooks.check_file,
    back_office.check_file,
    signed_readings.check_file,
    notices.check_file,
    price_feed.check_file,
)
"""Each raises `InputError` for a site file that its feature could not run with."""


async def attach(live: SiteRuntime, earlier: SiteRuntime | None) -> None:
    """Gives a restored site the features that it has, with what they knew before a reload."""
    for name, set_up in SET_UPS.items():
        if feature := await set_up(live):
            live.features[name] = feature
            if earlier and name in earlier.features:
                feature.go_on_from(earlier.features[name])
