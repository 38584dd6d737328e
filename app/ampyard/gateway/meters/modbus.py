"""A meter that is polled over Modbus."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from functools import partial

from pymodbus import ModbusException

from ampyard.gateway import lenient
from ampyard.gateway.meters import REDIAL_S, MeterListener
from ampyard.gateway.meters.modbus_link import Client, connected
from ampyard.model.meter import Address, Device, Modbus

MARKS = {
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (2**16 - 1,),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (2**32 - 1,),
    "int64": (-(2**63), 2**63 - 1),
}
"""What devices put in a register for "no value". For a float it is NaN, infinity or the largest."""


class NoValue(Exception):
    pass


async def follow(meter: Modbus, listener: MeterListener) -> None:
    await keep_dialling(
        meter, "meter", lambda client: _poll(client, meter, listener), listener.failed
    )


async def keep_dialling(
    device: Device,
    noun: str,
    talk: Callable[[Client], Awaitable[None]],
    failed: Callable[[str], None],
) -> None:
    while True:
        try:
            async with connected(device) as client:
                await talk(client)
        except (ModbusException, OSError, NoValue) as error:
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError from None  # pymodbus turns that into an error
            failed(f"Modbus {noun} {device.where}: {error}")
        await asyncio.sleep(REDIAL_S)


async def _poll(client: Client, meter: Modbus, listener: MeterListener) -> None:
    loop, read = asyncio.get_running_loop(), partial(read_number, client, meter, listener.failed)
    while True:
        began = loop.time()
        power_w = await read(meter.power_w) if meter.power_w else None
        currents_a = [await read(address) for address in meter.currents_a]
        listener.read(power_w, currents_a, age_s=loop.time() - began)
        await asyncio.sleep(began + meter.interval_s - loop.time())


async def read_number(
    client: Client, device: Device, failed: Callable[[str], None], at: Address
) -> float:
    """Returns the number at an address, or NaN after telling `failed` that it has no value."""
    kind = client.DATATYPE[at.type.upper()]
    read = (
        client.read_holding_registers if device.table == "holding" else client.read_input_registers
    )
    reply = await read(at.address, count=kind.value[1], device_id=device.unit)
    if reply.isError() or len(reply.registers) != kind.value[1]:
        raise NoValue(f"register {at.address} cannot be read")
    words = "".join(f"{word:04X}" for word in reply.registers)
    raw = client.convert_from_registers(reply.registers, kind, device.word_order)
    if raw in MARKS.get(at.type, ()) or (value := lenient.number(raw)) is None:
        failed(
            f"Modbus device {device.where}: "
            f"register {at.address} holds 0x{words}, a mark for no value"
        )
        return math.nan
    return value * at.scale
