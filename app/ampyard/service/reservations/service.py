"""Quotes, books and cancels reservations."""

import asyncio
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from ampyard.market.offers import Offer, Refusal
from ampyard.model.records.receipt import cents, exact
from ampyard.model.reservation import EARLY_S, Reservation
from ampyard.model.sessions import Request, Session
from ampyard.model.site import Site
from ampyard.service.reservations.asks import Ask, barred, without_a_tag
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.quoting import Quoter
from ampyard.service.reservations.unit_of_work import UnitOfWork
from ampyard.service.runtime import SiteRuntime
from ampyard.store import reservations
from ampyard.store.database import Database
from ampyard.store.decisions import repeated

SEARCH_S = 1.0
"""The time that one refusal may spend on alternatives."""
DEMAND = ("no_cable", "no_energy", "undecided", "price")
"""Refusals that tell of demand, and not of a slip or a limit."""


class Quoted(NamedTuple):
    live: SiteRuntime
    request: Request
    offer: Offer


@dataclass(frozen=True, slots=True)
class Refused:
    by_site: Mapping[str, Refusal]
    alternatives: Sequence[Quoted] = field(default_factory=tuple)


class Retry(NamedTuple):
    """How a request that is sent again is known."""

    key: str
    digest: str


class ReservationService:
    def __init__(self, booking_lock: BookingLock) -> None:
        self._booking_lock = booking_lock
        self._last_refused: dict[tuple[str, str], Ask] = {}

    async def quote(self, asks: Mapping[SiteRuntime, Ask]) -> Quoted | Refused:
        """Returns the best offer. Nothing is held, and nothing is learned."""
        best, refusals = await _best(asks)
        return best or await _refused(asks, refusals)

    async def bid(self, asks: Mapping[SiteRuntime, Ask]) -> Quoted | Refused:
        """A quote for a booking that may go to another instance. Sites that refuse learn of it."""
        async with self._booking_lock.held(*asks):
            best, refusals = await _best(asks)
            await self._booking_lock.commit(*await self._demand_seen(asks, refusals))
        return best or Refused({live.site.id: refusal for live, refusal in refusals.items()})

    async def book(
        self, asks: Mapping[SiteRuntime, Ask], retry: Retry | None = None
    ) -> Reservation | Refused:
        async with self._booking_lock.held(*asks):
            first, ask = next(iter(asks.items()))
            if retry and (found := await earlier(first.database, ask.driver_id, retry)):
                return found
            best, refusals = await _best(asks)
            units = await self._demand_seen(asks, refusals)
            if best:
                units.append(UnitOfWork(best.live))
                await admit(units[-1], asks[best.live], best, retry)
            await self._booking_lock.commit(*units)
        counted = {best.live: "admitted"} if best else {k: r.reason for k, r in refusals.items()}
        for live, label in counted.items():
            live.metrics.admissions.labels(live.site.id, label).inc()
        if best is None:
            return await _refused(asks, refusals)
        return next(iter(units[-1].draft.changed.values()))

    async def cancel(self, live: SiteRuntime, reservation_id: str) -> Refused | None:
        """Cancels a reservation. One that has already ended stays as it is."""
        async with self._booking_lock.held(live):
            if (reservation := live.reservations.get(reservation_id)) is None:
                return None
            if refusal := give_up(work := UnitOfWork(live), reservation):
                return Refused({live.site.id: refusal})
            await self._booking_lock.commit(work)
            return None

    async def _demand_seen(
        self, asks: Mapping[SiteRuntime, Ask], refusals: Mapping[SiteRuntime, Refusal]
    ) -> list[UnitOfWork]:
        return [
            await _observed(UnitOfWork(live), asks[live], refusal)
            for live, refusal in refusals.items()
            if refusal.reason in DEMAND and self._is_new(live, asks[live])
        ]

    def forget(self, driver_id: str) -> None:
        self._last_refused = {k: ask for k, ask in self._last_refused.items() if k[1] != driver_id}

    def _is_new(self, live: SiteRuntime, ask: Ask) -> bool:
        """A driver who tries again and again for one stay is still one car."""
        key = live.site.id, ask.driver_id
        last, self._last_refused[key] = self._last_refused.get(key), ask
        return not (last and last.arrival < ask.departure and ask.arrival < last.departure)


async def admit(
    work: UnitOfWork, ask: Ask, quoted: Quoted, retry: Retry | None = None
) -> Reservation:
    """Books what was quoted under the lock, and lets the site's prices learn of it."""
    await _observed(work, ask, quoted.offer)
    return work.draft.book(_reservation(quoted, ask, retry), quoted.offer)


