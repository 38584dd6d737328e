"""Keeps the planner's promises in step with the reservations that are stored."""

from collections.abc import Iterable, Mapping

from ampyard.engine.planning.parked import Parked
from ampyard.engine.planning.planner import Planner
from ampyard.engine.reservations.book import Book
from ampyard.engine.sessions.cars import Cars
from ampyard.engine.sessions.records import Records
from ampyard.model.chargers.charger import Cable
from ampyard.model.events.site import ReservationsStored
from ampyard.model.records.record import Record
from ampyard.model.reservation import EARLY_S, Reservation
from ampyard.model.sessions import Promise


class Promises:
    """Matches reservations with the cars that they are for."""

    def __init__(self, planner: Planner, records: Records, cars: Cars, book: Book) -> None:
        self._planner, self._records, self._cars = planner, records, cars
        self.book, self.reservations = book, book.all
        self.schedules: dict[str, Mapping[int, float]] = {}
        """By reservation, its kWh in each slot, as stored."""

    def stored(self, event: ReservationsStored, now: float) -> None:
        for reservation in event.changed:
            self.book.put(reservation, now)
        self.schedules |= {k: s for k, s in event.schedules.items() if k in self.reservations}
        self._planner.reschedule(event.schedules)
        for reservation in event.changed:
            if reservation.released_at is not None:
                self._end(reservation)
            elif reservation.id in event.placed and reservation.id in self.book.near:
                self._promise(reservation, None, now)

    def take_up_the_near(self, now: float) -> bool:
        """Gives the planner each promise that has come near, and tells whether there was one."""
        for reservation in (found := self.book.come_near(now)):
            self._promise(reservation, None, now)
        return bool(found)

    def match(self, reservation: Reservation, place: Cable, now: float) -> None:
        """Gives a promise to a car at its charger, which came early or was plugged in again."""
        self._promise(reservation, self._cars.of(self._records.open_at[place]), now)
        self._cars.came_or_went = True

    def link(self, records: Iterable[Record]) -> None:
        """Takes the stored sessions that have served reservations, after a restart."""
        for record in records:
            if record.reservation_id in self.reservations:
                self._records.served.setdefault(record.reservation_id, {})[record.id] = record

    def resume(self, now: float) -> None:
        """Renews each promise after a restart. A car that left full is owed no more."""
        for reservation in self.book.near.values():
            records = self._records.served.get(reservation.id, {})
            left_full = bool(records) and records[max(records)].filled
            if self.serving(reservation) or not left_full or reservation.status == "admitted":
                self._promise(reservation, None, now)

    def serving(self, reservation: Reservation) -> Parked | None:
        """Returns the car that is plugged in under a reservation."""
        own = map(self._cars.of, self._records.served.get(reservation.id, {}).values())
        here = [car for car in own if car and car.charger.id == reservation.charger_id]
        return max(here, key=lambda car: car.arrival, default=None)

    def waiting(self, reservation: Reservation, now: float) -> Parked | None:
        """Returns the driver's latest car, at any charger, that could take this promise."""
        if not reservation.booked_from - EARLY_S <= now < reservation.departure:
            return None
        own = (
            self._cars.of(record)
            for record in self._records.open_at.values()
            if record.driver_id == reservation.driver_id
            and record.reservation_id in (None, reservation.id)
        )
        return max(
            (car for car in own if car and car.allowed and not car.promise),
            key=lambda car: (car.arrival, car.charger.id == reservation.charger_id),
            default=None,
        )

    def forget_the_ended(self) -> None:
        served = self._records.served
        self._records.served = {key: own for key, own in served.items() if key in self.reservations}

    def _promise(self, reservation: Reservation, car: Parked | None, now: float) -> None:
        """Gives the planner a reservation's promise, in place of any earlier form of it."""
        car = car or self.serving(reservation) or self.waiting(reservation, now)
        self._withdraw(reservation.id)
        self._leave_behind(reservation)
        if reservation.charger_id not in self._planner.site.charger:
            return
        left_kwh = max(0.0, reservation.energy_kwh - self._records.delivered_kwh(reservation.id))
        sure_kwh = reservation.expected_kwh
        unsure_kwh = 0.0 if sure_kwh is None else min(reservation.energy_kwh - sure_kwh, left_kwh)
        promise = Promise(
            id=reservation.id,
            driver_id=reservation.driver_id,
            charger_id=reservation.charger_id,
            arrival=reservation.booked_from,
            departure=reservation.departure,
            energy_kwh=left_kwh - unsure_kwh,
            unsure_kwh=unsure_kwh,
            car=reservation.car,
            kwh_by_slot=self.schedules[reservation.id],
        )
        if car and car.charger.id == reservation.charger_id:
            record = self._records.open_at[car.place]
            self._cars.serve(record, car, promise)
            self._records.save(record)
        elif left_kwh > 0:
            self._planner.booked[promise.id] = promise
            self._planner.outdate()

    def _withdraw(self, reservation_id: str) -> None:
        planner = self._planner
        if planner.booked.pop(reservation_id, None):
            planner.outdate()
        for car in planner.parked.values():
            if car.promise and car.promise.id == reservation_id:
                car.promise = None
                self._cars.heed(self._records.open_at[car.place], car)
                planner.outdate(car)

    def _end(self, reservation: Reservation) -> None:
        """Ends a promise. A car that plugged in while that was being stored becomes a walk-in."""
        self._withdraw(reservation.id)
        for record in self._records.served.get(reservation.id, {}).values():
            if record.ended_at is None:
                self._make_walk_in(record)
        self.book.remove(reservation)
        del self.schedules[reservation.id]

    def _leave_behind(self, reservation: Reservation) -> None:
        """Makes a walk-in of a car that came to the old charger while a move was being stored."""
        served = self._records.served.get(reservation.id, {})
        for record in list(served.values()):
            unserved = record.ended_at is None and record.register.energy_wh <= record.unpromised_wh
            if unserved and record.charger_id != reservation.charger_id:
                self._make_walk_in(served.pop(record.id))

    def _make_walk_in(self, record: Record) -> None:
        record.reservation_id, record.unpromised_wh = None, 0.0
        self._records.save(record)
