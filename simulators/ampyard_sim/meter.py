"""The truth about every circuit, whatever the chargers report and the controller believes."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from ampyard_sim.site import LINES, BatteryPack, Installation, Site
from ampyard_sim.timeline import Timeline

_ROUNDING = 1e-6

_Gauge = tuple[str, str | None]
"""A circuit, and a phase for its current or None for its power."""


@dataclass
class Overload:
    circuit: str
    phase: str | None
    """With a phase, `limit` and `highest` are in A. Without one they are in kW."""
    start: float
    duration_s: float
    limit: float
    highest: float

    @property
    def excess(self) -> float:
        return self.highest - self.limit


class GridMeter:
    """Judges every state that lasts for any time, so a simultaneous handover is no overload.

    Where `circuit` is left out, it is the grid connection.
    """

    def __init__(self, site: Site, timeline: Timeline) -> None:
        self._timeline = timeline
        self._voltage_v = site.voltage_v
        self._root = site.feeders(site.circuits[0].id)[-1]
        self._feeders = {circuit.id: site.feeders(circuit.id) for circuit in site.circuits}
        self._limits: dict[_Gauge, float] = {
            (circuit.id, phase): circuit.max_a if phase else circuit.max_kw
            for circuit in site.circuits
            for phase in (None, *LINES)
        }
        self._loads: dict[_Gauge, dict[object, float]] = {gauge: {} for gauge in self._limits}
        self._highest = dict.fromkeys(self._limits, 0.0)
        self._changed: dict[_Gauge, None] = {}
        self._judged_until = -math.inf
        self._running: dict[_Gauge, Overload] = {}
        self._overloads: list[Overload] = []

    def power_kw(self, circuit: str | None = None) -> float:
        self._judge()
        return self._value((circuit or self._root, None))

    def current_a(self, circuit: str | None = None) -> dict[str, float]:
        self._judge()
        return {line: self._value((circuit or self._root, line)) for line in LINES}

    def highest_kw(self, circuit: str | None = None) -> float:
        self._judge()
        return self._highest[circuit or self._root, None]

    def highest_a(self, circuit: str | None = None) -> dict[str, float]:
        self._judge()
        return {line: self._highest[circuit or self._root, line] for line in LINES}

    @property
    def overloads(self) -> list[Overload]:
        """Returns the overloads in the order of their start, with those still going on."""
        self._judge()
        return list(self._overloads)

    def record(self, charger: Installation, terminals_a: list[float], power_kw: float) -> None:
        """Records what a charger draws from now on."""
        loads: dict[str | None, float] = defaultdict(float, {None: power_kw})
        for wired_to, current_a in zip(charger.wired_to, terminals_a, strict=True):
            for line in wired_to.split("-"):
                loads[line] += current_a
        self._put(charger.id, charger.circuit, loads)

    def record_battery(self, pack: BatteryPack, power_kw: float) -> None:
        """Records what the battery takes from now on, or gives if negative."""
        amps = power_kw * 1000 / self._voltage_v / len(pack.phases)
        loads: dict[str | None, float] = dict.fromkeys(pack.phases, amps)
        self._put(pack, pack.circuit or self._root, {**loads, None: power_kw})

    def set_other_load(
        self, amps_by_phase: Mapping[str, float], circuit: str | None = None
    ) -> None:
        """Sets what a building draws from now on, in place of that circuit's last setting."""
        circuit = circuit or self._root
        if circuit not in self._feeders:
            raise ValueError(f"there is no circuit {circuit!r}")
        if set(amps_by_phase) - set(LINES) or not all(map(math.isfinite, amps_by_phase.values())):
            raise ValueError("the load must be amps by phase, like {'L1': 10}")
        loads: dict[str | None, float] = {line: amps_by_phase.get(line, 0.0) for line in LINES}
        loads[None] = sum(amps_by_phase.values()) * self._voltage_v / 1000
        self._put(("building", circuit), circuit, loads)

    def _put(self, consumer: object, fed_by: str, loads: dict[str | None, float]) -> None:
        self._judge()
        for circuit in self._feeders[fed_by]:
            for phase, load in loads.items():
                if self._loads[circuit, phase].get(consumer, 0.0) != load:
                    self._loads[circuit, phase][consumer] = load
                    self._changed[circuit, phase] = None

    def _value(self, gauge: _Gauge) -> float:
        return math.fsum(self._loads[gauge].values())

    def _judge(self) -> None:
        now = self._timeline.now()
        if now <= self._judged_until:
            return
        for gauge in self._changed:
            value, limit = self._value(gauge), self._limits[gauge]
            self._highest[gauge] = max(self._highest[gauge], value)
            value = abs(value)  # a circuit carries no more backwards than forwards
            if value <= limit + _ROUNDING:
                self._running.pop(gauge, None)
            elif overload := self._running.get(gauge):
                overload.highest = max(overload.highest, value)
            else:
                self._running[gauge] = Overload(*gauge, self._judged_until, 0.0, limit, value)
                self._overloads.append(self._running[gauge])
        for overload in self._running.values():
            overload.duration_s = now - overload.start
        self._changed.clear()
        self._judged_until = now
