"""Moves a promise to another charger, with its times, energy and price as they are."""

import math
from dataclasses import replace

from ampyard.market.offers import Offer
from ampyard.model.reservation import Reservation
from ampyard.model.sessions import Request
from ampyard.service.reservations import promises
from ampyard.service.reservations.conflicts import Conflict
from ampyard.service.reservations.quoting import Quoter
from ampyard.service.reservations.unit_of_work import UnitOfWork
from ampyard.service.site.runtime import LiveSite

MOST_DISPLACED = 4


async def move(live: LiveSite, reservation: Reservation, conflict: Conflict) -> UnitOfWork | None:
    """To where its car is, if that is plugged in, or else to any charger where it fits."""
    work, there = UnitOfWork(live), (conflict.car.charger.id,) if conflict.car else ()
    if await _rebook(work, reservation, there, conflict.cause):
        return work
    return await _trade_places(live, reservation, there[0], conflict.cause) if there else None


async def room_elsewhere(live: LiveSite, reservation: Reservation) -> str | None:
    """A charger at which it would fit."""
    found = await _quote(live, reservation, ())
    return found[1].charger_id if found else None


async def _trade_places(
    live: LiveSite, reservation: Reservation, name: str, cause: str
) -> UnitOfWork | None:
    """The car has taken a cable that is booked, so its own may serve whoever booked that."""
    displaced = [
        other
        for other in live.reservations.values()
        if other.charger_id == name
        and other.booked_from < reservation.departure
        and reservation.booked_from < other.departure
        and not promises.serving(live, other)
    ]
    if not 0 < len(displaced) <= MOST_DISPLACED:
        return None
    work, fits = UnitOfWork(live), False
    try:
        for each in (reservation, *displaced):
            work.lift(each)
        fits = await _rebook(work, reservation, (name,), cause)
        for other in displaced if fits else ():
            car, why = promises.waiting(live, other, live.clock.now()), f"Another car is at {name}"
            fits = False
            for only in ((car.charger.id,) if car else (name,), ()):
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
    live: LiveSite, reservation: Reservation, only: tuple[str, ...], work: UnitOfWork | None = None
) -> tuple[Request, Offer] | None:
    request = Request(
        arrival=reservation.booked_from,
        departure=reservation.departure,
        energy_kwh=max(0.0, reservation.energy_kwh - live.delivered_kwh(reservation.id)),
        value=math.inf,
        chargers=only,
    )
    # A car whose promise this draft has brought to it is counted by the market already.
    now, moved = live.clock.now(), work.changed.values() if work else ()
    cars = ((promises.waiting(live, each, now), each.charger_id) for each in moved)
    counted = [car.place for car, name in cars if car and car.charger.id == name]
    found = await Quoter(live, reservation.driver_id, reservation.id, counted).offer(request)
    return (request, found) if isinstance(found, Offer) else None
