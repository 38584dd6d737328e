"""A low and a high estimate of a solar array's power, from the position of the sun."""

from typing import NamedTuple

import numpy as np

from ampyard.model.slots import DAY_S, SLOT_S, Floats
from ampyard.model.solar import Solar

SYSTEM_YIELD = 0.86
"""What wiring, dirt and the inverter leave of the panels' rating."""
OVERCAST_OF_TYPICAL = 1 / 3
_J2000 = 946_728_000


class SolarBand(NamedTuple):
    low_kw: Floats
    high_kw: Floats


def solar_band(solar: Solar | None, slots: range, now: float) -> SolarBand:
    """Returns the low and high solar power.

    They run from overcast to cloudless a day or more ahead, and are half as far apart by the slot
    itself.

    It reads no weather, so it narrows around the typical day. Only prices may rest on it.
    """
    if solar is None:
        return SolarBand(np.zeros(len(slots)), np.zeros(len(slots)))
    middles = (np.arange(slots.start, slots.stop, dtype=float) + 0.5) * SLOT_S
    clear_kw = clear_sky_kw(solar, middles)
    width = 0.5 + 0.5 * np.clip((middles - now) / DAY_S, 0, 1)
    typical = solar.typical_share
    return SolarBand(
        clear_kw * typical * (1 - width * (1 - OVERCAST_OF_TYPICAL)),
        clear_kw * (typical + width * (1 - typical)),
    )


def clear_sky_kw(solar: Solar, times: Floats) -> Floats:
    """Returns the power of level panels under Haurwitz's cloudless sky."""
    height = np.maximum(_sine_of_elevation(solar, times), 0)
    kw_per_m2 = 1.098 * height * np.exp(-0.057 / np.maximum(height, 1e-3))
    power_kw: Floats = solar.peak_kw * SYSTEM_YIELD * kw_per_m2
    return power_kw


def _sine_of_elevation(solar: Solar, times: Floats) -> Floats:
    """Returns the sun's place on the ecliptic, turned into the site's horizon."""
    days = (times - _J2000) / DAY_S
    anomaly = np.radians(357.529 + 0.98560028 * days)
    ecliptic = np.radians(280.459 + 0.98564736 * days + 1.915 * np.sin(anomaly))
    sidereal = np.radians(280.461 + 360.98564737 * days + solar.longitude)
    tilt, latitude = np.radians(23.436), np.radians(solar.latitude)
    x, y, z = np.cos(ecliptic), np.sin(ecliptic) * np.cos(tilt), np.sin(ecliptic) * np.sin(tilt)
    towards_meridian = x * np.cos(sidereal) + y * np.sin(sidereal)
    sine: Floats = np.cos(latitude) * towards_meridian + np.sin(latitude) * z
    return sine
