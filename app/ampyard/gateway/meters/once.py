"""Reads a meter a single time, as the service would."""

import asyncio
import math
from contextlib import suppress
from dataclasses import dataclass, field

from pymodbus import ModbusException

from ampyard.gateway.meters import mqtt, polling, sunspec
from ampyard.gateway.meters.modbus import NoValue, cause_of
from ampyard.gateway.meters.modbus_link import connected
from ampyard.model.meter import Device, Measured, Meter, Modbus, Mqtt


@dataclass
class Heard:
    """What came of one try. It is a `MeterListener`."""

    numbers: Measured | None = None
    failures: list[str] = field(default_factory=list)
    whole: asyncio.Event = field(default_factory=asyncio.Event)

    def measured(self, numbers: Measured, age_s: float) -> None:
        self.numbers = numbers
        if not any(map(math.isnan, numbers.numbers)):
            self.whole.set()

    def failed(self, cause: str) -> None:
        if cause not in self.failures:
            self.failures.append(cause)


async def poll(meter: Meter, source: Modbus) -> Heard:
    heard = Heard()
    try:
        async with connected(source) as client:
            read = await polling.reader_of(client, meter, source, heard.failed)
            heard.numbers = await read()
    except (ModbusException, OSError, NoValue) as error:
        heard.failed(cause_of("meter", source, error))
    return heard


async def poll_inverter(inverter: Device) -> Heard:
    heard = Heard()
    try:
        async with connected(inverter) as client:
            block = await sunspec.find_inverter(client, inverter)
            heard.numbers = Measured(await sunspec.read_inverter(client, inverter, block))
    except (ModbusException, OSError, NoValue) as error:
        heard.failed(cause_of("inverter", inverter, error))
    return heard


async def listen(source: Mqtt, wait_s: float) -> Heard:
    """Waits for every number to be published, and gives what has come when the time is up."""
    heard = Heard()
    following = asyncio.create_task(mqtt.follow(source, heard, stale_s=0.9 * wait_s))
    with suppress(TimeoutError):
        await asyncio.wait_for(heard.whole.wait(), wait_s)
    following.cancel()
    with suppress(asyncio.CancelledError):
        await following
    if heard.numbers is None and not heard.failures:
        heard.failed(f"MQTT broker {source.host}:{source.port}: no reading came in {wait_s:g} s")
    return heard
