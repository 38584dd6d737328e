"""Moves a promise to another charger, with its times, energy and price as they are."""

from dataclasses import replace

from ampyard.market.offers import Offer
from ampyard.market.reservations.draft import Draft
from ampyard.model.reservation import Conflict, Reservation
from ampyard.model.tag import chargers_among

MOST_DISPLACED = 4


def move(draft: Draft, reservation: Reservation, conflict: Conflict) -> Draft | None:
    """Moves a promise to its car, if that is plugged in, or else to any charger where it fits."""
    trial, there = draft.branch(), (conflict.car_at.charger_id,) if conflict.car_at else ()
    if _rebook(trial, reservation, there, conflict.why):
        return trial
    return _trade_places(trial, reservation, there[0], conflict.why) if there else None


def room_elsewhere(draft: Draft, reservation: Reservation) -> str | None:
    """Returns a charger at which the promise would fit."""
    found = _quote(draft, reservation, ())
    return found.charger_id if found else None


def book_whole(draft: Draft, old: Reservation, offer: Offer, why: str) -> None:
    """Books all that is left of a promise, and tells its driver if that is at another charger."""
    booked_from = max(old.booked_from, draft.now)
    new = replace(old, booked_from=booked_from, expected_kwh=None, changed_at=draft.now)
    if offer.charger_id != old.charger_id:
        called = draft.market.site.called
        moved = f"has moved from {called(old.charger_id)} to {called(offer.charger_id)}"
        notice = f"{why}, so this reservation {moved}."
        new = replace(new, status="admitted", at_risk=None, cause=None, notice=notice)
    draft.book(new, offer)


def _trade_places(draft: Draft, reservation: Reservation, name: str, why: str) -> Draft | None:
    """Swaps chargers with whoever has booked the cable that the car has taken."""
    market, snapshot = draft.market, draft.snapshot
    stay = reservation.booked_from, reservation.departure
    keys = market.ledger.keys(*stay, market.capacity.index[name])
    others = (draft.current(key) for key in keys if key in snapshot.reservations)
    displaced = [other for other in others if not snapshot.standing(other).plugged_at]
    if not 0 < len(displaced) <= MOST_DISPLACED:
        return None
    for each in (reservation, *displaced):
        draft.lift(each.id)
    if not _rebook(draft, reservation, (name,), why):
        return None
    for other in displaced:
        car = snapshot.standing(other).waiting_at
        choices = (car.charger_id if car else name,), ()
        if not any(_rebook(draft, other, only, f"Another car is at {name}") for only in choices):
            return None
    return draft


def _rebook(draft: Draft, old: Reservation, only: tuple[str, ...], why: str) -> bool:
    if offer := _quote(draft, old, only):
        book_whole(draft, old, offer, why)
    return offer is not None


def _quote(draft: Draft, reservation: Reservation, only: tuple[str, ...]) -> Offer | None:
    # A car whose promise this draft has brought to it is counted by the market already.
    standing = draft.snapshot.standing
    cars = ((standing(each).waiting_at, each.charger_id) for each in draft.changed.values())
    counted = [place for place, name in cars if place and place.charger_id == name]
    if (allowed := chargers_among(draft.market.site, reservation.group, only)) is None:
        return None
    request = standing(reservation).rest(allowed)
    found = draft.quote(request, reservation.driver_id, reservation.id, counted)
    return found if isinstance(found, Offer) else None
