"""The metrics that are read from the sites at the moment of a scrape."""

import asyncio
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ampyard.engine.view.site import View
from ampyard.model.slots import slot_of
from ampyard.service.feature import GaugeValue
from ampyard.service.metrics import Metrics
from ampyard.service.runtime import SiteRuntime
from ampyard.service.tasks import Tasks

LAG_EVERY_S = 0.1
LAG_FOR_S = 600.0
"""Lag is measured for this long after a scrape, so a service that nobody watches can sleep."""

_CIRCUIT = {
    "limit": "A circuit's limit",
    "load": "By a circuit's meter, or else its chargers and the meters below",
    "available": "What other loads and caps leave for the chargers",
    "committed": "The most that the profiles installed could draw",
}
GAUGES = {
    "power_kw": ("Measured power into cars.",),
    "limit_kw": ("The grid connection's limit.",),
    "cap_kw": ("The lowest cap in force on the whole site.",),
    "peak_kw": ("This billing month's highest quarter hour.",),
    "battery_charge_kwh": ("What the battery holds, while it has a fresh reading.",),
    "battery_capacity_kwh": ("What the battery holds when full.",),
    "battery_power_kw": ("Measured power into the battery, negative out of it.",),
    "battery_setpoint_kw": ("The setpoint last sent to the battery.",),
    "peak_guard_ratio": ("Today's peak stays within this multiple of the best possible.",),
    "peak_guard_optimal_ratio": ("That multiple before any raise.",),
    "chargers": ("Chargers in the site file.",),
    "chargers_online": ("Chargers connected.",),
    "cables": ("Cables in the site file.",),
    "sessions_open": ("Cars plugged in.",),
    "sessions_charging": ("Cars drawing power.",),
    "promises": ("Reservations that have not ended.",),
    "promises_at_risk": ("Reservations that may not get their energy.",),
    "alarms": ("Alarms standing.", "kind"),
    "database_up": ("Whether the last write was stored.",),
    "grid_price_per_kwh": ("The grid's posted price for this quarter hour.",),
    "charger_price_per_kwh": ("The chargers' mean posted price for energy in this quarter hour.",),
    "cable_price_per_slot": ("The chargers' mean posted price for a cable in this quarter hour.",),
    **{f"circuit_{k}_kw": (f"{v}, in kW.", "circuit") for k, v in _CIRCUIT.items()},
    **{f"circuit_{k}_a": (f"{v}, in amps.", "circuit", "phase") for k, v in _CIRCUIT.items()},
}
"""Each one's meaning, and then its labels after `site`."""
WHERE_USED = {
    "chargers_cap_kw": ("The lowest cap in force on the chargers alone.",),
    "chargers_cap_surplus_kw": ("The solar power that may come on top of that cap.",),
    "grid_relay_up": ("Whether the grid operator's relay has a fresh reading.",),
    "grid_relay_capping": ("Whether that relay caps the chargers.",),
    "battery_bookings_open": ("Battery bookings that have not ended.",),
    "battery_bookings_at_risk": ("Battery bookings that may not be kept.",),
    "battery_booked_kw": ("The members' net flow in this quarter hour, positive to charge.",),
    "battery_booked_kwh": ("What the battery must hold for its members.",),
    "daily_prices_posted_days": ("Days with posted prices, from today on.",),
    "daily_price_per_kwh": ("The daily price of this period.",),
    "daily_target_kw": ("The operator's target for this period.",),
    "price_feed_up": ("Whether the price feed is neither failing nor late.", "source"),
    "price_feed_ahead_seconds": ("How far ahead the feed's prices are known.", "source"),
    "price_feed_last_success_timestamp_seconds": ("When the feed last gave prices.", "source"),
    "back_office_links": ("Chargers whose link to the back office is in this state.", "state"),
    "back_office_queued": ("Messages that wait for the back office.",),
    "back_office_oldest_seconds": ("How long the oldest of them has waited.",),
    "back_office_set_aside": ("Messages that the back office would not take.",),
    "back_office_dropped": ("Messages that found their queue full, since the site started.",),
}
"""These are not even listed unless a site has a reading for them."""


