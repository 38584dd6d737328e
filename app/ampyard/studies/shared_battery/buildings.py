"""Ten made-up buildings with solar, under a made-up tariff."""

from datetime import date

import numpy as np

from ampyard.model.battery import Battery
from ampyard.model.slots import Floats
from ampyard.model.tariff import EnergyRule, Tariff

BUILDINGS = 10
BATTERY = Battery(capacity_kwh=2500, max_kw=500, efficiency=1)
"""The thesis's, which loses nothing."""
SOLAR_OF_PEAK = 0.8
"""Each array's rating over its building's highest load, as in the thesis."""
START = date(2030, 4, 1)
TARIFF = Tariff(
    energy=(
        EnergyRule(days="mon-fri", hours="16:00-21:00", per_kwh=0.30),
        EnergyRule(hours="07:00-23:00", per_kwh=0.18),
        EnergyRule(per_kwh=0.12),
    )
)
_KINDS = (
    # Opens, closes, load while closed over load while open, and how much of a weekend it is open.
    (8, 18, 0.25, 0.1),  # office
    (7, 15, 0.20, 0.0),  # school
    (9, 21, 0.25, 0.9),  # shop
    (6, 17, 0.30, 0.2),  # warehouse
    (17, 23, 0.35, 1.0),  # flats
)


def made_up_sun(days: int, rng: np.random.Generator) -> Floats:
    """Draws an array's output as a share of its rating, by hour from a midnight."""
    hour = np.arange(days * 24) % 24 + 0.5
    clear = np.maximum(np.cos((hour - 12.5) / 13 * np.pi), 0) ** 1.3
    return np.asarray(clear * rng.beta(4, 1.2, days).repeat(24))


def net_loads(days: int, seed: int) -> Floats:
    """Draws load less solar in kW, by building and hour from `START`, a Monday."""
    rng = np.random.default_rng(seed)
    day, hour = np.divmod(np.arange(days * 24) + 0.5, 24)
    sun, rows = made_up_sun(days, rng), []
    for building in range(BUILDINGS):
        opens, closes, closed, weekend = _KINDS[building % len(_KINDS)]
        late = rng.normal(0, 0.7)
        busy = (np.tanh(hour - opens - late) - np.tanh(hour - closes - late)) / 2
        busy *= np.where(day % 7 >= 5, weekend, 1) * rng.uniform(0.6, 1, days).repeat(24)
        load = rng.uniform(100, 400) * (closed + (1 - closed) * busy)
        load *= rng.lognormal(0, 0.08, len(hour))
        rows.append(load - SOLAR_OF_PEAK * load.max() * sun * rng.uniform(0.9, 1, len(hour)))
    return np.array(rows)
