"""A battery that is polled over Modbus, and given its setpoint after each reading."""

import asyncio
import contextlib
import math
from functools import partial

from ampyard.gateway.battery import BatteryListener
from ampyard.gateway.meters.modbus import NoValue, keep_dialling, read_number
from ampyard.gateway.meters.modbus_link import Client
from ampyard.model.battery import BatteryModbus
from ampyard.model.errors import InputError


async def drive(battery: BatteryModbus, listener: BatteryListener) -> None:
    await keep_dialling(
        battery, "battery", lambda client: _poll(client, battery, listener), listener.failed
    )


async def _poll(client: Client, battery: BatteryModbus, listener: BatteryListener) -> None:
    loop, taken_w = asyncio.get_running_loop(), None
    read = partial(read_number, client, battery, listener.failed)
    while True:
        began = loop.time()
        percent, power_w = await read(battery.charge_percent), await read(battery.power_w)
        with contextlib.suppress(InputError):  # the listener has raised the alarm
            listener.read(percent, power_w, taken_w, age_s=loop.time() - began)
        if (taken_w := listener.setpoint_w()) is not None:
            await _write(client, battery, taken_w)
        await asyncio.sleep(began + battery.interval_s - loop.time())


async def _write(client: Client, battery: BatteryModbus, watts: int) -> None:
    at = battery.setpoint_w
    value = watts / at.scale
    if "int" in at.type:
        value = math.trunc(round(value, 6))
    words = client.convert_to_registers(value, client.DATATYPE[at.type.upper()], battery.word_order)
    if (await client.write_registers(at.address, words, device_id=battery.unit)).isError():
        raise NoValue(f"register {at.address} cannot be written")
