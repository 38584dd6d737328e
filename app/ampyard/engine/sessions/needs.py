"""Passes on what drivers and cars say that they need, and how much each driver counts."""

from ampyard.engine.planning.planner import Planner
from ampyard.engine.sessions.cars import Cars
from ampyard.engine.sessions.records import Records
from ampyard.model.chargers.charger import Cable
from ampyard.model.chargers.messages import CarNeeds, NeedsStatus
from ampyard.model.events.sessions import CarStated, DriverErased, DriverStated, PrioritySet, Stated
from ampyard.model.records.record import ERASED, Record
from ampyard.model.slots import DAY_S
from ampyard.model.tag import fold

MAX_STAY_S = 30 * DAY_S
MAX_KWH = 2000.0
SESSION_WAIT_S = 300.0
"""A car may speak this long before its session begins."""


class Needs:
    """What a car says of itself counts as if its driver had stated it."""

    def __init__(self, planner: Planner, records: Records, cars: Cars) -> None:
        self._planner, self._records, self._cars = planner, records, cars
        self._early: dict[Cable, tuple[CarNeeds, float]] = {}

    def driver_stated(self, event: DriverStated, now: float) -> Stated:
        if (record := self._records.by_id.get(event.session_id)) is None:
            return {}
        before = {name: getattr(record, name) for name in event.fields}
        for name, value in event.fields.items():
            setattr(record, name, value)
            self._records.save(record)
        if event.stored and (car := self._cars.of(record)):
            car.exact = event.exact
            self._pass_on(record)
        return before

    def car_stated(self, event: CarStated, now: float) -> NeedsStatus:
        needs = event.needs
        if (place := self._planner.site.place(event.charger_id, needs.cable)) is None:
            return NeedsStatus.REJECTED
        if record := self._records.open_at.get(place):
            self._apply(record, needs, now)
            return NeedsStatus.ACCEPTED
        if needs.departure or needs.energy_kwh or place not in self._early:
            self._early[place] = (needs, now)
        return NeedsStatus.PROCESSING

    def catch_up(self, place: Cable, record: Record, now: float) -> None:
        """Gives a session that has just begun what its car said before that."""
        needs, at = self._early.pop(place, (None, 0.0))
        if needs and now < at + SESSION_WAIT_S:
            self._apply(record, needs, now)

    def car_left(self, place: Cable) -> None:
        self._early.pop(place, None)

    def priority_set(self, event: PrioritySet, now: float) -> None:
        self._cars.priorities[event.driver_id] = event.priority
        for record in self._records.open_at.values():
            if record.driver_id == event.driver_id:
                self._pass_on(record)

    def driver_erased(self, event: DriverErased, now: float) -> None:
        name, records, planner = event.driver_id, self._records, self._planner
        served = (record for own in records.served.values() for record in own.values())
        for record in (*records.by_id.values(), *served):
            by_tag = record.driver_id is None and fold(record.tag or "") in event.tags
            if record.ended_at is not None and (by_tag or record.driver_id == name):
                record.driver_id = record.tag = record.reservation_id = None
                record.forget_reasons()
                if not record.joined:
                    record.start_key = f"{ERASED}{record.id}"
        # An import that named them before they were a driver took their id for a tag.
        keys = {name, *(f"/{tag}" for tag in (*event.tags, fold(name)))}
        planner.history = planner.history.anonymised(keys)
        self._cars.priorities.pop(name, None)
        planner.outdate()  # the latest plan may have been made with their car in it

    def _apply(self, record: Record, needs: CarNeeds, now: float) -> None:
        """Uses each figure that can be true. The energy is what the car needs from now on."""
        fields = {}
        if car := self._cars.of(record):
            kw_per_a = self._planner.site.kw_per_a(car.charger, car.phases)
            least_a = needs.least_a or (needs.least_kw or 0.0) / kw_per_a
            if 0 < least_a <= car.charger.max_a and least_a != car.least_a:
                car.least_a = least_a
                self._planner.outdate(car)
        if needs.departure and now < needs.departure <= now + MAX_STAY_S:
            fields["stated_departure"] = needs.departure
        if needs.energy_kwh and 0 < needs.energy_kwh <= MAX_KWH:
            fields["stated_kwh"] = record.energy_kwh + needs.energy_kwh
        if fields:
            self.driver_stated(DriverStated(record.id, fields), now)

    def _pass_on(self, record: Record) -> None:
        if car := self._cars.of(record):
            self._cars.heed(record, car)
            self._planner.outdate(car)