def give_up(work: UnitOfWork, reservation: Reservation) -> Refusal | None:
    live = work.live
    if live.view().reservations.is_plugged_in(reservation):
        detail = "The car is plugged in. Unplug it first, or change the departure."
        return Refusal("plugged_in", detail)
    work.draft.note(live.view().reservations.given_up(reservation))
    return None


def prices(site: Site, offer: Offer) -> tuple[Decimal, Decimal | None]:
    """Returns what is paid, and what only allocates."""
    return (offer.at_rate, offer.price) if site.admission.shadow else (offer.price, None)


def gain(value: float | None, paid: float, price: float) -> tuple[float, float]:
    """Offers rank by how much of their value they leave the driver, and then by price."""
    return (value or 0) - paid, -price


async def _best(
    asks: Mapping[SiteRuntime, Ask],
) -> tuple[Quoted | None, dict[SiteRuntime, Refusal]]:
    offers, refusals = [], {}
    for live, ask in asks.items():
        request = ask.request(live.site)
        found: Offer | Refusal | None = await barred(live, ask.driver_id)
        found = found or await without_a_tag(live, ask)
        quoter = Quoter(live, ask.driver_id, ask.group)
        found = found or quoter.over_limit(ask)
        found = found or await quoter.offer(
            request, ask.preferred_chargers or _parked_at(live, ask)
        )
        if isinstance(found, Offer):
            offers.append(Quoted(live, request, found))
        else:
            refusals[live] = found

    def rank(quoted: Quoted) -> tuple[float, float]:
        paid, _ = prices(quoted.live.site, quoted.offer)
        return gain(asks[quoted.live].value, float(paid), float(quoted.offer.price))

    return max(offers, key=rank, default=None), refusals


def _parked_at(live: SiteRuntime, ask: Ask) -> tuple[str, ...]:
    """Returns the chargers that a driver means who books after plugging in."""
    soon = ask.arrival <= live.clock.now() + EARLY_S
    return live.view().reservations.chargers_in_use_by(ask.driver_id) if soon else ()


async def _refused(
    asks: Mapping[SiteRuntime, Ask], refusals: Mapping[SiteRuntime, Refusal]
) -> Refused:
    others = []
    for live, refusal in refusals.items():
        quoter = Quoter(live, asks[live].driver_id, asks[live].group)
        found = await quoter.alternatives(asks[live], refusal, SEARCH_S / len(refusals))
        others += [Quoted(live, *each) for each in found]
    return Refused({live.site.id: refusal for live, refusal in refusals.items()}, others)


async def earlier(database: Database, driver_id: str, retry: Retry) -> Reservation | None:
    async with database.transaction() as db:
        found = await reservations.find(db, driver_id=driver_id, idempotency_key=retry.key)
    return repeated(found, retry.digest)


async def _observed(work: UnitOfWork, ask: Ask, found: Offer | Refusal) -> UnitOfWork:
    now, site = work.live.clock.now(), work.live.site
    if isinstance(found, Offer):
        charger_id, outcome, worth = (
            found.charger_id,
            "admitted",
            ask.worth(site, float(found.price)),
        )
    else:
        charger_id, outcome, worth = None, found.reason, min(ask.worth(site), ask.limit(site))
    asked = Session(
        session_id=str(uuid.uuid4()),
        arrival=min(max(ask.arrival, now), ask.departure - 1),
        departure=ask.departure,
        energy_kwh=ask.energy_kwh,
        value=worth,
        asked_at=now,
        # A driver who was put elsewhere, or refused, would have taken any charger.
        chargers=ask.preferred_chargers if charger_id in ask.preferred_chargers else (),
    )
    await asyncio.to_thread(work.draft.own_market().observe, asked, charger_id, now)
    work.requests.append((asked, outcome))
    return work


def _reservation(quoted: Quoted, ask: Ask, retry: Retry | None) -> Reservation:
    site, offer, now = quoted.live.site, quoted.offer, quoted.live.clock.now()
    price, shadow_price = prices(site, offer)
    rate = quoted.live.view().sessions.rate(ask.group)
    return Reservation(
        id=str(uuid.uuid4()),
        site_id=site.id,
        charger_id=offer.charger_id,
        driver_id=ask.driver_id,
        arrival=ask.arrival,
        departure=ask.departure,
        energy_kwh=ask.energy_kwh,
        value=ask.value,
        price=price,
        shadow_price=shadow_price,
        currency=site.currency,
        group=rate.group,
        no_show_fee=cents(exact(rate.per_no_show)) or None,
        tax_percent=rate.tax_percent or None,
        booked_from=offer.start or ask.arrival,
        booked_kwh=ask.energy_kwh,
        car_max_a=ask.car.max_a,
        car_phases=ask.car.phases,
        taper_share=offer.taper_share,
        created_at=now,
        changed_at=now,
        idempotency_key=retry.key if retry else None,
        request_digest=retry.digest if retry else None,
    )
