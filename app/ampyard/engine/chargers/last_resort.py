"""Finds circuits that no limit can hold, and chooses the sessions that are to be stopped."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ampyard.control.leases.draws import NOTHING, allowed, measured
from ampyard.control.leases.stage import Stage
from ampyard.control.leases.state import CableState
from ampyard.control.leases.watch import GRACE_S
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.chargers.metering import Metering
from ampyard.engine.chargers.troubles import GIVE_UP_AFTER
from ampyard.engine.planning.parked import Parked
from ampyard.model.alarm import Alarm
from ampyard.model.slots import Bools, Floats

METER_ERROR = 0.01
PATIENCE_S = 120.0
"""How long an overload may last while a charger that is in reach has yet to answer a limit."""


class _Unheld(NamedTuple):
    load: Floats
    car: Parked | None
    """None where a stop cannot be sent."""
    may_obey: bool
    """A limit is on its way, and may yet get through."""


class LastResort:
    """Stops sessions where setpoints have failed. A stopped session does not resume."""

    def __init__(self, leases: Leases, metering: Metering) -> None:
        self._leases, self._metering = leases, metering
        self._over_since = np.full(len(leases.planner.wiring.rows), math.inf)
        self._asked_at: dict[str, float] = {}
        self._ask_again_at: dict[str, float] = {}
        """By session, when it was first told to stop, and when it may be told again."""
        self._at_rest = True
        self.alarms: list[Alarm] = []

    def review(self, stages: Collection[Stage], now: float, room: Floats) -> list[Parked]:
        """Returns the cars to stop, if a row stays overloaded with every obedient car off."""
        if self._at_rest and not stages:
            return []
        self._at_rest = not stages
        unheld = [self._of_stage(stage, now) for stage in sorted(stages, key=lambda s: s.index)]
        total = sum((each.load for each in unheld), 0 * room)
        over = self._is_over(total, room)
        self._over_since = np.where(over, np.minimum(self._over_since, now), math.inf)
        lasting = now >= self._over_since + GRACE_S
        self.alarms = list(self._alarms(lasting, total, room))
        for session_id in self._asked_at.keys() - self._leases.planner.parked.keys():
            del self._asked_at[session_id], self._ask_again_at[session_id]

        def order(each: tuple[Floats, Parked]) -> tuple[bool, bool, float, float]:
            load, car = each
            asked = car.session_id in self._asked_at
            return not asked, car.owed(now) is not None, -load[lasting].sum(), -car.arrival

        overdue, stops = now >= self._over_since + PATIENCE_S, []
        cars = [
            (load, car) for load, car, may in unheld if car and (not may or load[overdue].any())
        ]
        for load, car in sorted(cars, key=order):
            if not load[lasting & self._is_over(total, room)].any():
                continue
            asked_at = self._asked_at.setdefault(car.session_id, now)
            if now >= self._ask_again_at.get(car.session_id, now):
                self._ask_again_at[car.session_id] = now + GRACE_S
                stops.append(car)
            if now < asked_at + GRACE_S:  # after that it has paid no heed, and another must go
                total = total - load
        return stops

    def next_change(self, now: float) -> float:
        """Returns when a review is next due, if no event comes."""
        if self._at_rest:
            return math.inf
        due = [*np.add.outer(self._over_since, (GRACE_S, PATIENCE_S)).ravel().tolist()]
        due += self._ask_again_at.values()
        return min((at for at in due if at > now), default=math.inf)

    def _is_over(self, total: Floats, room: Floats) -> Bools:
        """An imbalance endangers no wire, and so is no cause to stop a car."""
        wiring = self._leases.planner.wiring
        return (total > room + METER_ERROR * wiring.limits) & (total > 0) & ~wiring.is_imbalance

    def _of_stage(self, stage: Stage, now: float) -> _Unheld:
        """Returns the load that no setpoint can take away, at its worst where it has no meter."""
        ignores = any(cable.watch.excess_a for cable in stage.cables)
        load, cable = max(
            ((self._of_cable(stage, cable, now), cable) for cable in stage.cables),
            key=lambda each: each[0].sum(),
        )
        owner = stage.owner
        may_obey = stage.stuck and not stage.out_of_reach and owner.failures < GIVE_UP_AFTER
        car = self._leases.car_at(cable) if owner.ready else None
        return _Unheld(load, car, may_obey and not ignores)

    def _of_cable(self, stage: Stage, cable: CableState, now: float) -> Floats:
        car, watch = self._leases.car_at(cable), cable.watch
        if watch.excess_a:
            return stage.load_of(measured(stage.charger, watch.excess_a, cable.car_phases))
        if car is None:
            return stage.load_of(NOTHING)
        most_a = cable.limit_a(now, now) if stage.stuck else stage.charger.min_a
        most = stage.load_of(allowed(stage.charger, most_a, cable.car_phases))
        if (drawn := self._metering.load_at(cable.place)) is not None:
            return drawn if stage.owner.uncontrolled else np.minimum(drawn, most)
        return stage.load_of(NOTHING) if car.full else most

    def _alarms(self, lasting: Bools, total: Floats, room: Floats) -> Iterator[Alarm]:
        for index in np.flatnonzero(lasting).tolist():
            circuit_id, quantity = self._leases.planner.wiring.rows[index]
            unit = "kW" if quantity == "kW" else f"A on {quantity}"
            yield Alarm(
                "circuit_overloaded",
                circuit_id,
                f"Chargers that cannot be lowered draw up to {total[index]:.1f} {unit}, "
                f"where there is room for {max(room[index], 0):.1f}.",
            )
