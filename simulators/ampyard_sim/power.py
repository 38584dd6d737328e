"""A charger's power side: profiles and cars in, current out, recomputed at every change."""

import math
from collections.abc import Callable

from ampyard_sim.cable import Cable
from ampyard_sim.car import MIN_A, Car
from ampyard_sim.hooks import Hooks
from ampyard_sim.meter import GridMeter
from ampyard_sim.profile import Period
from ampyard_sim.sharing import share_a
from ampyard_sim.site import Installation
from ampyard_sim.stack import ProfileStack
from ampyard_sim.timeline import Event, Timeline

_ROUNDING_S = 1e-5
"""Looking this far ahead keeps a boundary from being missed between the two clocks."""


class PowerSide:
    """Amps are those on each grid terminal, also for a DC charger, whose output is in step."""

    def __init__(
        self,
        installation: Installation,
        voltage_v: float,
        timeline: Timeline,
        meter: GridMeter,
        hooks: Hooks,
        on_change: Callable[[], None],
    ) -> None:
        self.installation = installation
        self.voltage_v = voltage_v
        self.terminals = len(installation.wired_to)
        self.efficiency = installation.efficiency if installation.is_dc else 1.0
        self.watts_per_a = voltage_v * self.terminals * self.efficiency
        """The power in one amp on all that it is wired to."""
        self.switches_phases = installation.switches_phases
        """Without this it ignores `numberPhases`."""
        self.units: tuple[str, ...] = ("A", "W")
        self.least_a, self.rated_a = MIN_A, installation.max_a
        if installation.max_kw is not None:
            self.units = ("W",)
            self.least_a, self.rated_a = 0.0, installation.max_kw * 1000 / self.watts_per_a
        self.cables = {number: Cable(number) for number in range(1, installation.cables + 1)}
        self.stack = ProfileStack(installation.cables)
        self.clock_offset_s = 0.0
        """How far the charger's own clock, which its profiles follow, is ahead of the lot's."""
        self.running = True
        """False while the charger reboots."""
        self._timeline = timeline
        self._meter = meter
        self._hooks = hooks
        self._on_change = on_change
        self._next_update: Event | None = None

    def update(self) -> None:
        with self._timeline.instant() as now:
            at = now + self.clock_offset_s + _ROUNDING_S
            total_a = self._set_limits(at)
            draws_a = share_a(total_a, self._wanted_a(), self.least_a)
            changes = [math.inf]
            for cable in self.cables.values():
                cable.draw_a = draws_a.get(cable.number, 0.0)
                if cable.car:
                    changes.append(cable.car.feed(now, self.output_kw(cable)))
                boundary = self.stack.next_change(cable.number, at, self._origin(cable, at))
                changes.append(boundary - self.clock_offset_s)
                if cable.reservation:
                    changes.append(cable.reservation.until - self.clock_offset_s)

            self._meter.record(self.installation, self.terminals_a(), self.grid_kw())
            if self._next_update:
                self._next_update.cancel()
            self._next_update = self._timeline.schedule(min(changes), self.update)
            self._on_change()

    def terminals_a(self, cable: Cable | None = None) -> list[float]:
        """Returns the current on each terminal, of one cable or of the whole charger."""
        cables = [cable] if cable else self.cables.values()
        each_a = map(self._terminals_a, cables)
        return [sum(currents_a) for currents_a in zip(*each_a, strict=True)]

    def grid_kw(self, cable: Cable | None = None) -> float:
        return sum(self.terminals_a(cable)) * self.voltage_v / 1000

    def output_kw(self, cable: Cable | None = None) -> float:
        return self.grid_kw(cable) * self.efficiency

    def outlook(self, number: int, start: float, duration_s: float) -> list[Period]:
        """Returns the limits to come on a cable, or on the charger for 0, by its own clock."""
        cables = [self.cables[number]] if number else self.cables.values()
        origins = {cable: self._origin(cable, start) for cable in cables}
        periods: list[Period] = []
        at = start
        while at < start + duration_s or not periods:
            limits_a = [self._limit_a(cable, at, origin) for cable, origin in origins.items()]
            total_a = max(limits_a) if self.installation.one_at_a_time else sum(limits_a)
            total_a = min(total_a, self.stack.station_limit_a(at))
            if self.installation.is_dc:
                total_a = min(total_a, self.rated_a)
            phases = max(self.stack.phases(c.number, at, origin) for c, origin in origins.items())
            if not periods or periods[-1][1:] != (total_a, phases):
                periods.append(Period(at - start, total_a, phases))
            at = min(self.stack.next_change(c.number, at, origin) for c, origin in origins.items())
        return periods

    def _origin(self, cable: Cable, otherwise: float) -> float:
        """Returns when a cable's relative profiles begin: if idle, as though a car came now."""
        return cable.transaction.start + self.clock_offset_s if cable.transaction else otherwise

    def _terminals_a(self, cable: Cable) -> list[float]:
        """Returns a cable's current by terminal. On AC, a car with fewer phases uses the first."""
        used = cable.car.phases if cable.car and not self.installation.is_dc else self.terminals
        used = min(used, cable.phases)
        return [cable.draw_a if terminal < used else 0.0 for terminal in range(self.terminals)]

    def _set_limits(self, at: float) -> float:
        """Returns the total for all cables, which gives way to a cable that disobeys."""
        disobeyed_a = 0.0
        for cable in self.cables.values():
            if self._is_cut_off(cable):
                cable.limit_a = 0.0
                continue
            limit_a = self.stack.limit_a(cable.number, at, self._origin(cable, at))
            if self.switches_phases:
                cable.phases = self.stack.phases(cable.number, at, self._origin(cable, at))
            cable.limit_a = self._offer_a(self._hooks.bend_limit(cable, limit_a))
            if cable.transaction and cable.limit_a > limit_a:
                disobeyed_a += cable.limit_a
        total_a = max(self.stack.station_limit_a(at), disobeyed_a)
        return min(total_a, self.rated_a) if self.installation.is_dc else total_a

    def _is_cut_off(self, cable: Cable) -> bool:
        return not self.running or bool(cable.transaction and cable.transaction.refused)

    def _limit_a(self, cable: Cable, at: float, origin: float) -> float:
        if self._is_cut_off(cable):
            return 0.0
        return self._offer_a(self.stack.limit_a(cable.number, at, origin))

    def _offer_a(self, limit_a: float) -> float:
        limit_a = min(limit_a, self.rated_a)
        return limit_a if limit_a >= self.least_a else 0.0

    def _appetite_a(self, car: Car) -> float:
        return car.wanted_kw * 1000 / self.watts_per_a if self.installation.is_dc else car.wanted_a

    def _wanted_a(self) -> dict[int, float]:
        """Returns the current that each cable wants, those already live first, then by arrival."""
        queue = sorted(
            (not cable.draw_a, cable.transaction.start, cable.number, wanted_a)
            for cable in self.cables.values()
            if cable.transaction
            and cable.limit_a >= cable.transaction.car.least_a
            and (wanted_a := min(cable.limit_a, self._appetite_a(cable.transaction.car)))
        )
        fed = queue[:1] if self.installation.one_at_a_time else queue
        return {number: wanted_a for _, _, number, wanted_a in fed}
