"""Lets the dispatcher choose among the live sites, and has its choice quoted as a driver's is."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from ampyard.fleet.dispatch.dispatcher import Dispatcher
from ampyard.fleet.dispatch.orders import Dispatch, DropOff, ToDepot
from ampyard.market.offers import Offer
from ampyard.market.supply import Supply
from ampyard.service.reservations.asks import Ask
from ampyard.service.reservations.quoting import Quoter
from ampyard.service.reservations.service import Quoted
from ampyard.service.runtime import SiteRuntime


class Report(NamedTuple):
    """A car has just dropped off its rider."""

    driver_id: str
    group: str | None
    region: str
    charge_kwh: float


class Choice(NamedTuple):
    at: float
    order: Dispatch | ToDepot
    charge: tuple[Ask, Quoted] | None = None


async def choose(dispatcher: Dispatcher, sites: Sequence[SiteRuntime], report: Report) -> Choice:
    """Returns the car's order. The booking lock must be held, and nothing changes."""
    by_id = {live.site.id: live for live in sites}
    quoters = {name: Quoter(live, report.driver_id, report.group) for name, live in by_id.items()}
    # No earlier than any site's "now", which would cut a stay that starts at once.
    at = max(quoter.now for quoter in quoters.values())
    drop_off = DropOff(at, report.region, report.charge_kwh)

    def supplier(site_id: str, start: float, end: float) -> Supply | None:
        return quoters[site_id].supply(start, end) if site_id in quoters else None

    while True:
        order = await asyncio.to_thread(dispatcher.decide, drop_off, supplier)
        if isinstance(order, ToDepot) or (charge := order.charge) is None:
            return Choice(at, order)
        ask = Ask(
            driver_id=report.driver_id,
            group=report.group,
            arrival=charge.arrival,
            departure=charge.departure,
            energy_kwh=charge.energy_kwh,
            value=charge.value,
        )
        # The site has the last word. If it refuses, the next choice is made without it.
        live, quoter = by_id[charge.site_id], quoters.pop(charge.site_id)
        request = ask.request(live.site)
        found = quoter.over_limit(ask) or await quoter.offer(request, (charge.charger_id,))
        if isinstance(found, Offer):
            return Choice(at, order, (ask, Quoted(live, request, found)))
