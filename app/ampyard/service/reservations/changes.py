"""Changes a reservation's stay or energy. The old promise stands unless the new one fits."""

import asyncio
import math
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

from ampyard.market.offers import Refusal, too_dear
from ampyard.market.reservations.refit import refit
from ampyard.market.reservations.risks import with_risk
from ampyard.model.car import CarProfile
from ampyard.model.errors import InputError
from ampyard.model.rate import unit_price
from ampyard.model.records.receipt import NOTHING, cents, whole_wh
from ampyard.model.reservation import Reservation
from ampyard.service.reservations import less
from ampyard.service.reservations.asks import Ask, without_a_tag
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.quoting import Quoter, payer_at
from ampyard.service.reservations.service import SEARCH_S, Quoted, Refused, prices
from ampyard.service.reservations.unit_of_work import UnitOfWork
from ampyard.service.runtime import SiteRuntime

LATELY_S = 900.0
"""An arrival this recent means now."""


async def change(
    booking_lock: BookingLock,
    live: SiteRuntime,
    reservation_id: str,
    group: str | None,
    new: Mapping[str, float],
    dry_run: bool = False,
) -> Reservation | Refused:
    """Changes a reservation. `new` has any of the fields of `Ask`, and of its car's limits.

    A dry run returns the reservation as it would be, and leaves it as it is.
    """
    async with booking_lock.held(live):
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
            car=_car(live, old, new),
        )
        if ask.departure <= ask.arrival:
            raise InputError("departure must be after arrival")
        if ask.arrival < min(old.arrival, live.clock.now() - LATELY_S):
            detail = "That arrival has already passed. Choose now, or a later time."
            return _no(live, Refusal("in_the_past", detail))
        stated = new.get("car_max_a", old.car_max_a), new.get("car_phases", old.car_phases)
        same_car = stated == (old.car_max_a, old.car_phases)
        if _stay(ask) == _stay(old) and same_car:
            return old  # so a retry is not priced again
        if not less.is_less(old, ask) and (refusal := await without_a_tag(live, ask)):
            return _no(live, refusal)
        work = UnitOfWork(live)
        if refused := await _requote(work, old, ask, same_car):
            return refused
        if not dry_run:
            await booking_lock.commit(work)
        return work.draft.changed[old.id]


async def _requote(work: UnitOfWork, old: Reservation, ask: Ask, same_car: bool) -> Refused | None:
    """Prices a changed stay as a new request. Energy already delivered keeps its price."""
    live, site, now = work.live, work.live.site, work.live.clock.now()
    view = live.view()
    parked, had_kwh = view.reservations.is_plugged_in(old), view.reservations.delivered_kwh(old.id)
    if parked and ask.arrival != old.arrival:
        return _no(live, Refusal("plugged_in", "The car is plugged in, so its arrival stands."))
    if ask.energy_kwh < min(had_kwh, old.energy_kwh):
        detail = f"{had_kwh:.2f} kWh have already been delivered."
        return _no(live, Refusal("already_delivered", detail))

    settled_kwh = min(had_kwh, ask.energy_kwh)
    extra_kwh = whole_wh(max(0.0, settled_kwh - old.energy_kwh))
    payer = payer_at(live, ask.group)
    per_kwh = payer.rate.mean_per_kwh(min(old.booked_from, now), now, payer.published)
    extra_price = cents(extra_kwh * unit_price(per_kwh))
    settled_price = old.deal.price_for(whole_wh(settled_kwh)) + extra_price
    rest = replace(ask, energy_kwh=ask.energy_kwh - settled_kwh)
    limit, spent = ask.limit(site), NOTHING if site.admission.shadow else settled_price
    request = replace(
        rest.request(site),
        value=float(Decimal(str(limit)) - spent) if math.isfinite(limit) else limit,
        chargers=(old.charger_id,) if parked else (),
    )
    quoter = Quoter(live, old.driver_id, ask.group, old.id, settled_price)
    if not (is_less := less.is_less(old, ask)) and (refusal := quoter.over_limit(ask)):
        return _no(live, refusal)
    capped = is_less and not site.admission.shadow
    most = Decimal("inf")
    if is_less:
        most = less.highest_price(work.draft, old, ask, payer) - settled_price
    if capped and most <= Decimal(str(request.value)):
        request = replace(request, value=math.inf)
    found = await quoter.offer(request, () if parked else (old.charger_id,))
    as_held = None
    if is_less and same_car and isinstance(found, Refusal):
        found = (as_held := less.in_its_own_room(work.draft, old, ask, found, most)) or found
    if isinstance(found, Refusal):
        others = [
            Quoted(
                live,
                replace(other, energy_kwh=other.energy_kwh + settled_kwh),
                replace(
                    offer, price=offer.price + settled_price, at_rate=offer.at_rate + settled_price
                ),
            )
            for other, offer in await quoter.alternatives(rest, found, SEARCH_S, request.chargers)
            if not parked or other.arrival == old.arrival
        ]
        if found.price is not None:
            total = found.price + settled_price
            found = too_dear(site, total)
        return Refused({site.id: found}, others)

    price, shadow_price = prices(site, found)
    car = old.car if as_held else replace(ask.car, taper_share=found.taper_share)
    changed = replace(
        old,
        charger_id=found.charger_id,
        arrival=ask.arrival,
        departure=ask.departure,
        energy_kwh=ask.energy_kwh,
        value=ask.value,
        price=settled_price + min(price, most),
        shadow_price=shadow_price,
        group=payer.rate.group,
        settled_kwh=settled_kwh,
        settled_price=settled_price,
        booked_from=found.start or ask.arrival,
        booked_kwh=rest.energy_kwh,
        status="active" if parked else "admitted",
        car_max_a=car.max_a,
        car_phases=car.phases,
        taper_share=car.taper_share,
        at_risk=None,
        notice=None,
        expected_kwh=None,
        cause=None,
        outcome=None,
        lacking_kwh=None,
        changed_at=now,
    )
    work.draft.book(changed, found)
    if as_held:
        work.draft = draft = await asyncio.to_thread(refit, work.draft, [old.id], ())
        draft.note(with_risk(draft.snapshot.standing(draft.current(old.id)), None, now))
    return None


def _car(live: SiteRuntime, old: Reservation, new: Mapping[str, float]) -> CarProfile:
    """Returns the car to book for. What its meter has shown outranks what its driver says."""
    reservations = live.view().reservations
    usual, standing = reservations.usual_car(old.driver_id), reservations.standing(old)
    if standing.fault == "slow_car":
        return replace(
            standing.car, taper_share=usual.taper_share, taper_is_guess=usual.taper_is_guess
        )
    phases = int(new["car_phases"]) if "car_phases" in new else old.car_phases
    return replace(usual, max_a=new.get("car_max_a", old.car_max_a), phases=phases)


def _stay(of: Ask | Reservation) -> tuple[float, float, float]:
    return of.arrival, of.departure, of.energy_kwh


def _no(live: SiteRuntime, refusal: Refusal) -> Refused:
    return Refused({live.site.id: refusal})
