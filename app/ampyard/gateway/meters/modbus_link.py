"""Opens the way to a Modbus device: a TCP connection, or a serial line that devices share."""

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient

from ampyard.model.meter import Device

Client = AsyncModbusTcpClient | AsyncModbusSerialClient
TIMEOUT_S = 2.0
SERIAL_TIMEOUT_S = 1.0
"""Shorter, since every other device on the line waits for one that does not answer."""


@dataclass
class _Line:
    """A serial port can be opened only once, so its devices take turns on one client."""

    client: AsyncModbusSerialClient
    settings: tuple[int, str, int]
    opening: asyncio.Lock = field(default_factory=asyncio.Lock)
    users: int = 0


_lines: dict[str, _Line] = {}


@asynccontextmanager
async def connected(device: Device) -> AsyncIterator[Client]:
    """Gives a client that reaches the device, or raises `OSError`."""
    if device.serial:
        async with _on_line(device, device.serial) as shared:
            yield shared
        return
    client = AsyncModbusTcpClient(
        str(device.host), port=device.port, timeout=TIMEOUT_S, retries=0, reconnect_delay=0
    )
    try:
        if not await client.connect():
            raise OSError("no connection")
        yield client
    finally:
        client.close()


@asynccontextmanager
async def _on_line(device: Device, port: str) -> AsyncIterator[AsyncModbusSerialClient]:
    key, settings = os.path.realpath(port), (device.baud, device.parity, device.stop_bits)
    if key not in _lines:
        client = AsyncModbusSerialClient(
            port,
            baudrate=device.baud,
            parity=device.parity[0].upper(),
            stopbits=device.stop_bits,
            timeout=SERIAL_TIMEOUT_S,
            retries=0,
            reconnect_delay=0,
        )
        _lines[key] = _Line(client, settings)
    line = _lines[key]
    if line.settings != settings:
        raise OSError("another device on this port has a different baud, parity or stop_bits")
    line.users += 1
    try:
        async with line.opening:
            if not (line.client.connected or await _open(line.client)):
                raise OSError(_why_closed(port))
        yield line.client
    finally:
        line.users -= 1
        if not line.users:
            _lines.pop(key).client.close()


async def _open(client: AsyncModbusSerialClient) -> bool:
    try:
        return await client.connect()
    except Exception as error:  # each platform's driver has errors of its own
        raise OSError(f"the port refuses its baud, parity or stop_bits: {error}") from None


def _why_closed(port: str) -> str:
    if not os.access(port, os.F_OK):
        return "there is no such serial port"
    if not os.access(port, os.R_OK | os.W_OK):
        return "this user may not open the serial port; add it to the port's group"
    return "the port cannot be opened; another program, such as the service, may have it"
