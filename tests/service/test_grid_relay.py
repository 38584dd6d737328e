"""A grid operator's relay, read from a real Modbus server and a real MQTT broker."""

import asyncio
import contextlib
import shutil
import subprocess

import aiomqtt
import pytest
import yaml
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from ampyard import read_site
from ampyard.gateway.contacts import modbus
from ampyard.model.errors import InputError
from ampyard.model.options.grid_relay import ModbusContact, minimum_kw
from ampyard_sim import Car
from tests.service.test_meters import drawn
from tests.support.ports import free_port
from tests.support.yard import Yard, site, until

LOST = ("grid_relay_lost", "grid_relay")


def relayed(port, **keys):
    contact = {"host": "127.0.0.1", "port": port, "table": "coil", "address": 3}
    return site("A", grid_relay={"max_kw": 2.3, "modbus": contact, **keys})


@contextlib.asynccontextmanager
async def module(port, closed, register=0):
    """An input module whose coil and discrete input 3 differ, as do its two kinds of register."""

    def bits(third):
        return [SimData(0, values=[False] * 3 + [third] + [False] * 12, datatype=DataType.BITS)]

    def words(value):
        return [SimData(3, values=[value], datatype=DataType.REGISTERS)]

    device = SimDevice(1, (bits(closed), bits(not closed), words(register), words(1)))
    server = ModbusTcpServer(device, address=("127.0.0.1", port))
    await server.serve_forever(background=True)
    try:
        yield
    finally:
        await server.shutdown()


async def record(yard):
    items = (await yard.get("/sites/yard/reductions"))["items"]
    return [(each["set_by"], each["lifted_by"]) for each in reversed(items)]


def test_the_minimum_follows_the_number_of_devices():
    assert [minimum_kw(n) for n in (1, 2, 3, 8, 9, 10)] == [4.2, 7.56, 10.5, 18.9, 19.32, 21.21]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"devices": 2}, "either max_kw or devices"),
        ({"modbus": None}, "either modbus or mqtt"),
        ({"stale_s": 1}, "longer than modbus.interval_s"),
        ({"modbus": {"host": "127.0.0.1", "address": 0, "bit": 1}}, "only for a holding"),
        ({"modbus": None, "mqtt": {"host": "127.0.0.1", "topic": "#"}}, "no wildcard"),
    ],
)
def test_a_relay_that_cannot_work_says_why(tmp_path, keys, cause):
    (path := tmp_path / "site.yaml").write_text(yaml.safe_dump(relayed(1, **keys)))
    with pytest.raises(InputError, match=cause):
        read_site(path)


@pytest.mark.parametrize(
    ("keys", "register", "heard"),
    [
        ({"table": "coil"}, 0, True),
        ({"table": "discrete"}, 0, False),
        ({"table": "holding"}, 0, False),
        ({"table": "input"}, 0, True),
        ({"table": "holding", "bit": 2}, 0b100, True),
        ({"table": "holding", "bit": 1}, 0b101, False),
        ({"table": "holding"}, 7, "holds 0x0007"),
        ({"table": "holding", "bit": 1}, 0xFFFF, "holds 0xFFFF"),
        ({"table": "input", "address": 900}, 0, "input register 900 cannot be read"),
    ],
)
async def test_a_contact_is_read_from_each_table(keys, register, heard):
    class Listener(asyncio.Queue):
        read = failed = asyncio.Queue.put_nowait

    port, listener = free_port(), Listener()
    contact = ModbusContact(**{"host": "127.0.0.1", "port": port, "address": 3, **keys})
    async with module(port, True, register):
        task = asyncio.create_task(modbus.follow(contact, listener))
        got = await listener.get()
        task.cancel()
        await asyncio.wait([task])
    assert got is heard or heard in got


