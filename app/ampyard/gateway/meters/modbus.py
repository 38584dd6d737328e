"""Dials a Modbus device, and reads numbers from its registers."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from typing import Literal

from pymodbus import ModbusException
from pymodbus.client.mixin import ModbusClientMixin as Codec
from pymodbus.exceptions import ConnectionException

from ampyard.gateway import lenient
from ampyard.gateway.meters import REDIAL_S
from ampyard.gateway.meters.modbus_link import Client, connected
from ampyard.model.meter import Address, Device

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
            failed(cause_of(noun, device, error))
        await asyncio.sleep(REDIAL_S)


def cause_of(noun: str, device: Device, error: Exception) -> str:
    """Says why a device could not be read, without the Modbus library's own wording."""
    cause = str(error)
    if isinstance(error, ConnectionException):
        cause = "no connection"
    elif isinstance(error, ModbusException):
        cause = "no answer; check unit" + ", baud, parity and the wiring" * bool(device.serial)
    return f"Modbus {noun} {device.where}: {cause}"


async def read_number(
    client: Client, device: Device, failed: Callable[[str], None], at: Address
) -> float:
    """Returns the number at an address, or NaN after telling `failed` that it has no value."""
    return (await read_numbers(client, device, failed, [at]))[0]


async def read_numbers(
    client: Client, device: Device, failed: Callable[[str], None], run: Sequence[Address]
) -> list[float]:
    """Reads numbers that lie one after another with one request, each as `read_number` would."""
    first = run[0].address
    words = await read_words(client, device, first, end_of(run[-1]) - first)
    numbers = []
    for at in run:
        own = words[at.address - first : end_of(at) - first]
        numbers.append(decoded(own, at.type, device.word_order) * at.scale)
        if math.isnan(numbers[-1]):
            shown = "".join(f"{word:04X}" for word in own)
            failed(
                f"Modbus device {device.where}: "
                f"register {at.address} holds 0x{shown}, a mark for no value"
            )
    return numbers


async def read_words(client: Client, device: Device, first: int, count: int) -> list[int]:
    read = (
        client.read_holding_registers if device.table == "holding" else client.read_input_registers
    )
    reply = await read(first, count=count, device_id=device.unit)
    if reply.isError() or len(reply.registers) != count:
        raise NoValue(f"register {first} cannot be read")
    return list(reply.registers)


def decoded(words: list[int], kind: str, word_order: Literal["big", "little"]) -> float:
    """Returns the number that registers hold, or NaN for a mark for no value."""
    raw = Codec.convert_from_registers(words, Codec.DATATYPE[kind.upper()], word_order)
    value = None if raw in MARKS.get(kind, ()) else lenient.number(raw)
    return math.nan if value is None else value


def end_of(at: Address) -> int:
    """Returns the first register after a number."""
    return at.address + Codec.DATATYPE[at.type.upper()].value[1]
