"""A site's day-ahead prices. The rest of this package is loaded only at a site that has a feed."""

from typing import TYPE_CHECKING, cast

from ampyard.model.site import Site
from ampyard.service.runtime import SiteRuntime

if TYPE_CHECKING:
    from ampyard.service.price_feed.follower import FeedFollower

NAME = "price_feed"


def check_file(site: Site) -> None:
    if site.price_feed:
        from ampyard.service.price_feed.fetching import read_token

        read_token(site.id, site.price_feed)


async def set_up(live: SiteRuntime) -> "FeedFollower | None":
    if not live.site.price_feed:
        return None
    from ampyard.service.price_feed.follower import FeedFollower

    follower = FeedFollower(live, live.site.price_feed)
    await follower.recall()
    return follower


def follower_at(live: SiteRuntime) -> "FeedFollower | None":
    return cast("FeedFollower | None", live.features.get(NAME))
