"""A building behind the grid meter, which is posted over HTTP or polled over Modbus."""

import asyncio
import contextlib

import httpx

from ampyard_sim import MeterDevice

INTERVAL_S = 20
LINES = ("L1", "L2", "L3")


def modbus(port):
    currents = [{"address": address, "type": "int32", "scale": 0.001} for address in (2, 4, 6)]
    source = {"host": "127.0.0.1", "port": port, "interval_s": INTERVAL_S}
    return source | {"power_w": {"address": 0, "type": "int32"}, "currents_a": currents}


class Building:
    """It starts at its declared worst case, and never exceeds that."""

    def __init__(self, host, lot, rng):
        self._host, self._lot, self._rng = host, lot, rng
        self._meter = host.keys["circuits"][0]["meter"]
        self.device = MeterDevice(lot.meter, unsigned_currents=rng.random() < 0.5)
        self.rises = []
        self._worst_a = round(self._meter["other_load_kw"] / 0.69)
        self._amps = dict.fromkeys(LINES, self._worst_a)
        lot.meter.set_other_load(self._amps)

    def change(self):
        """A rise comes only while the controller runs and has a reading that it can act on."""
        amps = {line: self._rng.uniform(0.2, 1) * self._worst_a for line in LINES}
        if not self.device.has_value:
            amps = {line: min(amps[line], self._amps[line]) for line in LINES}
        rise_a = sum(max(0, amps[line] - self._amps[line]) for line in LINES)
        if rise_a:
            self.rises.append((self._lot.clock.now(), rise_a))
        self._amps = amps
        self._host.tell(f"the building draws {[round(a, 1) for a in amps.values()]} A")
        self._lot.meter.set_other_load(amps)

    async def report(self):
        if source := self._meter.get("modbus"):
            async with self.device.serving_modbus(source["port"]):
                await asyncio.Event().wait()
        while True:
            if self.device.has_value:
                with contextlib.suppress(httpx.TransportError):
                    path = "/sites/yard/circuits/main/meter"
                    await self._host.api.post(path, json=self.device.reading())
            await asyncio.sleep(INTERVAL_S)
