"""The building, the battery and the circuits' meters of a live replay."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from ampyard.model.battery import Battery
from ampyard.model.events.site import BatteryRead, BatterySetpointDue, MeterRead
from ampyard.model.meter import Meter
from ampyard.model.site import Circuit, Site
from ampyard.model.slots import HOUR_S, SLOT_S, slot_of
from ampyard.model.wiring import LINES
from ampyard.studies.replay.live.chargers import ReplayCharger
from ampyard.studies.replay.live.world import World
from ampyard.studies.replay.recorded import Recorded, other_kw

ADDED_METER = Meter(stale_s=180)
READS_PER_STALE = 3
"""A meter or a battery is read this often within the time after which its reading is stale."""


def with_grid_meter(site: Site) -> Site:
    """Returns the site with a meter at its grid connection, if its file names none."""
    circuits = (c if c.parent or c.meter else replace(c, meter=ADDED_METER) for c in site.circuits)
    return replace(site, circuits=tuple(circuits))


class ReplayBattery:
    """It starts at its reserve, and follows each setpoint at once."""

    def __init__(self, world: World, battery: Battery) -> None:
        self._world, self._battery, self._at = world, battery, world.now
        self._charge_kwh, self.kw = battery.reserve_kwh, 0.0

    def exchange(self) -> None:
        """Reports to the controller and takes its next setpoint, as a real one is polled."""
        world, battery = self._world, self._battery
        kwh = self.kw * (world.now - self._at) / HOUR_S
        world.outcome.add_battery_flow(slot_of(self._at), kwh)
        self._charge_kwh, self._at = self._charge_kwh + battery.stored_kwh(kwh), world.now
        percent = min(max(100 * self._charge_kwh / battery.capacity_kwh, 0.0), 100.0)
        world.handle(BatteryRead(percent, 1000 * self.kw, 1000 * self.kw))
        self.kw = world.handle(BatterySetpointDue())
        world.at(_next_read(world.now, battery.stale_s), self.exchange)


class ReplayMeters:
    """The recorded load and solar are at the grid connection, and even across its phases."""

    def __init__(
        self, world: World, site: Site, series: Recorded, chargers: Collection[ReplayCharger]
    ) -> None:
        self._world, self._site, self._series = world, site, series
        self._battery = ReplayBattery(world, site.battery) if site.battery else None
        if self._battery:
            self._battery.exchange()
        for circuit in site.circuits:
            if circuit.meter:
                below = [c for c in chargers if circuit.id in site.feeders(c.charger.circuit)]
                self._read(circuit, circuit.meter, below if circuit.meter.includes_chargers else [])

    def _read(self, circuit: Circuit, meter: Meter, chargers: list[ReplayCharger]) -> None:
        world, site = self._world, self._site
        load_kw, solar_kw = other_kw({} if circuit.parent else self._series, slot_of(world.now))
        loads = [(load_kw - solar_kw, LINES[: meter.phases])]
        if self._battery and site.battery and circuit.id in site.battery_feeders():
            loads.append((self._battery.kw * meter.includes_chargers, site.battery.phases))
        kw, amps = sum(own_kw for own_kw, _ in loads), dict.fromkeys(LINES, 0.0)
        for own_kw, lines in loads:
            for line in lines:
                amps[line] += own_kw * 1000 / site.voltage_v / len(lines)
        for each in chargers:
            for stay in each.stays.values():
                kw += stay.kw * each.charger.grid_per_kwh
                for wired_to in each.charger.phases[: stay.phases] if stay.amps else ():
                    for line in wired_to.split("-"):
                        amps[line] += stay.amps
        world.handle(MeterRead(circuit.id, kw * 1000, list(amps.values()), 0.0, solar_kw * 1000))
        world.at(
            _next_read(world.now, meter.stale_s), partial(self._read, circuit, meter, chargers)
        )


def _next_read(now: float, stale_s: float) -> float:
    """Returns the time of the next reading. One falls on each quarter hour."""
    return min(now + stale_s / READS_PER_STALE, (slot_of(now) + 1) * SLOT_S)
