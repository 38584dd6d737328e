"""Carries a circuit's meter readings to the controller, from whichever source they come."""

import math
from collections.abc import Sequence

import numpy as np

from ampyard.forecast.solar import clear_sky_kw
from ampyard.model.events.site import MeterRead
from ampyard.model.meter import Device, Measured, Meter
from ampyard.service.runtime import SiteRuntime

AWAKE_SHARE = 0.1
"""An inverter may be asleep, and raises no alarm, while a clear sky would give less of its peak."""


class CircuitMeter:
    """What a meter's driver, or the API, talks to."""

    def __init__(self, live: SiteRuntime, circuit_id: str) -> None:
        self._live, self._circuit_id = live, circuit_id
        self._solar_w, self._solar_until = 0.0, -math.inf

    def read(
        self,
        power_w: float | None,
        currents_a: Sequence[float],
        age_s: float = 0.0,
        solar_w: float = 0.0,
    ) -> str | None:
        """Takes a reading, and returns what is impossible in it, if anything."""
        return self._pass_on(MeterRead(self._circuit_id, power_w, currents_a, age_s, solar_w))

    def measured(self, numbers: Measured, age_s: float) -> None:
        solar_w = self._solar_w if self._live.clock.now() < self._solar_until else 0.0
        power_w, currents_a, *others = numbers
        self._pass_on(MeterRead(self._circuit_id, power_w, currents_a, age_s, solar_w, *others))

    def failed(self, cause: str) -> None:
        self._live.report("meter_failed", self._circuit_id, cause)

    async def follow(self, meter: Meter) -> None:
        """Reads the meter. A client library is loaded only at a site that needs it."""
        if meter.mqtt:
            from ampyard.gateway.meters import mqtt

            await mqtt.follow(meter.mqtt, self, meter.stale_s)
        elif meter.modbus:
            from ampyard.gateway.meters import polling

            await polling.follow(meter, meter.modbus, self)

    async def follow_inverter(self, inverter: Device, stale_s: float) -> None:
        """Reads the solar power, which goes with the meter's readings while it is fresh."""
        from ampyard.gateway.meters import polling

        def made(watts: float) -> None:
            self._solar_w, self._solar_until = watts, self._live.clock.now() + stale_s

        def failed(cause: str) -> None:
            solar, now = self._live.site.solar, np.array([self._live.clock.now()])
            if solar is None or clear_sky_kw(solar, now)[0] > AWAKE_SHARE * solar.peak_kw:
                self.failed(cause)

        await polling.follow_inverter(inverter, made, failed)

    def _pass_on(self, event: MeterRead) -> str | None:
        live = self._live
        verdict = live.handle(event)
        if verdict.grid_kw is not None:
            for feature in live.features.values():
                feature.grid_read(verdict.grid_kw, live.clock.now() - event.age_s)
        return verdict.impossible
