"""Moves a promise to another charger, with its times, energy and price as they are."""

import math
from dataclasses import replace

from ampyard.market.offers import Offer
from ampyard.model.reservation import Conflict, Reservation
from ampyard.model.sessions import Request
from ampyard.service.reservations.quoting import Quoter
from ampyard.service.reservations.unit_of_work import UnitOfWork
from ampyard.service.runtime import SiteRuntime

MOST_DISPLACED = 4


async def move(
    live: SiteRuntime, reservation: Reservation, conflict: Conflict
) -> UnitOfWork | None:
    """Moves a promise to its car, if that is plugged in, or else to any charger where it fits."""
    work, there = UnitOfWork(live), (conflict.car_at.charger_id,) if conflict.car_at else ()
    if await _rebook(work, reservation, there, conflict.cause):
        return work
    return await _trade_places(live, reservation, there[0], conflict.cause) if there else None


async def room_elsewhere(live: SiteRuntime, reservation: Reservation) -> str | None:
    """Returns a charger at which the promise would fit."""
    found = await _quote(live, reservation, ())
    return found[1].charger_id if found else None


async def _trade_places(
    live: SiteRuntime, reservation: Reservation, name: str, cause: str
) -> UnitOfWork | None:
    """Swaps chargers with whoever has booked the cable that the car has taken."""
    displaced = [
        other
        for other in live.reservations.values()
        if other.charger_id == name
        and other.booked_from < reservation.departure
        and reservation.booked_from < other.departure
        and not live.view().reservations.is_plugged_in(other)
    ]
    if not 0 < len(displaced) <= MOST_DISPLACED:
        return None
    work, fits = UnitOfWork(live), False
    try:
        for each in (reservation, *displaced):
            work.lift(each)
        fits = await _rebook(work, reservation, (name,), cause)
        for other in displaced if fits else ():
            car, why = live.view().reservations.car_waiting_at(other), f"Another car is at {name}"
            fits = False
            for only in ((car.charger_id,) if car else (name,), ()):
                fits = fits or await _rebook(work, other, only, why)
            if not fits:
                break
    finally:
        if not fits:
            work.undo()
    return work if fits else None


async def _rebook(work: UnitOfWork, old: Reservation, only: tuple[str, ...], cause: str) -> bool:
    if (found := await _quote(work.live, old, only, work)) is None:
        return False
    request, offer = found
    new = replace(
        old,
        charger_id=offer.charger_id,
        booked_from=offer.start or request.arrival,
        booked_kwh=request.energy_kwh,
    )
    if new.charger_id != old.charger_id:
        notice = (
            f"{cause}, so this reservation has moved from {old.charger_id} to {new.charger_id}."
        )
        new = replace(new, status="admitted", at_risk=None, notice=notice)
    work.book(new, offer)
    return True


async def _quote(
    live: SiteRuntime,
    reservation: Reservation,
    only: tuple[str, ...],
    work: UnitOfWork | None = None,
) -> tuple[Request, Offer] | None:
    request = Request(
        arrival=reservation.booked_from,
        departure=reservation.departure,
        energy_kwh=max(
            0.0, reservation.energy_kwh - live.view().reservations.delivered_kwh(reservation.id)
        ),
        value=math.inf,
        chargers=only,
    )
    # A car whose promise this unit of work has brought to it is counted by the market already.
    view, moved = live.view().reservations, work.changed.values() if work else ()
    cars = ((view.car_waiting_at(each), each.charger_id) for each in moved)
    counted = [place for place, name in cars if place and place.charger_id == name]
    found = await Quoter(live, reservation.driver_id, reservation.id, counted).offer(request)
    return (request, found) if isinstance(found, Offer) else None
