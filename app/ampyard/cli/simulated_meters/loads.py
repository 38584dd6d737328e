"""The other loads and the solar of a simulated site, and what each meter shows of them."""

import math

from ampyard.cli.demo.building import solar_kw
from ampyard.model.meter import Measured, Meter
from ampyard.model.site import Circuit, Site
from ampyard.model.wiring import LINES
from ampyard_sim import Lot

UNDECLARED_SHARE = 0.4
"""The worst other load of a circuit that declares none, as a share of its limit."""
SWING_S = 600.0


class Loads:
    """Other load swings between 40% and 80% of its worst case, and each phase in its own time."""

    def __init__(self, site: Site, lot: Lot) -> None:
        self._site, self._lot = site, lot
        self.meters = {circuit.id: circuit.meter for circuit in site.circuits if circuit.meter}
        self._root = site.circuit[site.feeders(site.circuits[0].id)[-1]]
        self._own_a: dict[str, dict[str, float]] = {}
        self.solar_w = 0.0
        self.move()

    def move(self) -> None:
        """Sets every load to what it is now."""
        site, now = self._site, self._lot.clock.now()
        self._own_a = {name: dict.fromkeys(LINES, 0.0) for name in (*self.meters, self._root.id)}
        # A circuit's declared load includes that of the circuits below it.
        for name in sorted(self.meters, key=lambda name: -len(site.feeders(name))):
            meter, below_a = self.meters[name], self._other_a(name)
            worst_a = _worst_a(site, site.circuit[name], meter)
            for turn, line in enumerate(LINES[: meter.phases]):
                share = 0.6 + 0.2 * math.sin(math.tau * now / SWING_S + turn)
                self._own_a[name][line] = max(share * worst_a - below_a[line], 0.0)
        self.solar_w = 1000 * solar_kw(site, now)
        lines = LINES[: self._root.meter.phases] if self._root.meter else LINES
        for line in lines:
            self._own_a[self._root.id][line] -= self.solar_w / site.voltage_v / len(lines)
        for name, amps in self._own_a.items():
            self._lot.meter.set_other_load(amps, name)

    def shown(self, name: str) -> Measured:
        """Returns all that a circuit's meter could give, with export negative unless inverted."""
        meter, volts, truth = self.meters[name], self._site.voltage_v, self._lot.meter
        if meter.includes_chargers:
            amps, watts = list(truth.current_a(name).values()), 1000 * truth.power_kw(name)
        else:
            amps = list(self._other_a(name).values())
            watts = sum(amps) * volts
        # A charger between two phases loads both, for the power of one.
        surplus = (sum(amps) * volts - watts) / (sum(map(abs, amps)) or 1.0)
        sign = -1 if meter.invert else 1
        phase_powers_w = [sign * (each * volts - abs(each) * surplus) for each in amps]
        return Measured(sign * watts, amps, phase_powers_w, [volts] * len(LINES))

    def _other_a(self, name: str) -> dict[str, float]:
        below = [amps for each, amps in self._own_a.items() if name in self._site.feeders(each)]
        return {line: sum(amps[line] for amps in below) for line in LINES}


def _worst_a(site: Site, circuit: Circuit, meter: Meter) -> float:
    def least_a(amps: float | None, kw: float | None) -> float:
        by_power = math.inf if kw is None else 1000 * kw / site.voltage_v / meter.phases
        return min(math.inf if amps is None else amps, by_power)

    declared_a = least_a(meter.other_load_a, meter.other_load_kw)
    if math.isfinite(declared_a):
        return declared_a
    return UNDECLARED_SHARE * least_a(circuit.max_a, circuit.max_kw)
