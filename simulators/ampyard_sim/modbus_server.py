"""A Modbus TCP server that answers reads of registers."""

import asyncio
import struct
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress

Registers = Callable[[int, str], Mapping[int, int]]
"""Gives the words of a unit's `holding` or `input` table as they are now, by address."""

_REQUEST = struct.Struct(">HHHBBHH")
"""Transaction, protocol, length, unit, function, first register and count."""
_TABLES = {3: "holding", 4: "input"}
_MAX_COUNT = 125
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS = 1, 2


@asynccontextmanager
async def serving_registers(registers: Registers, host: str, port: int) -> AsyncIterator[int]:
    """Listens until the exit, and gives the port."""
    clients: dict[asyncio.Task[None], asyncio.StreamWriter] = {}

    def admit(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(_converse(registers, reader, writer))
        clients[task] = writer
        task.add_done_callback(clients.pop)

    async with await asyncio.start_server(admit, host, port) as server:
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            for writer in clients.values():
                writer.close()
            await asyncio.gather(*clients)


async def _converse(
    registers: Registers, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    with suppress(asyncio.IncompleteReadError, ConnectionError):
        while True:
            request = await reader.readexactly(_REQUEST.size)
            number, _, _, unit, function, first, count = _REQUEST.unpack(request)
            body = _answer(registers, unit, function, range(first, first + count))
            writer.write(struct.pack(">HHHB", number, 0, len(body) + 1, unit) + body)
    writer.close()


def _answer(registers: Registers, unit: int, function: int, asked: range) -> bytes:
    if function not in _TABLES:
        return bytes([function | 0x80, _ILLEGAL_FUNCTION])
    words = registers(unit, _TABLES[function])
    if len(asked) > _MAX_COUNT or any(address not in words for address in asked):
        return bytes([function | 0x80, _ILLEGAL_ADDRESS])
    return struct.pack(f">BB{len(asked)}H", function, 2 * len(asked), *map(words.get, asked))
