"""Finds a meter or an inverter in a SunSpec device's chain of models, and reads it.

The chain begins after the marker `SunS`. Each model has an id and a length, and then its numbers.
Offsets below count from the id.
"""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from pymodbus import ModbusException

from ampyard.gateway.meters.modbus import NoValue, decoded, read_words
from ampyard.gateway.meters.modbus_link import Client
from ampyard.model.meter import Device, Measured, Modbus

BASES = (40_000, 0, 50_000)
MARKER = [0x5375, 0x6E53]
LAST_REGISTER = END = 0xFFFF
MAX_MODELS = 200
MAX_FACTOR = 10


class Point(NamedTuple):
    offset: int
    factor: int | None = None
    """The offset of an int16's power of ten. A point without one is a float32."""


class Block(NamedTuple):
    model: int
    address: int


_WHOLE_METER = (Point(18, 22), Point(3, 6), Point(19, 22), Point(8, 15))
_FLOAT_METER = (Point(28), Point(4), Point(30), Point(12))
METERS = dict.fromkeys(range(201, 205), _WHOLE_METER) | dict.fromkeys(range(211, 215), _FLOAT_METER)
"""Each model's total power, and its first phase's current, power and voltage."""
METER_WORDS = 36
INVERTERS = dict.fromkeys(range(101, 104), Point(14, 15)) | dict.fromkeys(
    range(111, 114), Point(22)
)
INVERTER_WORDS = 24
_DELTA = (204, 214)


async def find_meter(client: Client, source: Modbus, phases: int) -> Block:
    """Returns the meter to read. Which of several is the circuit's cannot be guessed."""
    chain = await _chain(client, source)
    if not (meters := [block for block in chain if block.model in METERS]):
        raise NoValue(f"it has no SunSpec meter, only {_listed(chain)}; try another unit")
    if len(meters) < (source.sunspec_index or 1) or (meters[1:] and not source.sunspec_index):
        raise NoValue(f"it has SunSpec meters with {_listed(meters)}; pick one with sunspec_index")
    block = meters[(source.sunspec_index or 1) - 1]
    if (has := min(block.model % 10, 3)) < phases:
        raise NoValue(f"SunSpec model {block.model} does not have {phases} phases, but {has}")
    return block


async def find_inverter(client: Client, device: Device) -> Block:
    chain = await _chain(client, device)
    if block := next((each for each in chain if each.model in INVERTERS), None):
        return block
    raise NoValue(f"it has no SunSpec inverter, only {_listed(chain)}; try another unit")


async def read_meter(
    client: Client, device: Device, block: Block, phases: int, failed: Callable[[str], None]
) -> Measured:
    words = await _words(client, device, block, METER_WORDS)
    total, *firsts = METERS[block.model]
    currents_a, powers_w, voltages_v = (
        [_number(words, device, first, phase) for phase in range(phases)] for first in firsts
    )
    # These are optional, and mean little where there is no neutral.
    optional = (
        [] if block.model in _DELTA or all(map(math.isnan, each)) else each
        for each in (powers_w, voltages_v)
    )
    measured = Measured(_number(words, device, total), currents_a, *optional)
    if any(map(math.isnan, measured.numbers)):
        failed(f"Modbus device {device.where}: SunSpec model {block.model} has a mark for no value")
    return measured


async def read_inverter(client: Client, device: Device, block: Block) -> float:
    words = await _words(client, device, block, INVERTER_WORDS)
    return _number(words, device, INVERTERS[block.model])


async def _words(client: Client, device: Device, block: Block, count: int) -> list[int]:
    """Reads a model with one request, since a power of ten may change with its number."""
    words = await read_words(client, device, block.address, count)
    if words[0] != block.model or words[1] + 2 < count:
        raise NoValue(f"register {block.address} no longer begins SunSpec model {block.model}")
    return words


def _number(words: list[int], device: Device, point: Point, phase: int = 0) -> float:
    if point.factor is None:
        at = point.offset + 2 * phase
        return decoded(words[at : at + 2], "float32", device.word_order)
    factor = decoded([words[point.factor]], "int16", "big")
    scale = 10.0**factor if abs(factor) <= MAX_FACTOR else math.nan
    return decoded([words[point.offset + phase]], "int16", "big") * scale


async def _chain(client: Client, device: Device) -> list[Block]:
    address, chain = await _base(client, device) + len(MARKER), list[Block]()
    with suppress(NoValue):  # some chains end with no mark
        while address < LAST_REGISTER - METER_WORDS and len(chain) < MAX_MODELS:
            model, length = await read_words(client, device, address, 2)
            if model in (0, END):
                break
            chain.append(Block(model, address))
            address += 2 + length
    return chain


async def _base(client: Client, device: Device) -> int:
    silences = []
    for base in BASES:
        try:
            with suppress(NoValue):
                if await read_words(client, device, base, len(MARKER)) == MARKER:
                    return base
        except ModbusException as error:  # some devices do not answer for an address they lack
            if (task := asyncio.current_task()) and task.cancelling():
                raise
            silences.append(error)
    if len(silences) == len(BASES):
        raise silences[0]
    raise NoValue("there is no SunSpec marker at register 40000, 0 or 50000")


def _listed(blocks: list[Block]) -> str:
    return f"models {', '.join(str(block.model) for block in blocks)}" if blocks else "a marker"
