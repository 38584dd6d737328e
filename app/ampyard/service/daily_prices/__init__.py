"""A site's daily prices. The rest of this package is loaded only at a site that posts them."""

from typing import TYPE_CHECKING, cast

from ampyard.readers.site.file import programme_of
from ampyard.service.runtime import SiteRuntime

if TYPE_CHECKING:
    from ampyard.service.daily_prices.publisher import PricePublisher

NAME = "daily_prices"


async def set_up(live: SiteRuntime) -> "PricePublisher | None":
    if not live.site.daily_prices:
        return None
    from ampyard.service.daily_prices.publisher import PricePublisher

    publisher = PricePublisher(live, programme_of(live.site.daily_prices))
    await publisher.recall()
    return publisher


def publisher_at(live: SiteRuntime) -> "PricePublisher | None":
    return cast("PricePublisher | None", live.features.get(NAME))
