"""Each site's bill for the month so far, worked out on a thread and shared by all who ask."""

import asyncio
from collections import defaultdict
from typing import NamedTuple

from ampyard.engine.bill import Bill, bill, uncontrolled_kwh
from ampyard.engine.equal_shares import equal_shares
from ampyard.model.month import Month
from ampyard.model.slots import slot_of, slots_between
from ampyard.service.runtime import SiteRuntime
from ampyard.store import history

FRESH_S = 60.0


class MonthsBill(NamedTuple):
    start: float
    end: float
    as_of: float
    cars_kwh: float
    sessions: int
    bill: Bill
    uncontrolled: Bill
    equal_shares: Bill
    equal_shares_short_kwh: float


class Bills:
    def __init__(self) -> None:
        self._latest: dict[str, MonthsBill] = {}
        self._locks: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def forget(self, site_id: str) -> None:
        """Drops the site's bill, after a correction has changed its past."""
        async with self._locks[site_id]:
            self._latest.pop(site_id, None)

    async def of(self, live: SiteRuntime) -> MonthsBill:
        name, clock = live.site.id, live.clock
        fresh_s = clock.patience_s(FRESH_S) * clock.speed
        async with self._locks[name]:
            kept = self._latest.get(name)
            if kept is None or not kept.as_of <= clock.now() < min(kept.as_of + fresh_s, kept.end):
                self._latest[name] = await _work_out(live)
            return self._latest[name]


async def _work_out(live: SiteRuntime) -> MonthsBill:
    await live.journal.flush()
    site, now = live.site, live.clock.now()
    start, end = site.tariff.billing_month(now, site.timezone)
    async with live.database.transaction() as db:
        metered = await history.metered(db, site, range(slot_of(start), slot_of(now) + 1))
        stays = await history.stays_since(db, site.id, start)

    def worked_out() -> MonthsBill:
        shared = equal_shares(site, metered, stays, now)
        return MonthsBill(
            start=start,
            end=end,
            as_of=now,
            cars_kwh=float(metered.cars_kwh.sum()),
            sessions=len(stays),
            bill=bill(site, metered, metered.net_kwh),
            uncontrolled=bill(site, metered, uncontrolled_kwh(site, metered, stays, now)),
            equal_shares=bill(site, metered, shared.net_kwh),
            equal_shares_short_kwh=shared.short_kwh,
        )

    return await asyncio.to_thread(worked_out)


async def bill_of(live: SiteRuntime, month: Month) -> Bill:
    """Returns the bill of the billing month that begins in this month, at the present tariff."""
    site, day = live.site, live.site.tariff.billing_day
    slots = slots_between(month.start(site.timezone, day), month.end(site.timezone, day))
    async with live.database.transaction() as db:
        metered = await history.metered(db, site, slots)
    return bill(site, metered, metered.net_kwh)
