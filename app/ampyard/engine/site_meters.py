"""Takes the readings of a site's circuit meters and of its battery."""

import math
from collections.abc import Iterator

import numpy as np

from ampyard.engine.alarms import Alarms
from ampyard.engine.battery.lease import BatteryLease
from ampyard.engine.battery.ledger import BatterySample
from ampyard.engine.chargers.metering import Metering
from ampyard.engine.planning.planner import Planner
from ampyard.engine.supply.cross_check import CrossCheck
from ampyard.engine.supply.grid_meter import GridMeter
from ampyard.engine.supply.meter_reading import MeterSample, directed, screened
from ampyard.engine.supply.supply import Supply
from ampyard.model.alarm import Alarm
from ampyard.model.errors import InputError
from ampyard.model.events.site import BatteryRead, MeterRead, MeterVerdict
from ampyard.model.meter import Measured, Meter
from ampyard.model.site import Circuit
from ampyard.model.slots import Floats

MENDED_AFTER_S = 60.0
"""A meter is mended once it has not failed for this long, so one that flickers keeps its alarm."""

UNEVEN_S = 60.0


class SiteMeters:
    """Tells the building's load apart from the chargers' and the battery's."""

    def __init__(
        self,
        planner: Planner,
        supply: Supply,
        metering: Metering,
        battery: BatteryLease | None,
        alarms: Alarms,
    ) -> None:
        self._site, self._wiring = planner.site, planner.wiring
        self._supply, self._metering, self._battery = supply, metering, battery
        self._alarms = alarms
        self._uneven_since: dict[str, float] = {}
        self._checks = {
            circuit.id: CrossCheck(self._site, circuit, circuit.meter)
            for circuit in self._site.circuits
            if circuit.meter and circuit.meter.is_cross_checked
        }
        self.grid = GridMeter(planner)
        self.calls_for_step = False
        """A reading has changed the headroom, or what the battery should do."""

    def read(self, event: MeterRead, now: float) -> MeterVerdict:
        """Takes a meter's reading.

        Whatever a partial reading holds can still lower the cars, but only whole readings keep a
        meter fresh and count toward bills and plans.
        """
        site, circuit, at = self._site, self._site.circuit[event.circuit_id], now - event.age_s
        before, chargers = self._supply.headroom(now), self._metering.bounds(now)
        given = self._cross_checked(event, chargers[0], now)
        reading, causes = screened(site, circuit, given)
        power_w, currents_a = reading.power_w, self._directed(circuit, reading)
        battery = self._battery.in_readings(now) if self._battery else None
        self._supply.read(circuit.id, power_w, currents_a, chargers, at, battery)
        after, grid_kw = self._supply.headroom(now), None
        moved = (before.now != after.now).any() or (before.blind != after.blind).any()
        self.calls_for_step = bool(moved or self._battery)
        if circuit.parent is None and reading.is_whole:
            grid_kw = (sum(currents_a) * site.voltage_v if power_w is None else power_w) / 1000
            own_kw = self._own_kw(self._supply.others[circuit.id].meter, grid_kw, chargers, now)
            self.grid.read(grid_kw, event.solar_w / 1000, own_kw, at)
        if impossible := f"Its meter's {'; '.join(causes)}." if causes else None:
            self._alarms.report("meter_failed", circuit.id, impossible)
        elif reading.is_whole:
            self._note_sound(circuit.id, reading, now)
        return MeterVerdict(impossible, grid_kw)

    def read_battery(self, event: BatteryRead, now: float) -> None:
        percent, power_w, setpoint_w = event.charge_percent, event.power_w, event.setpoint_w
        numbers, battery = (percent, power_w, setpoint_w or 0.0), self._battery
        if battery is None or any(map(math.isnan, numbers)):
            return
        if cause := battery.why_impossible(*numbers):
            self._alarms.report("battery_failed", "battery", cause)
            raise InputError(cause)
        charge_kwh = battery.own.battery.capacity_kwh * percent / 100
        setpoint_kw = None if setpoint_w is None else setpoint_w / 1000
        battery.read(BatterySample(now - event.age_s, charge_kwh, power_w / 1000, setpoint_kw))
        self._alarms.withdraw("battery_failed", "battery")

    def follow_cars(self, now: float) -> None:
        """Shows the battery the cars' power as the site's, while no grid meter is heard."""
        row, cars = self._wiring.grid_row, self._metering.reported()
        if self._battery and not self._supply.measured(cars, now)[1][row]:
            self._battery.follow(float(cars[row]), (0.0, 0.0))

    def alarms(self, now: float) -> Iterator[Alarm]:
        yield from self._imbalance_alarms(now)
        for name, other in self._supply.others.items():
            if other.is_stale(now):
                blind = other.is_blind(now)
                then = "Cars get only the fallback" if blind else "Its worst case is assumed"
                yield Alarm("meter_stale", name, f"Its meter has no fresh reading. {then}.")
            elif (other.present(now) > self._wiring.limits).any():
                yield Alarm("circuit_overloaded", name, "Its other loads alone are over its limit.")

    def _cross_checked(self, event: MeterRead, chargers: Floats, now: float) -> MeterSample:
        """Returns what can be believed of a reading, given the least that the chargers draw."""
        name = event.circuit_id
        if not (check := self._checks.get(name)):
            return MeterSample(event.power_w, event.currents_a, event.solar_w)
        measured = Measured(event.power_w, event.currents_a, event.phase_powers_w, event.voltages_v)
        rows = zip(self._wiring.rows, chargers, strict=True)
        drawn = {row.quantity: float(least) for row, least in rows if row.circuit_id == name}
        if not all(sample.terminals_a for sample in self._metering.samples.values()):
            drawn = {"kW": drawn["kW"]}  # which phases some car draws on is only a guess
        power_w, currents_a, trouble = check.read(measured, drawn, now)
        if trouble:
            self._alarms.report("meter_failed", name, trouble)
        return MeterSample(power_w, currents_a, event.solar_w)

    def _note_sound(self, circuit_id: str, reading: MeterSample, now: float) -> None:
        """Ends the alarm of a meter that had failed, unless its currents are still in doubt."""
        trusted = self._supply.others[circuit_id].trusts_signs or reading.power_w is not None
        key = "meter_failed", circuit_id
        if trusted and self._alarms.is_reported_before(*key, now - MENDED_AFTER_S):
            self._alarms.withdraw(*key)
            self.calls_for_step = True

    def _imbalance_alarms(self, now: float) -> Iterator[Alarm]:
        """Yields an alarm for each circuit whose chargers have been too uneven for a minute."""
        wiring, worst = self._wiring, dict[str, float]()
        if wiring.is_imbalance.any():
            drawn = self._metering.reported()
            for row in np.flatnonzero(wiring.is_imbalance & (drawn > 1.03 * wiring.limits + 0.5)):
                name = wiring.rows[row].circuit_id
                worst[name] = max(worst.get(name, 0.0), drawn[row])
        self._uneven_since = {name: self._uneven_since.get(name, now) for name in worst}
        for name, since in self._uneven_since.items():
            if now >= since + UNEVEN_S:
                message = f"Its chargers' phases differ by {worst[name]:.0f} A, above its limit."
                yield Alarm("imbalance", name, message)

    def _directed(self, circuit: Circuit, reading: MeterSample) -> list[float]:
        """Returns the currents with export negative, and holds export to the breaker's limit."""
        other = self._supply.others[circuit.id]
        phases = other.meter.phases
        currents_a = directed(self._site, phases, reading, other.trusts_signs)
        export_a = -min(currents_a, default=0.0)
        max_a = circuit.max_a or 1000 * (circuit.max_kw or 0.0) / self._site.voltage_v / phases
        if export_a > max_a and reading.power_w is None:
            other.trusts_signs = False
            message = (
                f"Its meter shows {export_a:g} A of export, over the limit. A clamp may be on "
                "backwards, so its currents count as load until it also gives power_w."
            )
            self._alarms.report("meter_failed", circuit.id, message)
            return [abs(amps) for amps in currents_a]
        if export_a > max_a and circuit.max_a:
            message = f"It exports {export_a:g} A on a phase, over its limit of {max_a:g} A."
            self._alarms.report("circuit_overloaded", circuit.id, message)
        else:
            self._alarms.withdraw("circuit_overloaded", circuit.id)
        return currents_a

    def _own_kw(
        self, meter: Meter, grid_kw: float, chargers: tuple[Floats, Floats], now: float
    ) -> tuple[float, float]:
        """Returns the least and the most of a grid reading that is not the building's."""
        row, battery = self._wiring.grid_row, self._battery
        if not meter.includes_chargers:
            if battery:
                battery.follow(grid_kw + self._metering.reported()[row], (0.0, 0.0))
            return 0.0, 0.0
        battery_kw = battery.metered_kw(now) if battery else (0.0, 0.0)
        if battery:
            battery.follow(grid_kw, battery_kw)
        return float(chargers[0][row]) + battery_kw[0], float(chargers[1][row]) + battery_kw[1]
