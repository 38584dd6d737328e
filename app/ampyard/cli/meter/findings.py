"""Says what looks wrong in one reading of a meter, and what one reading cannot show."""

from collections.abc import Iterator

from ampyard.engine.supply import meter_faults
from ampyard.engine.supply.meter_faults import BUSY_A, NOISE_W
from ampyard.engine.supply.meter_reading import MeterSample, screened
from ampyard.model.meter import Measured, Meter
from ampyard.model.site import Circuit, Site
from ampyard.model.wiring import LINES

DUST = 1e-6
"""No meter measures so little. A float whose words are swapped often reads as less."""
NO_CURRENT_A = 0.05
ONE_PHASE_SHORT = 0.45
"""One backwards clamp of three leaves a third of the power, which is less than this share."""


def misreadings(site: Site, circuit: Circuit, meter: Meter, measured: Measured) -> list[str]:
    """Returns the signs of a wrong word order or scale, or of a dead phase."""
    if found := meter_faults.faults(site, meter.phases, measured, may_generate=False):
        return found
    if dust := [number for number in measured.numbers if 0 < abs(number) < DUST]:
        return [f"It shows {dust[0]:.3g}, which no meter measures. An address or type is wrong."]
    _, causes = screened(site, circuit, MeterSample(measured.power_w, measured.currents_a))
    return [f"Its {cause}. A scale or type is wrong." for cause in causes]


def wrong_signs(site: Site, meter: Meter, measured: Measured, now: float) -> Iterator[str]:
    most_w, powers = meter_faults.generation_w(site, now), meter_faults.powers_of(measured)
    if not (names := [name for name, watts in powers.items() if watts < -most_w - NOISE_W]):
        return
    if any(watts > NOISE_W for watts in powers.values()):
        mend = "A clamp is on backwards, or on another phase than its voltage lead."
    elif meter.invert:
        mend = "Take out invert."
    else:
        mend = "Set invert: true, or turn the clamps round."
    mend += "" if site.solar else " If the site has solar, add it to the site file."
    where = " and ".join(names)
    yield f"The sign is wrong on {where}: the site cannot generate that export now. {mend}"


def doubts(site: Site, circuit: Circuit, measured: Measured, now: float) -> Iterator[str]:
    """Yields what may be right, but is worth a look."""
    powers, sizes_a = meter_faults.powers_of(measured), [abs(a) for a in measured.currents_a]
    carried_w = sum(meter_faults.apparent_w(site, measured))
    if meter_faults.generation_w(site, now):
        yield (
            "The site may be generating, so the signs cannot be confirmed. "
            "With solar and battery off, no power should be negative."
        )
    if max([carried_w, *map(abs, powers.values())]) < NOISE_W:
        yield "Almost nothing flows, so sign and scale cannot be judged. Switch on a load."
    for line, amps in zip(LINES, sizes_a, strict=False):
        if amps < NO_CURRENT_A and max(sizes_a) > BUSY_A:
            yield f"{line} carries no current. If it has a load, its clamp is open or loose."
        elif circuit.max_a and amps > circuit.max_a:
            yield f"{line} carries {amps:.0f} A, over max_a. Check the scale and the clamps' ratio."
    sizes_w = sum(map(abs, powers.values()))
    if powers and max(sizes_a, default=0.0) > BUSY_A and sizes_w < ONE_PHASE_SHORT * carried_w:
        yield "The power is low for these currents. A clamp may be backwards or on the wrong phase."
