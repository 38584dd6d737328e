"""The circuit tree as linear limits: one row for each circuit's power and each phase's current."""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit, Site
from ampyard.model.slots import Floats

LINES = ("L1", "L2", "L3")


class Row(NamedTuple):
    circuit_id: str
    quantity: str
    """`kW`, or the phase whose amps the row counts."""


class Wiring:
    """Setpoints are safe when the sum of `amps * per_amp(charger)` is within `limits`."""

    def __init__(self, site: Site) -> None:
        self.site = site
        limits: dict[Row, float] = {}
        declared: list[float] = []
        for circuit in site.circuits:
            own = dict.fromkeys(LINES, circuit.max_a) if circuit.max_a else {}
            # Caps and meters speak of power, so their circuits have that row in any case.
            if circuit.max_kw or circuit.meter or circuit.parent is None:
                own = {"kW": circuit.max_kw or sum(own.values()) * site.voltage_v / 1000, **own}
            limits |= {Row(circuit.id, quantity): limit for quantity, limit in own.items()}
            declared += [_declared(circuit, quantity, site.voltage_v) for quantity in own]
        self.rows = tuple(limits)
        self.limits: Floats = np.array(list(limits.values()), dtype=float)
        self.declared: Floats = np.array(declared)
        """The worst that the site file expects of each row's other loads, or NaN if unsaid."""
        root = next(circuit for circuit in site.circuits if circuit.parent is None)
        self.grid_row = self.rows.index(Row(root.id, "kW"))
        index = {row: i for i, row in enumerate(self.rows)}
        self._above = [
            (index[row], index[above])
            for row in self.rows
            if site.circuit[row.circuit_id].meter
            for name in takewhile(
                lambda name: not site.circuit[name].meter, site.feeders(row.circuit_id)[1:]
            )
            if (above := Row(name, row.quantity)) in index
        ]
        self._per_amp: dict[tuple[str, tuple[str, ...]], Floats] = {}
        self.battery_per_kw: Floats = self._spread(
            site.battery_feeders(), site.battery.phases if site.battery else LINES
        )
        """What one kW into the battery adds to each row."""

    def even_per_kw(self) -> Floats:
        """What one kW at the grid connection, even across its phases, adds to each row."""
        return self._spread([self.rows[self.grid_row].circuit_id], LINES)

    def _spread(self, circuits: list[str], lines: tuple[str, ...]) -> Floats:
        adds = {"kW": 1.0, **dict.fromkeys(lines, 1000 / len(lines) / self.site.voltage_v)}
        return np.array([adds.get(r.quantity, 0.0) * (r.circuit_id in circuits) for r in self.rows])

    def with_feeders(self, other: Floats) -> Floats:
        """A load that one circuit's meter sees is also on the unmetered circuits above it."""
        total = other.copy()
        for row, above in self._above:
            total[above] += other[row]
        return total

    @property
    def firm_limits(self) -> Floats:
        """What chargers can count on at any time, by the site file."""
        return np.maximum(self.limits - self.with_feeders(np.nan_to_num(self.declared)), 0)

    def per_amp(self, charger: Charger, car_phases: int | None = None) -> Floats:
        """What one amp of a setpoint adds to each row.

        A charger between two phases counts in full on both. Such currents really add as
        phasors, to at most 13% less, but only at a power factor that nobody measures.
        """
        phases = charger.phases[:car_phases]
        key = (charger.circuit, phases)
        if key not in self._per_amp:
            adds = dict.fromkeys("-".join(phases).split("-"), 1.0)
            adds["kW"] = self.site.kw_per_a(charger, car_phases) * charger.grid_per_kwh
            above = self.site.feeders(charger.circuit)
            self._per_amp[key] = np.array(
                [adds.get(row.quantity, 0.0) * (row.circuit_id in above) for row in self.rows]
            )
        return self._per_amp[key]

    def per_kw(self, charger: Charger, car_phases: int | None = None) -> Floats:
        """What one kW into a car adds to each row."""
        return self.per_amp(charger, car_phases) / self.site.kw_per_a(charger, car_phases)

    @property
    def limit_kw(self) -> float:
        """The most that the grid connection carries, with its phases balanced."""
        root = next(circuit for circuit in self.site.circuits if circuit.parent is None)
        wired = {line for charger in self.site.chargers for line in charger.phases}
        lines = 1.5 if all("-" in line for line in wired) else 3
        by_current = (root.max_a or np.inf) * self.site.voltage_v * min(lines, len(wired)) / 1000
        return float(min(root.max_kw or np.inf, by_current))


def _declared(circuit: Circuit, quantity: str, voltage_v: float) -> float:
    if (meter := circuit.meter) is None:
        return 0.0
    amps, kw = meter.other_load_a, meter.other_load_kw
    if quantity != "kW":
        return np.nan if amps is None else amps
    if kw is None:
        return np.nan if amps is None else len(LINES) * amps * voltage_v / 1000
    return kw
