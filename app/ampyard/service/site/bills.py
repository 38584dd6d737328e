"""Each site's bill for a month, worked out on a thread and shared by all who ask."""

import asyncio
from collections import defaultdict
from typing import NamedTuple

from ampyard.engine.bill import Bill, Stay, bill, uncontrolled_kwh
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
        self._kept: dict[tuple[str, bool], tuple[float, MonthsBill]] = {}
        """By site, when its running month and the last past one asked for were worked out."""
        self._locks: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def forget(self, site_id: str) -> None:
        """Drops the site's bill, after a correction has changed its past."""
        async with self._locks[site_id]:
            for is_past in (False, True):
                self._kept.pop((site_id, is_past), None)

    async def of(self, live: SiteRuntime, at: float | None = None) -> MonthsBill:
        """Returns the bill of the billing month that holds this time, or of the running one."""
        site, clock = live.site, live.clock
        fresh_s = clock.patience_s(FRESH_S) * clock.speed
        async with self._locks[site.id]:
            now = clock.now()
            start, end = site.tariff.billing_month(now if at is None else at, site.timezone)
            made_at, made = self._kept.get(key := (site.id, end <= now), (now, None))
            if made is None or made.start != start or not made_at <= now < made_at + fresh_s:
                made = await _work_out(live, start, end)
                self._kept[key] = now, made
            return made


async def _work_out(live: SiteRuntime, start: float, end: float) -> MonthsBill:
    await live.journal.flush()
    site, present = live.site, live.clock.now()
    now, slots = min(present, end), range(slot_of(start), min(slot_of(present) + 1, slot_of(end)))
    async with live.database.transaction() as db:
        metered = await history.metered(db, site, slots)
        whole = await history.stays_between(db, site.id, start, end)

    def worked_out() -> MonthsBill:
        stays = [_before(end, stay, present) for stay in whole]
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


def _before(end: float, stay: Stay, now: float) -> Stay:
    """Returns the part of a stay before a month's end, with its energy in proportion to time."""
    if (left_at := stay.ended_at or now) <= end:
        return stay
    share = (end - stay.started_at) / (left_at - stay.started_at)
    return stay._replace(ended_at=end, energy_kwh=share * stay.energy_kwh)


async def bills_of(live: SiteRuntime, month: Month) -> tuple[Bill, Bill]:
    """Returns the bill of the billing month that begins in this month, and that with no cars.

    Both are at the present tariff.
    """
    site, day = live.site, live.site.tariff.billing_day
    slots = slots_between(month.start(site.timezone, day), month.end(site.timezone, day))
    async with live.database.transaction() as db:
        metered = await history.metered(db, site, slots)
    net_kwh = metered.net_kwh
    return bill(site, metered, net_kwh), bill(site, metered, net_kwh - metered.cars_kwh)
