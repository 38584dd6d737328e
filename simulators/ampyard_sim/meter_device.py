"""The meter in a cabinet, which reports a circuit's true load in its own imperfect way."""

import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ampyard_sim.meter import GridMeter
from ampyard_sim.modbus_server import serving_registers

NO_VALUE = -0x8000_0000


class MeterDevice:
    """Reports a circuit as the JSON of a reading, or over Modbus TCP.

    Its registers are int32, high word first: watts at 0, and milliamps of L1 to L3 at 2, 4 and 6.
    With `unsigned_currents`, only the power shows that the circuit is exporting.
    """

    def __init__(
        self, meter: GridMeter, circuit: str | None = None, *, unsigned_currents: bool = False
    ) -> None:
        self._meter, self._circuit, self._unsigned = meter, circuit, unsigned_currents
        self.has_value = True
        """While false, every register holds 0x80000000, the mark for "no value"."""

    def reading(self) -> dict[str, float | list[float]]:
        power_w, *currents_a = self._values()
        return {"power_w": power_w, "currents_a": currents_a}

    @asynccontextmanager
    async def serving_modbus(self, port: int = 0) -> AsyncIterator[int]:
        """Listens on loopback until the exit, and gives the port."""
        async with serving_registers(self._registers, "127.0.0.1", port) as bound:
            yield bound

    def _values(self) -> list[float]:
        currents_a = self._meter.current_a(self._circuit).values()
        shown_a = map(abs, currents_a) if self._unsigned else currents_a
        return [self._meter.power_kw(self._circuit) * 1000, *shown_a]

    def _registers(self, unit: int, table: str) -> dict[int, int]:
        power_w, *currents_a = self._values()
        numbers = [round(power_w), *(round(amps * 1000) for amps in currents_a)]
        packed = struct.pack(">4i", *(numbers if self.has_value else [NO_VALUE] * 4))
        return dict(enumerate(struct.unpack(">8H", packed)))
