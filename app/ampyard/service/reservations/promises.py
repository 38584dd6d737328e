"""Keeps the engine's promises in step with the reservations that are stored."""

from ampyard.engine.planning.planner import EARLY_S
from ampyard.engine.sessions.parked import Parked
from ampyard.model.record import Record
from ampyard.model.reservation import Reservation
from ampyard.model.sessions import Promise
from ampyard.service.chargers import cars
from ampyard.service.site.runtime import LiveSite


def serving(live: LiveSite, reservation: Reservation) -> Parked | None:
    """The car that is plugged in under it."""
    own = (live.engine.parked.get(str(key)) for key in live.served.get(reservation.id, ()))
    here = [car for car in own if car and car.charger.id == reservation.charger_id]
    return max(here, key=lambda car: car.arrival, default=None)


def waiting(live: LiveSite, reservation: Reservation, now: float) -> Parked | None:
    """Its driver's latest car that has no promise and could take this one, at any charger."""
    if not reservation.booked_from - EARLY_S <= now < reservation.departure:
        return None
    own = (
        live.engine.parked[str(record.id)]
        for record in live.open_at.values()
        if record.driver_id == reservation.driver_id
        and record.reservation_id in (None, reservation.id)
    )
    return max(
        (car for car in own if car.allowed and not car.promise),
        key=lambda car: (car.arrival, car.charger.id == reservation.charger_id),
        default=None,
    )


def hand_to_engine(live: LiveSite, reservation: Reservation, car: Parked | None = None) -> None:
    """In place of any earlier form of it. `car` is one at its charger that is to take it."""
    engine = live.engine
    car = car or serving(live, reservation) or waiting(live, reservation, live.clock.now())
    withdraw(live, reservation.id)
    _leave_behind(live, reservation)
    if reservation.charger_id not in live.site.charger:
        return
    promise = Promise(
        id=reservation.id,
        driver_id=reservation.driver_id,
        charger_id=reservation.charger_id,
        arrival=reservation.booked_from,
        departure=reservation.departure,
        energy_kwh=max(0.0, reservation.energy_kwh - live.delivered_kwh(reservation.id)),
        kwh_by_slot=live.schedules[reservation.id],
    )
    if car and car.charger.id == reservation.charger_id:
        record = live.open_at[car.place]
        cars.serve(live, record, car, promise)
        live.journal.touch(record)
    elif promise.energy_kwh > 0:
        engine.booked[promise.id] = promise


def withdraw(live: LiveSite, reservation_id: str) -> None:
    live.engine.booked.pop(reservation_id, None)
    for car in live.engine.parked.values():
        if car.promise and car.promise.id == reservation_id:
            car.promise = None
            cars.heed(live, live.open_at[car.place], car)
    live.engine.outdate()
    live.news.set()


def end(live: LiveSite, reservation: Reservation) -> None:
    """A car that plugged in while the end was being stored becomes a walk-in."""
    withdraw(live, reservation.id)
    for record in live.served.get(reservation.id, {}).values():
        if record.ended_at is None:
            _make_walk_in(live, record)


def _leave_behind(live: LiveSite, reservation: Reservation) -> None:
    """So does one that plugged in at the old charger while a move was being stored."""
    served = live.served.get(reservation.id, {})
    for record in list(served.values()):
        unserved = record.ended_at is None and record.register.energy_wh <= record.unpromised_wh
        if unserved and record.charger_id != reservation.charger_id:
            _make_walk_in(live, served.pop(record.id))


def _make_walk_in(live: LiveSite, record: Record) -> None:
    record.reservation_id, record.unpromised_wh = None, 0.0
    live.journal.touch(record)
