"""The circuit tree as linear limits: one row for each circuit's power and each phase's current."""

from itertools import permutations, takewhile
from typing import NamedTuple

import numpy as np

from ampyard.model.chargers.charger import Charger
from ampyard.model.site import Circuit, Site
from ampyard.model.slots import Bools, Floats

LINES = ("L1", "L2", "L3")
IMBALANCES = {f"{high}>{low}": (high, low) for high, low in permutations(LINES, 2)}
"""The quantities of the rows that bound how far one phase's current is above another's."""


class Row(NamedTuple):
    circuit_id: str
    quantity: str
    """`kW`, the phase whose amps the row counts, or one of `IMBALANCES`."""


class Wiring:
    """Setpoints are safe when the sum of `amps * per_amp(charger)` is within `limits`.

    On an imbalance row, a car counts for what it adds and never for what it evens out, since it may
    stop at any moment. These rows come last.
    """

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
        for circuit in site.circuits:
            if most_a := circuit.max_imbalance_a:
                limits |= {Row(circuit.id, quantity): most_a for quantity in IMBALANCES}
                declared += [0.0] * len(IMBALANCES)
        self.rows = tuple(limits)
        self.is_imbalance: Bools = np.array([row.quantity in IMBALANCES for row in self.rows])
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
        self._per_amp: dict[object, Floats] = {}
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
        key = charger.circuit, charger.phases, charger.grid_per_kwh, charger.dc, car_phases
        if key not in self._per_amp:
            adds = _lines_of(charger, car_phases)
            adds["kW"] = self.site.kw_per_a(charger, car_phases) * charger.grid_per_kwh
            # A car whose phases are unknown may use any number of them.
            counts = [None] if charger.dc else [car_phases] if car_phases else [1, 2, 3]
            cases = [_lines_of(charger, count) for count in counts]
            for name, (high, low) in IMBALANCES.items():
                adds[name] = float(any(high in case and low not in case for case in cases))
            self._per_amp[key] = self._on_rows(charger, adds)
        return self._per_amp[key]

    def per_terminal(self, charger: Charger) -> Floats:
        """What one measured amp on each of a charger's terminals adds to each row, or evens out."""
        rows = []
        for phase in charger.phases:
            adds = dict.fromkeys(phase.split("-"), 1.0)
            for name, (high, low) in IMBALANCES.items():
                adds[name] = adds.get(high, 0.0) - adds.get(low, 0.0)
            adds["kW"] = self.site.kw_per_a(charger, 1) * charger.grid_per_kwh
            rows.append(self._on_rows(charger, adds))
        return np.array(rows)

    def _on_rows(self, charger: Charger, adds: dict[str, float]) -> Floats:
        above = self.site.feeders(charger.circuit)
        return np.array([adds.get(r.quantity, 0.0) * (r.circuit_id in above) for r in self.rows])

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


def _lines_of(charger: Charger, car_phases: int | None) -> dict[str, float]:
    return dict.fromkeys("-".join(charger.phases[:car_phases]).split("-"), 1.0)


def _declared(circuit: Circuit, quantity: str, voltage_v: float) -> float:
    if (meter := circuit.meter) is None:
        return 0.0
    amps, kw = meter.other_load_a, meter.other_load_kw
    if quantity != "kW":
        return np.nan if amps is None else amps
    if kw is None:
        return np.nan if amps is None else len(LINES) * amps * voltage_v / 1000
    return kw
