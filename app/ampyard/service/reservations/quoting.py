"""Asks a site's market for offers, off the event loop since it may solve a linear program."""

import asyncio
import time
from dataclasses import replace
from decimal import Decimal
from functools import partial

from ampyard.market.alternatives import alternatives
from ampyard.market.driver_price import Payer
from ampyard.market.offers import Offer, Refusal
from ampyard.market.reservations.draft import Draft
from ampyard.model.records.receipt import NOTHING
from ampyard.model.sessions import Request
from ampyard.model.tag import chargers_among, may_begin
from ampyard.service.reservations.asks import Ask, over_limit
from ampyard.service.runtime import SiteRuntime


class Quoter:
    """Quotes against the site as it was when this was made."""

    def __init__(
        self,
        live: SiteRuntime,
        driver_id: str,
        group: str | None,
        instead_of: str | None = None,
        settled: Decimal = NOTHING,
    ) -> None:
        self._live, self._group, self._instead_of = live, group, instead_of
        self.payer = payer_at(live, group)
        market, snapshot = live.market, live.view().reservations.snapshot()
        self.now, self._own = snapshot.now, live.view().reservations.of_driver(driver_id)
        taken = snapshot.taken(driver_id, instead_of)
        self.supply = partial(market.supply, now=self.now, taken=taken, caps=snapshot.caps)
        self._market_quote = partial(
            Draft(market, snapshot).quote,
            driver_id=driver_id,
            instead_of=instead_of,
            settled=settled,
            payer=self.payer,
        )

    def over_limit(self, ask: Ask) -> Refusal | None:
        return over_limit(self._live.site, self._own, ask, self._instead_of)

    async def offer(self, request: Request, preferred: tuple[str, ...] = ()) -> Offer | Refusal:
        if preferred:
            found = await asyncio.to_thread(self._quote, replace(request, chargers=preferred))
            if isinstance(found, Offer):
                return found
        found = await asyncio.to_thread(self._quote, request)
        if isinstance(found, Refusal) and found.reason == "no_cable" and self._all_are_out():
            return replace(found, detail="Every charger here is offline or out of service.")
        return found

    async def alternatives(
        self, ask: Ask, refusal: Refusal, within_s: float, only: tuple[str, ...] = ()
    ) -> list[tuple[Request, Offer]]:
        """Returns the offers found in the time allowed, since other drivers wait meanwhile."""
        site, deadline = self._live.site, time.monotonic() + within_s

        def quote(request: Request) -> Offer | Refusal:
            other = replace(
                ask,
                arrival=request.arrival,
                departure=request.departure,
                energy_kwh=request.energy_kwh,
            )
            if time.monotonic() > deadline or self.over_limit(other):
                return refusal
            value = other.limit(site) if site.admission.shadow else request.value
            return self._quote(replace(request, value=value, chargers=only))

        # Where nobody can offer more, another time is the only way to a lower price.
        cause = Refusal("no_cable", "") if site.admission.shadow and refusal.price else refusal
        return await asyncio.to_thread(alternatives, ask.request(site), cause, quote)

    def _quote(self, request: Request) -> Offer | Refusal:
        site, group = self._live.site, self._group
        if (chargers := chargers_among(site, group, request.chargers)) is None:
            return Refusal("not_allowed", f"Drivers in the group {group} may not use that charger.")
        is_here = self._instead_of and request.arrival <= self.now
        if not (is_here or may_begin(site, group, max(request.arrival, self.now))):
            detail = f"Drivers in the group {group} may not begin to charge at that time."
            return Refusal("not_allowed", detail)
        return self._market_quote(replace(request, chargers=chargers))

    def _all_are_out(self) -> bool:
        return self._live.view().reservations.all_cables_are_out()


def payer_at(live: SiteRuntime, group: str | None) -> Payer:
    sessions = live.view().sessions
    return Payer(sessions.rate(group), sessions.published)
