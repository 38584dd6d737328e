"""The sessions that a site holds in memory, and how each parked car fares."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

from ampyard.engine.parts import Parts
from ampyard.engine.planning.parked import Parked
from ampyard.engine.view.prospects import Prospect, prospect
from ampyard.engine.view.reasons import Reasons
from ampyard.model.chargers.charger import Cable
from ampyard.model.rate import Published, Rate
from ampyard.model.reason import OFF_PLAN, SCARCE, Code, Reason
from ampyard.model.records.idle import IdleSpan
from ampyard.model.records.receipt import Receipt
from ampyard.model.records.record import Record
from ampyard.model.slots import Period


class Charging(NamedTuple):
    """What a parked car gets, and is to get."""

    setpoint_a: float
    power_kw: float | None
    plan: list[Period]
    prospect: Prospect


class Offer(NamedTuple):
    """What a parked car is offered, with what else may change its reason and is cheap to read."""

    kw: float | None
    """None while its charger is offline or takes no limits."""
    circumstances: tuple[object, ...]


class SessionsView:
    """Reads a site's sessions. Each record is a copy, and memory is ahead of the database."""

    def __init__(self, parts: Parts, now: float) -> None:
        self._parts, self._records, self._now = parts, parts.records, now

    @property
    def priorities(self) -> Mapping[str, float]:
        """By driver. One who is missing has 1."""
        return MappingProxyType(self._parts.cars.priorities)

    @property
    def delivered_kwh(self) -> float:
        """All that has gone into cars under this controller."""
        return self._parts.energy.total_kwh

    @property
    def parked_count(self) -> int:
        return len(self._records.open_at)

    def get(self, session_id: int) -> Record | None:
        return _copied(self._records.by_id.get(session_id))

    def at(self, place: Cable) -> Record | None:
        return _copied(self._records.open_at.get(place))

    def is_open_at(self, place: Cable) -> bool:
        return place in self._records.open_at

    def open_with(self, charger_id: str, transaction_id: str | None) -> Record | None:
        return _copied(self._parts.lookups[charger_id].open_with(transaction_id))

    def has_our_id(self, charger_id: str, transaction_id: str) -> bool:
        """Tells whether this names a session that the charger knows by the id that we gave it."""
        record = self._parts.lookups[charger_id].in_memory(transaction_id)
        return record is not None and record.ref is None

    def stopped_by(self, charger_id: str, stop_key: str) -> Record | None:
        own = self._records.at_charger(charger_id)
        return _copied(next((record for record in own if record.stop_key == stop_key), None))

    def open_ids(self) -> list[int]:
        return [key for key, record in self._records.by_id.items() if record.ended_at is None]

    def endings(self) -> dict[int, tuple[object, ...]]:
        """Returns what may yet change about each session that ended lately."""
        return {
            record.id: (record.ended_at, record.energy_kwh, record.stop_reason, record.signed_check)
            for record in self._records.by_id.values()
            if record.ended_at is not None
        }

    def charging(self, session_id: int) -> Charging | None:
        """Returns how a session's car fares, or None unless it is plugged in."""
        planner = self._parts.planner
        if (car := planner.parked.get(str(session_id))) is None:
            return None
        periods = planner.planned.of_car(car, self._now) if planner.planned else []
        sample = self._parts.metering.samples.get(car.place)
        return Charging(car.offered_a, sample.kw if sample else None, periods, self._prospect(car))

    def _prospect(self, car: Parked) -> Prospect:
        """Where power is scarce, a car that stays cannot count on all that it would be offered."""
        planner, periods = self._parts.planner, []
        if car.stated_kwh and not car.full:
            if (code := self._reasons.of(car).code) in OFF_PLAN:
                return Prospect()
            if planner.planned:
                periods = planner.planned.of_car(car, self._now, if_it_stays=code not in SCARCE)
        most_kw = car.takes_a * planner.site.kw_per_a(car.charger, car.phases)
        return prospect(car, periods, most_kw if car.may_charge else 0.0, self._now)

    def reason(self, session_id: int | None) -> Reason | None:
        """Returns why a session's car gets what it gets, or None unless it is plugged in."""
        car = self._parts.planner.parked.get(str(session_id))
        return self._reasons.of(car) if car else None

    def driver_reason(self, session_id: int, code: Code) -> str:
        """Returns a parked car's reason as its driver is told it."""
        return self._reasons.for_driver(self._parts.planner.parked[str(session_id)], code)

    def offer(self, session_id: int) -> Offer | None:
        """Returns what a session's car is offered, or None unless it is plugged in."""
        parts = self._parts
        if (car := parts.planner.parked.get(str(session_id))) is None:
            return None
        state, kw = parts.leases.chargers[car.charger.id], None
        if state.ready and state.writable:
            phases = 1 if car.offered_one else car.phases
            kw = car.offered_a * parts.site.kw_per_a(car.charger, phases)
        ignored = parts.leases.cable(car.place).watch.excess_a > 0
        return Offer(kw, (car.full, car.allowed, car.charge_now, ignored, self._caps))

    def offers(self) -> dict[int, Offer]:
        """Returns the offer of each car that is plugged in, by its session."""
        ids = map(int, self._parts.planner.parked)
        return {key: offer for key in ids if (offer := self.offer(key))}

    def is_in_memory(self, session_id: int) -> bool:
        return session_id in self._records.by_id

    def under(self, reservation_id: str) -> list[Record]:
        """Returns the sessions of a reservation that is current, or has only just ended."""
        return [each.copy() for each in self._records.served.get(reservation_id, {}).values()]

    @cached_property
    def _caps(self) -> tuple[float, ...]:
        caps = self._parts.supply.caps.values()
        return tuple(cap.max_kw for cap in caps if cap.start <= self._now < cap.end)

    @property
    def published(self) -> Published:
        return self._parts.receipts.published

    def rate(self, group_id: str | None) -> Rate:
        """Returns the rate that a driver in this group would begin a session with."""
        return self._parts.receipts.rate(group_id, self._now)

    def idle(self, session_id: int) -> IdleSpan | None:
        """Returns the time for which a car has been idle, while it is and that has a fee."""
        if session_id not in self._parts.idling.idle_now:
            return None
        return self._records.by_id[session_id].idle[-1]._replace(end=self._now)

    def receipt_so_far(self, session_id: int) -> Receipt | None:
        """Returns what an open session would cost if it ended now."""
        if (record := self.get(session_id)) is None or record.ended_at is not None:
            return None
        if span := self.idle(session_id):
            record.idle = (*record.idle[:-1], span)
        record.ended_at, record.terms = self._now, self._parts.receipts.terms(record, self._now)
        return record.receipt

    @cached_property
    def _reasons(self) -> Reasons:
        parts = self._parts
        return Reasons(parts.leases, parts.setpoints.survey, parts.supply, parts.links, self._now)


def _copied(record: Record | None) -> Record | None:
    return record.copy() if record else None
