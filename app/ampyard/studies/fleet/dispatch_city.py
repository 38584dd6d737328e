"""A made-up city with the figures of the thesis's section 2.2.4, and days of drop-offs.

It has the thesis's figures: 46 regions worth $5, $10 or $15 with caps of 40, $2 for each road, 50
kWh cars, and 8 sites of 10 four-cable chargers with 256 kW each of solar and grid. The sites use
`threshold` pricing. The map, tariff, travel times, demand, the hour's wait, the 5 kWh reserve and
the cap of 200 cars out of service are made up. A slot is taken as a quarter hour, which makes the
chargers 20 kW.
"""

import itertools
import math
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.fleet.dispatch.fleet import Fleet, OutOfService, Region, Road
from ampyard.fleet.dispatch.orders import DropOff
from ampyard.model.chargers.charger import Charger
from ampyard.model.options.admission import Admission
from ampyard.model.site import Circuit, Site
from ampyard.model.slots import HOUR_S, SLOT_H
from ampyard.model.solar import Solar
from ampyard.model.tariff import EnergyRule, Tariff

REGIONS, SITES, CHARGERS, CABLES = 46, 8, 10, 4
VALUES = (15.0,) * 7 + (10.0,) * 13 + (5.0,) * 26
TARIFF = Tariff(
    energy=(
        EnergyRule(hours="16:00-21:00", per_kwh=0.15),
        EnergyRule(hours="06:00-16:00", per_kwh=0.09),
        EnergyRule(per_kwh=0.06),
    )
)
RIDES_BY_HOUR = (3, 2, 1, 1, 1, 2, 4, 7, 8, 6, 5, 5, 6, 5, 5, 6, 7, 9, 9, 7, 6, 6, 5, 4)
FIRST_DAY = date(2018, 6, 4)


def made_up_city(seed: int) -> tuple[Fleet, list[Site]]:
    """Makes a city of hexagonal regions, worth most around two centres.

    The seed places the centres and the sites.
    """
    rng = np.random.default_rng(seed)
    row, column = np.divmod(np.arange(REGIONS), 7)
    places = column + row % 2 / 2 + 1j * row * math.sqrt(3) / 2
    from_centre = np.abs(places[:, None] - rng.choice(places, 2, replace=False)).min(axis=1)
    rank = np.argsort(np.argsort(from_centre + rng.normal(0, 0.5, REGIONS)))
    sites = {int(at): _site(f"site-{at + 1}") for at in rng.choice(REGIONS, SITES, replace=False)}
    regions = tuple(
        Region(
            id=str(n + 1),
            value=VALUES[rank[n]],
            max_cars=40,
            sites=(sites[n].id,) if n in sites else (),
        )
        for n in range(REGIONS)
    )
    roads = tuple(
        Road(between=(regions[a].id, regions[b].id), minutes=6, kwh=0.5, cost=2)
        for a, b in itertools.combinations(range(REGIONS), 2)
        if abs(places[a] - places[b]) < 1.01
    )
    dearest = max(rule.per_kwh for rule in TARIFF.energy)
    fleet = Fleet(
        battery_kwh=50,
        value_per_kwh=0.2,
        out_of_service=OutOfService(cost_per_hour=2 * dearest / SLOT_H, max_cars=200),
        regions=regions,
        roads=roads,
        reserve_kwh=5,
        wait_minutes=60,
    )
    return fleet, list(sites.values())


def drop_offs(fleet: Fleet, zone: ZoneInfo, count: int, seed: int, day: int) -> Sequence[DropOff]:
    """Draws a day's drop-offs, with two rush hours and more of them in regions of more value.

    Each car is 25%, 50% or 75% charged.
    """
    rng = np.random.default_rng([seed, day])
    hours = rng.choice(24, count, p=np.divide(RIDES_BY_HOUR, sum(RIDES_BY_HOUR)))
    times = midnight(zone, day) + np.sort(hours + rng.random(count)) * HOUR_S
    weights = np.array([region.value for region in fleet.regions]) + 1e-9
    regions = rng.choice(len(weights), count, p=weights / weights.sum())
    charges = rng.choice([0.25, 0.5, 0.75], count) * fleet.battery_kwh
    return [
        DropOff(at, fleet.regions[region].id, kwh)
        for at, region, kwh in zip(times.tolist(), regions.tolist(), charges.tolist(), strict=True)
    ]


def midnight(zone: ZoneInfo, day: int) -> float:
    return datetime.combine(FIRST_DAY + timedelta(day), time(), zone).timestamp()


def _site(site_id: str) -> Site:
    """Makes a site whose chargers give 29 A on three phases, the thesis's 5 kWh a slot."""
    chargers = tuple(
        Charger(
            id=f"{site_id}-{n + 1}",
            circuit="main",
            max_a=29,
            phases=("L1", "L2", "L3"),
            cables=CABLES,
            one_at_a_time=True,
        )
        for n in range(CHARGERS)
    )
    return Site(
        id=site_id,
        timezone=ZoneInfo("America/Los_Angeles"),
        currency="USD",
        circuits=(Circuit(id="main", max_kw=256),),
        chargers=chargers,
        tariff=TARIFF,
        solar=Solar(peak_kw=256, latitude=37.3, longitude=-121.9),
        admission=Admission(pricing="threshold"),
    )
