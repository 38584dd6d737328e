"""Offers each simulated meter in the way that its site file names, on loopback alone."""

import asyncio
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from urllib.parse import quote

import aiomqtt
import httpx

from ampyard.cli.simulated_back_office import is_loopback
from ampyard.cli.simulated_meters import encoding
from ampyard.cli.simulated_meters.loads import Loads
from ampyard.gateway.meters.mqtt import keep_dialling
from ampyard.model.meter import SUNSPEC, Device, Mqtt
from ampyard.model.site import Site
from ampyard_sim import Lot
from ampyard_sim.modbus_server import serving_registers

EVERY_S = 1.0
LISTEN_FIRST_S = 5.0


class _RealMeter(Exception):
    """Something else publishes on a meter's topic."""


async def play_meters(site: Site, lot: Lot, api: httpx.AsyncClient | None) -> None:
    """Runs for ever. `api` has a meter's token, and the site's address as its base."""
    loads, servers = Loads(site, lot), set[tuple[str, int]]()
    async with asyncio.TaskGroup() as tasks:
        for name, meter in loads.meters.items():
            for noun, source in (("meter", meter.source), ("inverter", meter.inverter)):
                if source is None:
                    continue
                if not (source.host and is_loopback(source.host)):
                    _say(f"The {noun} of {name} is not played, since it is not on loopback.")
                elif isinstance(source, Mqtt):
                    tasks.create_task(_publish(loads, name, source))
                else:
                    servers.add((source.host, source.port))
            if meter.source is None and api:
                is_root = site.circuit[name].parent is None
                tasks.create_task(_post(loads, name, is_root, api))
            elif meter.source is None:
                _say(f"The meter of {name} stays silent without --meter-token.")
        for host, port in servers:
            tasks.create_task(_serve(loads, host, port))
        while True:
            await asyncio.sleep(EVERY_S)
            loads.move()


async def _serve(loads: Loads, host: str, port: int) -> None:
    def registers(unit: int, table: str) -> dict[int, int]:
        def is_asked(device: Device) -> bool:
            return (device.host, device.port, device.unit, device.table) == (
                host,
                port,
                unit,
                table,
            )

        return _registers(loads, is_asked)

    try:
        async with serving_registers(registers, host, port):
            await asyncio.Future()
    except OSError as error:
        _say(f"No meter is played at {host}:{port}: {error.strerror}.")


def _registers(loads: Loads, is_asked: Callable[[Device], bool]) -> dict[int, int]:
    """Returns the words of the meters and the inverter that share one unit."""
    words: dict[int, int] = {}
    sunspec: Device | None = None
    chain, phases, solar_w = {}, 3, None
    for name, meter in loads.meters.items():
        if meter.inverter and is_asked(meter.inverter):
            sunspec, solar_w = meter.inverter, loads.solar_w
        if not (meter.modbus and is_asked(meter.modbus)):
            continue
        if meter.model == SUNSPEC:
            sunspec, phases = meter.modbus, meter.phases
            chain[meter.modbus.sunspec_index or 1] = loads.shown(name)
        else:
            words |= encoding.registers(meter.modbus, loads.shown(name))
    if sunspec:
        last = max(chain, default=0)
        meters = [chain.get(index, chain[last]) for index in range(1, last + 1)]
        words |= encoding.sunspec_registers(sunspec, meters, phases, solar_w)
    return words


async def _publish(loads: Loads, name: str, source: Mqtt) -> None:
    """Gives way to a real meter, whose readings must never be mixed with invented ones."""
    sent: deque[bytes] = deque(maxlen=1000)

    async def send(client: aiomqtt.Client) -> None:
        await asyncio.sleep(LISTEN_FIRST_S)
        while True:
            for topic, payload in encoding.payloads(source, loads.shown(name)).items():
                sent.append(payload)
                with suppress(aiomqtt.MqttError):  # the listening side redials
                    await client.publish(topic, payload)
            await asyncio.sleep(EVERY_S)

    async def talk(client: aiomqtt.Client) -> None:
        for topic in {each.topic for each in source.topics}:
            await client.subscribe(topic)
        sending = asyncio.create_task(send(client))
        try:
            async for message in client.messages:
                if not message.retain and message.payload not in sent:
                    raise _RealMeter(message.topic.value)
        finally:
            sending.cancel()

    try:
        await keep_dialling(source, talk, partial(_say_once, set()))
    except _RealMeter as topic:
        _say(f"The meter of {name} is not played, since something else publishes on {topic}.")


async def _post(loads: Loads, name: str, is_root: bool, api: httpx.AsyncClient) -> None:
    said: set[str] = set()
    while True:
        shown, solar_w = loads.shown(name), loads.solar_w * is_root
        reading = {"power_w": shown.power_w, "currents_a": shown.currents_a, "solar_w": solar_w}
        with suppress(httpx.HTTPError):  # the chargers say when the service is down
            reply = await api.post(f"circuits/{quote(name, safe='')}/meter", json=reading)
            if not reply.is_success:
                _say_once(said, f"The meter of {name} got HTTP {reply.status_code}.")
        await asyncio.sleep(EVERY_S)


def _say_once(said: set[str], line: str) -> None:
    if line not in said:
        said.add(line)
        _say(line)


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
