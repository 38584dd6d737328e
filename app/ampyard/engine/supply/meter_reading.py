"""Judges a grid meter's reading: which numbers can be true, and which way each current flows."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ampyard.model.meter import NO_VALUE_MARKS
from ampyard.model.site import Circuit, Site
from ampyard.model.wiring import LINES

MAX_LOAD = 20.0
"""No breaker carries this many times its rating. Anything less may be a real overload."""
MAX_EXPORT = 3.0
"""Export is doubted sooner than load, because believing it gives the cars room."""
HIGH_VOLTAGE = 1.1
"""The most that the real voltage may be, over the nominal one."""
LOW_POWER_FACTOR = 0.5
SKEW = 1.25
"""A meter's power and currents may be from slightly different moments."""


class MeterSample(NamedTuple):
    """One reading of a grid meter. NaN stands for a number that it should have, and lacks."""

    power_w: float | None
    currents_a: Sequence[float]
    solar_w: float = 0.0

    @property
    def is_whole(self) -> bool:
        return not any(map(math.isnan, (self.power_w or 0.0, *self.currents_a, self.solar_w)))


def screened(site: Site, circuit: Circuit, reading: MeterSample) -> tuple[MeterSample, list[str]]:
    """Returns the reading with NaN for each number that cannot be true, and the causes."""
    rated_w, rated_a = _ratings(site, circuit)
    own_w = 1000 * (site.solar.peak_kw if site.solar else 0.0)
    own_w += 1000 * (site.battery.max_kw if site.battery else 0.0)
    causes = []

    def checked(name: str, value: float, least: float, most: float) -> float:
        if value in NO_VALUE_MARKS:
            causes.append(f"{name} is {value:.0f}, a mark for no value")
        elif value < least or value > most:
            causes.append(f"{name} is {value:g}, which is impossible on this circuit")
        else:
            return value
        return math.nan

    power_w, most_a = reading.power_w, MAX_LOAD * rated_a
    if power_w is not None:
        power_w = checked("power_w", power_w, -MAX_EXPORT * rated_w - own_w, MAX_LOAD * rated_w)
    currents_a = [
        checked(f"currents_a for {line}", amps, -most_a, most_a)
        for line, amps in zip(LINES, reading.currents_a, strict=False)
    ]
    solar_w = checked("solar_w", reading.solar_w, 0.0, MAX_LOAD * rated_w + own_w)
    return MeterSample(power_w, currents_a, solar_w), causes


def directed(site: Site, phases: int, reading: MeterSample, trust_signs: bool) -> list[float]:
    """Returns each phase's current, negative where it is export. A doubtful one counts as load.

    `phases` is how many the reading's power covers. `trust_signs` is for a reading with no power
    to check its currents' signs against.
    """
    power_w, sizes = reading.power_w, [abs(amps) for amps in reading.currents_a]
    if not reading.is_whole:
        return sizes
    if power_w is None:
        return list(reading.currents_a) if trust_signs else sizes
    net_a = power_w / _phase_voltage_v(site)
    if outward_a := -sum(amps for amps in reading.currents_a if amps < 0):
        # A clamp that is on backwards shows as more power than the signs allow.
        most_a = HIGH_VOLTAGE * (sum(sizes) - outward_a) - LOW_POWER_FACTOR * outward_a
        return list(reading.currents_a) if net_a <= most_a else sizes
    if len(sizes) < phases or -net_a > SKEW * sum(sizes):
        return sizes
    return list(_signed_by_power(sizes, -net_a))


def _signed_by_power(sizes: Sequence[float], export_a: float) -> Iterator[float]:
    """Marks a phase as exporting only if the others together cannot carry all the export."""
    for amps in sizes:
        yield -amps if export_a > HIGH_VOLTAGE * (sum(sizes) - amps) else amps


def _phase_voltage_v(site: Site) -> float:
    """Returns the voltage to neutral, which is lower where chargers sit between two phases."""
    between = all("-" in phase for charger in site.chargers for phase in charger.phases)
    return site.voltage_v / math.sqrt(3) if between and site.chargers else site.voltage_v


def _ratings(site: Site, circuit: Circuit) -> tuple[float, float]:
    """Returns the most watts, and amps on a phase, that the site file expects of a circuit."""
    meter = circuit.meter
    amps = max(circuit.max_a or 0.0, (meter and meter.other_load_a) or 0.0)
    watts = 1000 * max(circuit.max_kw or 0.0, (meter and meter.other_load_kw) or 0.0)
    return (
        max(watts, len(LINES) * amps * site.voltage_v),
        amps if circuit.max_a else max(amps, watts / site.voltage_v),
    )
