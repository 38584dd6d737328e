"""Finds what is wrong in one reading of a meter, by comparing its numbers with each other.

Every comparison is false for NaN, since a missing number is reported where it is read.
"""

from collections.abc import Iterator

import numpy as np

from ampyard.forecast.solar import clear_sky_kw
from ampyard.model.meter import Measured
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S
from ampyard.model.wiring import LINES

VOLTAGE_RANGE = (0.4, 1.3)
"""As shares of `voltage_v`, which may be the voltage between two phases."""
DEAD_SHARE = 0.55
"""A phase with less than this share of the highest voltage is dead."""
SKEW = 1.3
NOISE_W = 200.0
LEAST_POWER_FACTOR = 0.15
BUSY_A = 5.0
"""Below this on each phase, idle electronics may draw current and almost no power."""
OVER_PEAK = 1.2
"""The most that panels give, over their rating."""


def generation_w(site: Site, now: float) -> float:
    """Returns the most that the site's solar and battery can be giving."""
    kw, solar = site.battery.max_kw if site.battery else 0.0, site.solar
    if solar and clear_sky_kw(solar, np.array([now - HOUR_S, now, now + HOUR_S])).any():
        kw += OVER_PEAK * solar.peak_kw
    return 1000 * kw


def inverted(measured: Measured) -> Measured:
    power_w = None if measured.power_w is None else -measured.power_w
    phase_powers_w = [-watts for watts in measured.phase_powers_w]
    return measured._replace(power_w=power_w, phase_powers_w=phase_powers_w)


def powers_of(measured: Measured) -> dict[str, float]:
    """Returns each phase's power by its name, or else the total."""
    if measured.phase_powers_w or measured.power_w is None:
        return dict(zip(LINES, measured.phase_powers_w, strict=False))
    return {"the meter": measured.power_w}


def apparent_w(site: Site, measured: Measured) -> list[float]:
    """Returns each phase's volts times amps, with the nominal voltage where none is measured."""
    volts = [*measured.voltages_v, *[site.voltage_v] * len(LINES)]
    return [abs(amps) * each for amps, each in zip(measured.currents_a, volts, strict=False)]


def faults(site: Site, phases: int, measured: Measured, may_generate: bool) -> list[str]:
    """Returns a sentence for each sign that the meter is misread. Signs of power are not judged."""
    return list(_voltage_faults(site, measured)) or list(
        _scale_faults(site, phases, measured, may_generate)
    )


def _voltage_faults(site: Site, measured: Measured) -> Iterator[str]:
    low, high = (share * site.voltage_v for share in VOLTAGE_RANGE)
    volts = dict(zip(LINES, measured.voltages_v, strict=False))
    sound = [each for each in volts.values() if low <= each <= high]
    floor = max(low, DEAD_SHARE * max(sound, default=0.0))
    for line, each in volts.items():
        if sound and 0 <= each < floor:
            yield f"{line} is dead, at {each:.0f} V. Check its fuse and the meter's voltage lead."
        elif each < low or each > high:
            yield (
                f"{line} shows {each:.4g} V, where voltage_v is {site.voltage_v:g}. "
                "The model, word order or scale is wrong."
            )
            return


def _scale_faults(site: Site, phases: int, measured: Measured, may_generate: bool) -> Iterator[str]:
    parts_w, total_w = measured.phase_powers_w, measured.power_w
    sizes_w = sum(map(abs, powers_of(measured).values()))
    slack_w = (SKEW - 1) * sizes_w + NOISE_W
    if parts_w and total_w is not None and abs(total_w - sum(parts_w)) > slack_w:
        yield (
            f"The total is {total_w:.0f} W, but the phases add up to {sum(parts_w):.0f} W. "
            "An address, sign or scale is wrong."
        )
    if len(measured.currents_a) < phases or not powers_of(measured):
        return
    carried_w = sum(apparent_w(site, measured))
    compared = f"The power is {sizes_w:.0f} W, but volts times amps is {carried_w:.0f}."
    if sizes_w > SKEW * carried_w + NOISE_W:
        yield f"{compared} The scale of the currents is too small, or that of the power too large."
    # Generation can cancel the active power, and leave only reactive current.
    busy = carried_w > BUSY_A * phases * site.voltage_v and not may_generate
    if busy and sizes_w < LEAST_POWER_FACTOR * carried_w:
        yield f"{compared} The scale of the power is too small, or that of the currents too large."
