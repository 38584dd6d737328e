"""Carries a circuit's meter readings to the controller, from whichever source they come."""

from collections.abc import Sequence

from ampyard.model.events.site import MeterRead
from ampyard.model.meter import Meter
from ampyard.service.runtime import SiteRuntime


class CircuitMeter:
    """What a meter's driver, or the API, talks to."""

    def __init__(self, live: SiteRuntime, circuit_id: str) -> None:
        self._live, self._circuit_id = live, circuit_id

    def read(
        self,
        power_w: float | None,
        currents_a: Sequence[float],
        age_s: float = 0.0,
        solar_w: float = 0.0,
    ) -> str | None:
        """Takes a reading, and returns what is impossible in it, if anything."""
        live = self._live
        verdict = live.handle(MeterRead(self._circuit_id, power_w, currents_a, age_s, solar_w))
        if verdict.grid_kw is not None:
            for feature in live.features.values():
                feature.grid_read(verdict.grid_kw, live.clock.now() - age_s)
        return verdict.impossible

    def failed(self, cause: str) -> None:
        self._live.report("meter_failed", self._circuit_id, cause)

    async def follow(self, meter: Meter) -> None:
        """Reads the meter. A client library is loaded only at a site that needs it."""
        if meter.mqtt:
            from ampyard.gateway.meters import mqtt

            await mqtt.follow(meter.mqtt, self, meter.stale_s)
        elif meter.modbus:
            from ampyard.gateway.meters import modbus

            await modbus.follow(meter.modbus, self)
