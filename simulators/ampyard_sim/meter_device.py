"""The meter in a cabinet, which reports a circuit's true load in its own imperfect way."""

import asyncio
import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from ampyard_sim.meter import GridMeter

NO_VALUE = -0x8000_0000
_REQUEST = struct.Struct(">HHHBBHH")
"""Transaction, protocol, length, unit, function, first register and count."""
_READS = (3, 4)
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS = 1, 2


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
        clients: dict[asyncio.Task[None], asyncio.StreamWriter] = {}

        def admit(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            task = asyncio.create_task(self._converse(reader, writer))
            clients[task] = writer
            task.add_done_callback(clients.pop)

        async with await asyncio.start_server(admit, "127.0.0.1", port) as server:
            try:
                yield server.sockets[0].getsockname()[1]
            finally:
                for writer in clients.values():
                    writer.close()
                await asyncio.gather(*clients)

    def _values(self) -> list[float]:
        currents_a = self._meter.current_a(self._circuit).values()
        shown_a = map(abs, currents_a) if self._unsigned else currents_a
        return [self._meter.power_kw(self._circuit) * 1000, *shown_a]

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                request = await reader.readexactly(_REQUEST.size)
                number, _, _, unit, function, first, count = _REQUEST.unpack(request)
                body = self._answer(function, first, count)
                writer.write(struct.pack(">HHHB", number, 0, len(body) + 1, unit) + body)
        writer.close()

    def _answer(self, function: int, first: int, count: int) -> bytes:
        power_w, *currents_a = self._values()
        numbers = [round(power_w), *(round(amps * 1000) for amps in currents_a)]
        registers = struct.pack(">4i", *(numbers if self.has_value else [NO_VALUE] * 4))
        asked = registers[2 * first : 2 * (first + count)]
        if function not in _READS:
            return bytes([function | 0x80, _ILLEGAL_FUNCTION])
        if len(asked) != 2 * count:
            return bytes([function | 0x80, _ILLEGAL_ADDRESS])
        return bytes([function, len(asked)]) + asked
