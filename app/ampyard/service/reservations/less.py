"""A change that asks for less: what it may cost, and when it cannot be refused."""

from decimal import Decimal

from ampyard.market.driver_price import Payer, costs_of
from ampyard.market.offers import Offer, Refusal
from ampyard.market.reservations.draft import Draft
from ampyard.model.records.receipt import NOTHING, cents, whole_wh
from ampyard.model.reservation import Reservation
from ampyard.service.reservations.asks import Ask


def is_less(old: Reservation, ask: Ask) -> bool:
    within = old.arrival <= ask.arrival and ask.departure <= old.departure
    return within and ask.energy_kwh <= old.energy_kwh


def highest_price(draft: Draft, old: Reservation, ask: Ask, payer: Payer) -> Decimal:
    """Returns its share of the old price, plus the cost of any cheaper hours that it gives up."""
    price, standing = old.deal.price_for(whole_wh(ask.energy_kwh)), draft.snapshot.standing(old)
    if (ask.arrival, ask.departure) != (old.arrival, old.departure):
        market, kwh = draft.market, max(0.0, ask.energy_kwh - standing.delivered_kwh)
        kw = float(market.capacity.cable_kw[market.capacity.index.get(old.charger_id, 0)])
        since = draft.now if standing.plugged_at else old.booked_from
        before = costs_of(market.site, payer, since, old.departure, kw, kwh)
        after = costs_of(market.site, payer, max(ask.arrival, draft.now), ask.departure, kw, kwh)
        price += max(cents(after.to_walk_in) - cents(before.to_walk_in), NOTHING)
    return max(price, min(old.price, cents(Decimal(str(draft.market.site.admission.min_price)))))


def in_its_own_room(
    draft: Draft, old: Reservation, ask: Ask, refusal: Refusal, price: Decimal
) -> Offer | None:
    """Returns the room that a reservation holds, if the refused change needs no more power."""
    site, start = draft.market.site, max(ask.arrival, draft.now)
    old_kw, new_kw = (each.energy_kwh / (each.departure - each.arrival) for each in (old, ask))
    stands = refusal.reason in ("in_the_past", "not_allowed") or (
        refusal.reason == "price" and not site.admission.shadow
    )
    if stands or new_kw > old_kw or (booking := draft.market.ledger.bookings.get(old.id)) is None:
        return None
    return Offer(
        charger_id=old.charger_id,
        price=old.shadow_price or price,
        at_rate=price,
        kwh_by_slot=booking.ahead(start, ask.departure),
        start=start,
        held_kw=old.booked_kw,
    )
