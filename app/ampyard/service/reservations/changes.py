"""Changes a reservation's stay or energy. The old promise stands unless the new one fits."""

import math
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

from ampyard.market.offers import Refusal, too_dear
from ampyard.model.errors import InputError
from ampyard.model.records.receipt import cents, whole_wh
from ampyard.model.reservation import Reservation
from ampyard.service.reservations.asks import Ask, over_limit
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.quoting import Quoter
from ampyard.service.reservations.service import SEARCH_S, Quoted, Refused, prices
from ampyard.service.reservations.unit_of_work import UnitOfWork
from ampyard.service.runtime import SiteRuntime


async def change(
    booking_lock: BookingLock,
    live: SiteRuntime,
    reservation_id: str,
    group: str | None,
    new: Mapping[str, float],
) -> Reservation | Refused:
    """Changes a reservation. `new` has any of arrival, departure, energy_kwh, value, max_price."""
    async with booking_lock.held():
        if (old := live.reservations.get(reservation_id)) is None:
            return _no(live, Refusal("ended", "This reservation has ended."))
        ask = Ask(
            driver_id=old.driver_id,
            group=group,
            arrival=new.get("arrival", old.arrival),
            departure=new.get("departure", old.departure),
            energy_kwh=new.get("energy_kwh", old.energy_kwh),
            value=new.get("value", old.value),
            max_price=new.get("max_price"),
        )
        if ask.departure <= ask.arrival:
            raise InputError("departure must be after arrival")
        if _stay(ask) == _stay(old):
            return old  # so a retry is not priced again
        work = UnitOfWork(live)
        if refused := await _requote(work, old, ask):
            return refused
        await booking_lock.commit(work)
        return work.changed[old.id]


async def _requote(work: UnitOfWork, old: Reservation, ask: Ask) -> Refused | None:
    """Prices a changed stay as a new request. Energy already delivered keeps its price."""
    live, site, now = work.live, work.live.site, work.live.clock.now()
    view = live.view()
    parked, had_kwh = view.reservations.is_plugged_in(old), view.reservations.delivered_kwh(old.id)
    if parked and ask.arrival != old.arrival:
        return _no(live, Refusal("plugged_in", "The car is plugged in, so its arrival stands."))
    if ask.energy_kwh < min(had_kwh, old.energy_kwh):
        detail = f"{had_kwh:.2f} kWh have already been delivered."
        return _no(live, Refusal("already_delivered", detail))
    if refusal := over_limit(live, ask, but=old.id):
        return _no(live, refusal)

    settled_kwh = min(had_kwh, ask.energy_kwh)
    extra_kwh = whole_wh(max(0.0, settled_kwh - old.energy_kwh))
    settled_price = old.deal.price_for(whole_wh(settled_kwh)) + cents(
        extra_kwh * view.sessions.walk_in_price(min(old.booked_from, now), now)
    )
    rest = replace(ask, energy_kwh=ask.energy_kwh - settled_kwh)
    limit = ask.limit(site)
    request = replace(
        rest.request(site),
        value=float(Decimal(str(limit)) - settled_price) if math.isfinite(limit) else limit,
        chargers=(old.charger_id,) if parked else (),
    )
    # Asking for less never costs more than it would to keep the booking and take less.
    is_less = old.arrival <= ask.arrival and ask.departure <= old.departure
    most = old.deal.price_for(whole_wh(ask.energy_kwh)) - settled_price
    capped = is_less and ask.energy_kwh <= old.energy_kwh and not site.admission.shadow
    if capped and most <= Decimal(str(request.value)):
        request = replace(request, value=math.inf)
    quoter = Quoter(live, old.driver_id, instead_of=old.id)
    found = await quoter.offer(request, () if parked else (old.charger_id,))
    if isinstance(found, Refusal):
        others = [
            Quoted(
                live,
                replace(other, energy_kwh=other.energy_kwh + settled_kwh),
                replace(offer, price=offer.price + settled_price),
            )
            for other, offer in await quoter.alternatives(rest, found, SEARCH_S, request.chargers)
            if not parked or other.arrival == old.arrival
        ]
        if found.price is not None:
            total = found.price + settled_price
            found = too_dear(site, total)
        return Refused({site.id: found}, others)

    price, shadow_price = prices(site, min(found.price, most) if capped else found.price)
    changed = replace(
        old,
        charger_id=found.charger_id,
        arrival=ask.arrival,
        departure=ask.departure,
        energy_kwh=ask.energy_kwh,
        value=ask.value,
        price=settled_price + price,
        shadow_price=shadow_price,
        settled_kwh=settled_kwh,
        settled_price=settled_price,
        booked_from=found.start or ask.arrival,
        booked_kwh=rest.energy_kwh,
        status="active" if parked else "admitted",
        at_risk=None,
        notice=None,
    )
    work.book(changed, found)
    return None


def _stay(of: Ask | Reservation) -> tuple[float, float, float]:
    return of.arrival, of.departure, of.energy_kwh


def _no(live: SiteRuntime, refusal: Refusal) -> Refused:
    return Refused({live.site.id: refusal})