async def test_the_contact_caps_the_chargers_through_a_restart_and_without_the_database(open_yard):
    port = free_port()
    yard = await open_yard(keys := relayed(port, safe_state="free"))
    lot = await yard.lot(validate=False)
    await lot.plug("A", Car(100), "A")
    await until(lambda: drawn(lot) == 32)
    yard.database.cut = True
    async with module(port, True):
        await until(lambda: drawn(lot) == 10, within_s=5)
        yard.database.cut = False
        await asyncio.sleep(5)
        (cap,) = (await yard.get("/sites/yard/caps"))["items"]
        assert (await yard.api.delete(f"/sites/yard/caps/{cap['id']}")).status_code == 409
        assert 'ampyard_grid_relay_capping{site="yard"} 1.0' in await yard.metrics()
        await yard.reload(keys | {"name": "Yard"})
    await yard.restart()
    await asyncio.sleep(15)
    assert (await yard.get("/sites/yard"))["chargers_cap"] == cap
    async with module(port, False):
        await until(lambda: drawn(lot) == 32, within_s=90, every_s=1)
    assert await record(yard) == [("contact", "contact")]


@pytest.mark.parametrize(
    ("safe_state", "closed", "at_start", "when_lost"),
    [
        ("capped", False, True, True),
        ("free", True, False, False),
        ("last", True, False, True),
        ("last", False, False, False),
    ],
)
async def test_the_safe_state_holds_before_the_first_reading_and_after_the_last(
    open_yard, safe_state, closed, at_start, when_lost
):
    async def relay():
        state = await yard.get("/sites/yard")
        assert bool(state["chargers_cap"]) == state["grid_relay"]["capping"]
        return state["grid_relay"]["signal"], state["grid_relay"]["capping"]

    port = free_port()
    yard = await open_yard(relayed(port, safe_state=safe_state, stale_s=10))
    assert await relay() == ("awaited", at_start)
    async with module(port, closed):
        await asyncio.sleep(5)
        assert await relay() == ("fresh", closed)
    assert LOST not in await yard.alarms()
    await asyncio.sleep(13)
    assert (await relay(), LOST in await yard.alarms()) == (("lost", when_lost), True)
    await yard.restart()
    assert await relay() == ("awaited", when_lost)
    await yard.reload(site("A"))
    assert (await yard.get("/sites/yard/caps"))["items"] == []
    assert ((await record(yard))[-1:] == [("no signal", "site file")]) == when_lost
    assert (("start-up", "contact") in await record(yard)) == at_start


async def test_a_module_that_stays_silent_is_named_in_plain_words(open_yard):
    async def ignore(reader, writer):
        with contextlib.closing(writer):
            await reader.read()

    server = await asyncio.start_server(ignore, "127.0.0.1", port := free_port())
    with contextlib.closing(server):
        yard = await open_yard(relayed(port, stale_s=5))
        await asyncio.sleep(7)
        assert f"{port}: no answer; check unit." in (await yard.api.get("/sites/yard/alarms")).text
        assert await record(yard) == [("start-up", "no signal"), ("no signal", None)]


async def test_the_contact_is_heard_over_mqtt_but_not_from_a_retained_message(tmp_path):
    if not (program := shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")):
        pytest.skip("Mosquitto is not installed")
    port = free_port()
    mqtt = {"host": "127.0.0.1", "port": port, "topic": "w4"}
    keys = site("A", grid_relay={"devices": 2, "caps_when": "open", "mqtt": mqtt})

    async def publish(payload, retain=False):
        with contextlib.suppress(aiomqtt.MqttError):
            async with aiomqtt.Client("127.0.0.1", port) as client:
                await client.publish("w4", payload, qos=1, retain=retain)
                return True

    async def after(payload, condition):
        await publish(payload)
        return condition(yard.live.features["grid_relay"])

    # With no configuration file, it listens on loopback alone.
    with subprocess.Popen([program, "-p", str(port)], stderr=subprocess.DEVNULL) as broker:
        try:
            await until(lambda: publish("ON", retain=True))
            async with Yard(tmp_path, keys) as yard:
                await until(lambda: after("perhaps", lambda relay: "no state" in relay._cause))
                assert (await yard.get("/sites/yard"))["grid_relay"]["signal"] == "awaited"
                await until(lambda: after("ON", lambda relay: not relay.cap))
                await until(lambda: after("false", lambda relay: relay.cap))
                assert (await yard.get("/sites/yard"))["chargers_cap"]["max_kw"] == 7.56
                assert await record(yard) == [("start-up", "contact"), ("contact", None)]
        finally:
            broker.kill()
