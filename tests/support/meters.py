"""Meters on pymodbus's servers, with registers laid out as their makers document them.

Nothing here reads a preset. Addresses are written as the makers' tables and drivers give them.
"""

import asyncio
import contextlib
import os
import shutil
import socket
import struct
import subprocess
import time
import tty

import pytest
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.ports import free_port

VOLTS = (231.0, 229.5, 230.4)
AMPS = (12.5, 20.25, 4.0)
WATTS = (2800.0, 4500.0, 900.0)


def words(first, form, numbers, low_first=False, step=None):
    """Lays numbers out from an address on, each in the `struct` format given."""
    found, size = {}, struct.calcsize(form) // 2
    for index, number in enumerate(numbers):
        packed = struct.pack(f">{form}", number if form == "f" else round(number))
        parts = struct.unpack(f">{size}H", packed)
        found.update(enumerate(parts[::-1] if low_first else parts, first + index * (step or size)))
    return found


def times(factor, numbers):
    return [factor * number for number in numbers]


def eastron(volts=VOLTS, amps=AMPS, watts=WATTS, low_first=False):
    table = words(30001 - 30001, "f", [*volts, *amps, *watts], low_first)
    return {"input": table | words(30053 - 30001, "f", [sum(watts)], low_first)}


def eastron_total_only(volts=VOLTS, amps=AMPS, watts=WATTS):
    return {"input": words(0x34, "f", [sum(watts)])}


def janitza(volts=VOLTS, amps=AMPS, watts=WATTS):
    between = times(3**0.5, volts)
    return {"holding": words(0x4A38, "f", [*volts, *between, *amps, 9, *watts, sum(watts)])}


def gavazzi(volts=VOLTS, amps=AMPS, watts=WATTS):
    numbers = [*times(10, volts), *times(17.3, volts), *times(1000, amps), *times(10, watts)]
    return {"input": words(0, "i", numbers, True) | words(0x28, "i", [10 * sum(watts)], True)}


def schneider(volts=VOLTS, amps=AMPS, watts=WATTS):
    """Its manual numbers registers from 1, and gives power in kW."""
    table = words(3000 - 1, "f", amps) | words(3028 - 1, "f", volts)
    return {"holding": table | words(3054 - 1, "f", times(0.001, [*watts, sum(watts)]))}


def abb(volts=VOLTS, amps=AMPS, watts=WATTS):
    table = words(0x5B00, "I", times(10, volts)) | words(0x5B0C, "I", times(100, amps))
    return {"holding": table | words(0x5B14, "i", times(100, [sum(watts), *watts]))}


def siemens(volts=VOLTS, amps=AMPS, watts=WATTS):
    apparent = [v * a for v, a in zip(volts, amps, strict=True)]
    table = words(1, "f", [*volts, *times(3**0.5, volts), *amps, *apparent, *watts])
    table |= words(63, "f", [sum(apparent), sum(watts)])
    return {"holding": table, "input": table}


def shelly(volts=VOLTS, amps=AMPS, watts=WATTS):
    table = words(31011 - 30000, "f", [sum(amps), sum(watts)], True)
    for first, phase in zip(
        (31020, 31040, 31060), zip(volts, amps, watts, strict=True), strict=True
    ):
        table |= words(first - 30000, "f", phase, True)
    return {"input": table}


def shelly_status(volts=VOLTS, amps=AMPS, watts=WATTS):
    status = {"id": 0, "n_current": None, "total_current": sum(amps), "total_act_power": sum(watts)}
    for phase, v, a, w in zip("abc", volts, amps, watts, strict=True):
        keys = {"current": a, "voltage": v, "act_power": w, "aprt_power": v * a}
        status |= {f"{phase}_{key}": value for key, value in keys.items()}
    return status


def model(number, length, form, numbers):
    """Returns a SunSpec model with its first points, and zero in the rest."""
    body = list(words(0, form, numbers).values())
    return [number, length, *body, *[0] * (length - len(body))]


def whole_meter(volts=VOLTS, amps=AMPS, watts=WATTS, number=203):
    currents = [*times(100, [sum(amps), *amps]), -2]
    voltages = [*times(10, [230, *volts, 400, 400, 400, 400]), -1]
    powers = [*times(0.1, [sum(watts), *watts]), 1]
    return model(number, 105, "h", [*currents, *voltages, 5000, -2, *powers])


def float_meter(volts=VOLTS, amps=AMPS, watts=WATTS):
    return model(213, 124, "f", [sum(amps), *amps, 230, *volts, *[400] * 4, 50, sum(watts), *watts])


def inverter(watts):
    return model(103, 50, "h", [30, 10, 10, 10, 0, *[400] * 3, *[230] * 3, 0, watts / 10, 1])


def sunspec(*models, base=40_000):
    chain = [0x5375, 0x6E53, *model(1, 65, "h", []), *(word for each in models for word in each)]
    return {"holding": dict(enumerate([*chain, 0xFFFF, 0], base))}


def _devices(units):
    def block(table):
        entries = sorted((table or {65_000: 0}).items())
        return [SimData(at, values=word, datatype=DataType.REGISTERS) for at, word in entries]

    def bits():
        return [SimData(0, values=False, datatype=DataType.BITS)]

    return [
        SimDevice(unit, (bits(), bits(), block(each.get("holding")), block(each.get("input"))))
        for unit, each in enumerate(units, 1)
    ]


@contextlib.asynccontextmanager
async def on_tcp(*units):
    """Serves units from 1 on, and gives the keys that reach the first."""
    server = ModbusTcpServer(_devices(units), address=("127.0.0.1", port := free_port()))
    await server.serve_forever(background=True)
    try:
        yield {"host": "127.0.0.1", "port": port, "interval_s": 0.1}
    finally:
        await server.shutdown()


@contextlib.asynccontextmanager
async def on_serial_line(*units):
    """Does the same over RTU, through two pseudo-terminals that are joined like a cable."""
    loop, ends = asyncio.get_running_loop(), [os.openpty(), os.openpty()]
    for (source, port), (sink, _) in (ends, ends[::-1]):
        tty.setraw(port)
        loop.add_reader(source, lambda a=source, b=sink: os.write(b, os.read(a, 1024)))
    ports = [os.ttyname(port) for _, port in ends]
    server = ModbusSerialServer(_devices(units), port=ports[0], ignore_missing_devices=True)
    await server.serve_forever(background=True)
    try:
        yield {"serial": ports[1], "interval_s": 0.1}
    finally:
        await server.shutdown()
        for source, port in ends:
            loop.remove_reader(source)
            os.close(source)
            os.close(port)


@contextlib.contextmanager
def mosquitto():
    """Runs a broker, and gives the keys that reach it."""
    if not (program := shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")):
        pytest.skip("Mosquitto is not installed")
    port = free_port()
    # With no configuration file, it listens on loopback alone.
    with subprocess.Popen([program, "-p", str(port)], stderr=subprocess.DEVNULL) as broker:
        try:
            while broker.poll() is None:
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.01)
            yield {"host": "127.0.0.1", "port": port}
        finally:
            broker.kill()