class Gauges(Collector):
    """Read on the event loop a site at a time, so that a scrape holds up no charger for long."""

    def __init__(self, sites: Mapping[str, SiteRuntime], metrics: Metrics, tasks: Tasks) -> None:
        self._sites, self._metrics, self._tasks = sites, metrics, tasks
        self._scraped_at = 0.0
        self._watch: asyncio.Task[None] | None = None
        self._families: list[GaugeMetricFamily] = []

    def collect(self) -> Iterator[Metric]:
        """As last read. Any thread may call it."""
        return iter(self._families)

    async def read(self) -> None:
        self._scraped_at = asyncio.get_running_loop().time()
        if self._watch is None or self._watch.done():
            self._watch = self._tasks.spawn(self._watch_lag())
        families = {
            name: GaugeMetricFamily(f"ampyard_{name}", meaning, labels=["site", *labels])
            for name, (meaning, *labels) in (GAUGES | WHERE_USED).items()
        }
        for site_id, live in list(self._sites.items()):
            live.count_energy()
            for name, value, *labels in _values(live):
                families[name].add_metric([site_id, *labels], round(float(value), 6))
            await asyncio.sleep(0)
        self._families = [each for name, each in families.items() if each.samples or name in GAUGES]

    async def _watch_lag(self) -> None:
        loop = asyncio.get_running_loop()
        while (before := loop.time()) < self._scraped_at + LAG_FOR_S:
            await asyncio.sleep(LAG_EVERY_S)
            self._metrics.loop_lag_seconds.observe(max(0.0, loop.time() - before - LAG_EVERY_S))


def _values(live: SiteRuntime) -> Iterator[GaugeValue]:
    view = live.view()
    for part in (_power, _battery, _cars, _circuits):
        yield from part(live, view)
    yield from _prices(live, view.now)
    for feature in live.features.values():
        yield from feature.gauges(view.now)


def _power(live: SiteRuntime, view: View) -> Iterator[GaugeValue]:
    yield "power_kw", sum(view.supply.cars_kw())
    yield "limit_kw", view.supply.limit_kw
    yield "peak_kw", view.supply.peak_kw
    if (bands := view.plans.peak_bands()) and bands.latest:
        yield "peak_guard_ratio", bands.latest.ratio
        yield "peak_guard_optimal_ratio", bands.latest.optimal_ratio
    if (cap_kw := view.supply.cap_kw) is not None:
        yield "cap_kw", cap_kw
    if cap := view.supply.chargers_cap:
        yield "chargers_cap_kw", cap.max_kw
        yield "chargers_cap_surplus_kw", view.supply.surplus_kw


def _battery(live: SiteRuntime, view: View) -> Iterator[GaugeValue]:
    if live.site.battery and (battery := view.supply.battery()):
        yield "battery_capacity_kwh", live.site.battery.capacity_kwh
        yield "battery_setpoint_kw", battery.setpoint_kw
        if battery.charge_kwh is not None and battery.kw is not None:
            yield "battery_charge_kwh", battery.charge_kwh
            yield "battery_power_kw", battery.kw


def _cars(live: SiteRuntime, view: View) -> Iterator[GaugeValue]:
    kinds = Counter(kind for kind, _ in view.alarms)
    yield "chargers", len(live.site.chargers)
    yield "chargers_online", len(live.connections)
    yield "cables", sum(charger.cables for charger in live.site.chargers)
    yield "sessions_open", view.sessions.parked_count
    yield "sessions_charging", sum(kw > 0.1 for kw in view.supply.cars_kw())
    yield "promises", len(live.reservations)
    yield "promises_at_risk", kinds["promise_at_risk"]
    yield "database_up", view.can_store
    for kind, count in kinds.items():
        yield "alarms", count, kind


def _circuits(live: SiteRuntime, view: View) -> Iterator[GaugeValue]:
    for load in view.supply.rows():
        circuit_id, quantity = load.row
        values = load.limit, load.measured, load.available, load.committed
        for name, value in zip(_CIRCUIT, values, strict=True):
            if quantity == "kW":
                yield f"circuit_{name}_kw", value, circuit_id
            else:
                yield f"circuit_{name}_a", value, circuit_id, quantity


def _prices(live: SiteRuntime, now: float) -> Iterator[GaugeValue]:
    prices = live.market.prices(range(slot_of(now), slot_of(now) + 1), now)
    yield "grid_price_per_kwh", prices.grid_per_kwh[0]
    yield "charger_price_per_kwh", float(np.mean(list(prices.energy_per_kwh.values())))
    yield "cable_price_per_slot", float(np.mean(list(prices.cable_per_slot.values())))
