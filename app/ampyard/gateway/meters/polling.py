"""Polls a meter, or a solar inverter, over Modbus."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Iterator, Sequence
from functools import partial

from ampyard.gateway.meters import MeterListener, sunspec
from ampyard.gateway.meters.modbus import NoValue, end_of, keep_dialling, read_numbers
from ampyard.gateway.meters.modbus_link import Client
from ampyard.model.meter import SUNSPEC, Address, Device, Measured, Meter, Modbus

MAX_RUN_WORDS = 10
"""Some meters refuse a long request."""


async def follow(meter: Meter, source: Modbus, listener: MeterListener) -> None:
    async def poll(client: Client) -> None:
        loop = asyncio.get_running_loop()
        read = await reader_of(client, meter, source, listener.failed)
        while True:
            began = loop.time()
            listener.measured(await read(), age_s=loop.time() - began)
            await asyncio.sleep(began + source.interval_s - loop.time())

    await keep_dialling(source, "meter", poll, listener.failed)


async def follow_inverter(
    inverter: Device, made: Callable[[float], None], failed: Callable[[str], None]
) -> None:
    """Keeps telling `made` the watts that a SunSpec inverter gives."""

    async def poll(client: Client) -> None:
        block = await sunspec.find_inverter(client, inverter)
        while True:
            if math.isnan(watts := await sunspec.read_inverter(client, inverter, block)):
                raise NoValue("it gives no power")
            made(max(watts, 0.0))
            await asyncio.sleep(inverter.interval_s)

    await keep_dialling(inverter, "inverter", poll, failed)


async def reader_of(
    client: Client, meter: Meter, source: Modbus, failed: Callable[[str], None]
) -> Callable[[], Awaitable[Measured]]:
    """Returns a function that reads the meter once."""
    if meter.model == SUNSPEC:
        block = await sunspec.find_meter(client, source, meter.phases)
        return partial(sunspec.read_meter, client, source, block, meter.phases, failed)
    # Only a known meter is sure to give neighbouring numbers in one reply.
    runs = list(_runs(source.addresses, MAX_RUN_WORDS if meter.model else 0))

    async def read() -> Measured:
        numbers = [each for run in runs for each in await read_numbers(client, source, failed, run)]
        return Measured.of(source, numbers)

    return read


def _runs(addresses: Sequence[Address], max_words: int) -> Iterator[list[Address]]:
    """Groups addresses that follow each other with no gap, and keeps their order."""
    run = [addresses[0]]
    for at in addresses[1:]:
        if at.address != end_of(run[-1]) or end_of(at) - run[0].address > max_words:
            yield run
            run = []
        run.append(at)
    yield run
