"""Feeds a circuit's meter readings to the engine, from whichever source they come."""

from collections.abc import Sequence

from ampyard.engine.supply.meter_reading import MeterSample, directed, screened
from ampyard.model.meter import Meter
from ampyard.model.slots import Floats
from ampyard.service.site.runtime import LiveSite

STORE_EVERY_S = 15.0
"""A meter may speak many times a second, which is no reason to write to the database."""


class CircuitMeter:
    def __init__(self, live: LiveSite, circuit_id: str) -> None:
        self._live, self._circuit_id = live, circuit_id
        self._circuit = live.site.circuit[circuit_id]

    def read(
        self,
        power_w: float | None,
        currents_a: Sequence[float],
        age_s: float = 0.0,
        solar_w: float = 0.0,
    ) -> str | None:
        """Takes a reading, and returns what is impossible in it, if anything.

        NaN is a number that the meter lacks. Whatever else such a reading holds can still lower
        the cars, but only whole readings keep a meter fresh and count toward bills and plans.
        """
        live, now = self._live, self._live.clock.now()
        given = MeterSample(power_w, currents_a, solar_w)
        reading, causes = screened(live.site, self._circuit, given)
        power_w, currents_a = reading.power_w, self._directed(reading)
        before = live.supply.room(now)
        chargers = live.metering.bounds(now)
        battery = live.battery.in_readings(now) if live.battery else None
        live.supply.read(self._circuit_id, power_w, currents_a, chargers, now - age_s, battery)
        if self._circuit.parent is None and reading.is_whole:
            net_w = sum(currents_a) * live.site.voltage_v if power_w is None else power_w
            self._observe(net_w, solar_w, chargers, now - age_s)
        after = live.supply.room(now)
        if live.battery or (before.near != after.near).any() or (before.blind != after.blind).any():
            live.news.set()
        if not causes:
            return None
        self.failed(message := f"Its meter's {'; '.join(causes)}.")
        return message

    def _directed(self, reading: MeterSample) -> list[float]:
        """Returns the currents with export negative, and holds export to the breaker's limit."""
        live, other = self._live, self._live.supply.others[self._circuit_id]
        phases = other.meter.phases
        currents_a = directed(live.site, phases, reading, other.trusts_signs)
        circuit, export_a = self._circuit, -min(currents_a, default=0.0)
        max_a = circuit.max_a or 1000 * (circuit.max_kw or 0.0) / live.site.voltage_v / phases
        if export_a > max_a and reading.power_w is None:
            other.trusts_signs = False
            self.failed(
                f"Its meter shows {export_a:g} A of export, over the limit. A clamp may be on "
                "backwards, so its currents count as load until it also gives power_w."
            )
            return [abs(amps) for amps in currents_a]
        if export_a > max_a and circuit.max_a:
            message = f"It exports {export_a:g} A on a phase, over its limit of {max_a:g} A."
            live.report("circuit_overloaded", circuit.id, message)
        else:
            live.notices.withdraw("circuit_overloaded", circuit.id)
        return currents_a

    def _observe(
        self, net_w: float, solar_w: float, chargers: tuple[Floats, Floats], at: float
    ) -> None:
        live, row = self._live, self._live.engine.wiring.grid_row
        own_kw = float(chargers[0][row]), float(chargers[1][row])
        meter = live.supply.others[self._circuit_id].meter
        if live.publisher:
            live.publisher.read_meter(meter, net_w / 1000, at)
        if not meter.includes_chargers:
            own_kw = 0.0, 0.0
            if live.battery:
                live.battery.follow(net_w / 1000 + live.metering.reported()[row], own_kw)
        elif live.battery:
            battery_kw = live.battery.metered_kw(live.clock.now())
            live.battery.follow(net_w / 1000, battery_kw)
            own_kw = own_kw[0] + battery_kw[0], own_kw[1] + battery_kw[1]
        live.grid_meter.read(net_w / 1000, solar_w / 1000, own_kw, at)
        live.journal.review_by(STORE_EVERY_S, at)

    def failed(self, cause: str) -> None:
        self._live.report("meter_failed", self._circuit_id, cause)

    async def follow(self, meter: Meter) -> None:
        """A client library is loaded only at a site that needs it."""
        if meter.mqtt:
            from ampyard.gateway.meters import mqtt

            await mqtt.follow(meter.mqtt, self, meter.stale_s)
        elif meter.modbus:
            from ampyard.gateway.meters import modbus

            await modbus.follow(meter.modbus, self)
