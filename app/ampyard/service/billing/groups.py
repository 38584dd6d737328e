"""Warns of drivers whose group is in no site file, and who so pay the rate of a driver in none."""

import contextlib
from collections.abc import Iterable

from ampyard.model.site import Site
from ampyard.service.cluster.peers import Card
from ampyard.service.runtime import SiteRuntime
from ampyard.store import drivers
from ampyard.store.database import StoreError


async def report_unknown_groups(live: SiteRuntime, sites: Iterable[Site]) -> None:
    known = {name for site in (live.site, *sites) for name in Card.of(site).groups}
    with contextlib.suppress(StoreError):
        async with live.database.transaction() as db:
            counts = await drivers.count_by_group(db)
        for name in counts.keys() - known:
            message = (
                f"No site file here has this group, so its drivers ({counts[name]}) pay the rate "
                "of a driver in no group."
            )
            live.report("unknown_group", name, message)
