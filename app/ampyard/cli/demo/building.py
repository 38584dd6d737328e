"""The offices and the solar roof behind the demo's meter. Their figures are invented."""

import math
from datetime import datetime

import httpx
import numpy as np

from ampyard.forecast.solar import clear_sky_kw
from ampyard.model.site import Site
from ampyard.model.slots import HOUR_S
from ampyard.model.wiring import LINES
from ampyard_sim import Lot

READ_EVERY_S = (5, 60)
"""Once a real second within these, so that the meter keeps up with the cars on the dashboard."""


def load_kw(site: Site, at: float) -> float:
    local = datetime.fromtimestamp(at, site.timezone)
    hour = local.hour + local.minute / 60
    at_work = (math.tanh(4 * (hour - 6.5)) - math.tanh(hour - 17.5)) / 2 * (local.weekday() < 5)
    # Steady while cars may fill the connection: they take seconds to make way for a rise.
    return 5 + at_work * (12 + 2 * _wander(at, 0.4) * bool(site.solar))


def solar_kw(site: Site, at: float) -> float:
    clear_kw = float(clear_sky_kw(site.solar, np.array([at]))[0]) if site.solar else 0.0
    return clear_kw * (0.7 + 0.15 * _wander(at, 0.5) + 0.15 * _wander(at, 11))


def read_every_s(lot: Lot) -> float:
    return float(np.clip(lot.clock.speed, *READ_EVERY_S))


async def report(api: httpx.AsyncClient, lot: Lot, site: Site) -> None:
    """Plays the grid meter, which sees the cars and the building together."""
    path = f"/sites/{site.id}/circuits/{site.circuits[0].id}/meter"
    while True:
        now = lot.clock.now()
        made_kw = solar_kw(site, now)
        line_a = (load_kw(site, now) - made_kw) * 1000 / site.voltage_v / len(LINES)
        lot.meter.set_other_load(dict.fromkeys(LINES, line_a))
        solar = {"solar_w": 1000 * made_kw} if site.solar else {}
        await api.post(path, json={"power_w": 1000 * lot.power_kw(), **solar})
        await lot.clock.sleep(read_every_s(lot))


def _wander(at: float, hours: float) -> float:
    """Smooth, within -1 and 1, and slow to repeat."""
    turn = at / HOUR_S / hours
    return (math.sin(turn) + math.sin(turn * math.e / 2)) / 2
