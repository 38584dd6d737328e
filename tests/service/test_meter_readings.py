"""Readings that hold no value, cannot be true, or flow out to the grid."""

import asyncio
import contextlib
import getpass
import json
import math
import shutil
import struct
import subprocess
from pathlib import Path

import aiomqtt
import pytest
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.ports import free_port
from tests.support.yard import Yard, site, until

METER = "/sites/yard/circuits/main/meter"
THREE_PHASE = {"id": "A", "phases": ["L1", "L2", "L3"]}
MARKS = [
    ("int16", "h", -(2**15)),
    ("int16", "h", 2**15 - 1),
    ("uint16", "H", 2**16 - 1),
    ("int32", "i", -(2**31)),
    ("int32", "i", 2**31 - 1),
    ("uint32", "I", 2**32 - 1),
    ("int64", "q", -(2**63)),
    ("int64", "q", 2**63 - 1),
    ("float32", "f", math.nan),
    ("float32", "f", -3.4028234e38),
    ("float64", "d", -math.inf),
]


def by_power(**meter):
    """Returns a site of 30 kW, whose building may draw 24."""
    return site(
        "A", circuits=[{"id": "main", "max_kw": 30, "meter": {"other_load_kw": 24, **meter}}]
    )


def by_current(**meter):
    return site(THREE_PHASE, circuits=[{"id": "main", "max_a": 125, "meter": meter}])


async def available(yard):
    return [row["available"] for row in (await yard.get("/sites/yard"))["limits"]]


async def alarms(yard, kind):
    found = (await yard.get("/sites/yard"))["alarms"]
    return {alarm["subject"]: alarm["message"] for alarm in found if alarm["kind"] == kind}


async def alarm_with(yard, kind, text):
    async def is_raised():
        return any(text in message for message in (await alarms(yard, kind)).values())

    await until(is_raised, within_s=10)


@contextlib.asynccontextmanager
async def modbus_server(port, words):
    device = SimDevice(1, [SimData(0, values=words, datatype=DataType.REGISTERS)])
    server = ModbusTcpServer(device, address=("127.0.0.1", port))
    await server.serve_forever(background=True)
    try:
        yield
    finally:
        await server.shutdown()


async def test_no_modbus_mark_for_no_value_is_taken_for_a_reading(tmp_path):
    port, words, circuits = free_port(), [], [{"id": "main", "max_kw": 1000}]
    for order, step in (("big", 1), ("little", -1)):
        for kind, code, mark in MARKS:
            at = {"address": len(words), "type": kind, "scale": 1e-6}
            source = {"host": "127.0.0.1", "port": port, "word_order": order, "power_w": at}
            meter = {"other_load_kw": 24, "modbus": source}
            circuits.append(
                {"id": f"c{len(words)}", "parent": "main", "max_kw": 30, "meter": meter}
            )
            packed = struct.pack(f">{code}", mark)
            words += struct.unpack(f">{len(packed) // 2}H", packed)[::step]
    async with modbus_server(port, words), Yard(tmp_path, site("A", circuits=circuits)) as yard:

        async def all_named():
            causes = (await alarms(yard, "meter_failed")).values()
            return sum("no value" in cause for cause in causes) == 2 * len(MARKS)

        await until(all_named, within_s=10)
        assert len(await alarms(yard, "meter_stale")) == 2 * len(MARKS)
        assert set((await available(yard))[1:]) == {6}


async def test_a_battery_with_no_value_is_still_told_to_rest(tmp_path):
    port = free_port()
    source = {
        "host": "127.0.0.1",
        "port": port,
        "charge_percent": {"address": 0, "type": "uint16"},
        "power_w": {"address": 1, "type": "int16"},
        "setpoint_w": {"address": 2, "type": "int16"},
    }
    battery = {"capacity_kwh": 50, "max_kw": 20, "modbus": source}
    async with (
        modbus_server(port, [50, 0x8000, 5000]),
        Yard(tmp_path, site("A", max_a=100, battery=battery)) as yard,
        AsyncModbusTcpClient("127.0.0.1", port=port) as client,
    ):
        await alarm_with(yard, "battery_failed", "register 1 holds 0x8000")

        async def rests():
            return (await client.read_holding_registers(2)).registers == [0]

        await until(rests, within_s=10)
        assert (await yard.get("/sites/yard"))["battery"]["power_kw"] is None


async def test_an_impossible_reading_leaves_the_meter_stale_and_names_the_cause(open_yard):
    yard = await open_yard(by_power())
    for power_w in (-(2**31), -32_768, -200_000, 5e6):
        await yard.api.post(METER, json={"power_w": 1000})
        await asyncio.sleep(29)
        reply = await yard.api.post(METER, json={"power_w": power_w})
        await asyncio.sleep(5)
        assert (reply.status_code, await available(yard)) == (422, [6])
        assert await alarms(yard, "meter_failed") == {"main": reply.json()["detail"]}
        assert "main" in await alarms(yard, "meter_stale")
    assert (await yard.get("/sites/yard"))["peak_kw"] < 1


async def test_a_meters_alarm_ends_once_it_is_mended_but_not_while_it_flickers(open_yard):
    yard = await open_yard(by_power())
    for power_w in (5e6, 1000) * 3 + (1000,):
        await yard.api.post(METER, json={"power_w": power_w})
        await asyncio.sleep(25)
        assert await alarms(yard, "meter_failed")
    await yard.api.post(METER, json={"power_w": 1000})
    await asyncio.sleep(2)
    assert not await alarms(yard, "meter_failed")


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ({"currents_a": [1250, 10, 10]}, 204),
        ({"currents_a": [1250, 65_535, 10]}, 422),
        ({"currents_a": [1250, 10, 10], "power_w": -(2**31)}, 422),
    ],
)
async def test_a_real_overload_counts_whatever_comes_with_it(open_yard, body, status):
    yard = await open_yard(by_current(other_load_a=20))
    assert (await yard.api.post(METER, json=body)).status_code == status
    assert (await available(yard))[1] == 125 - 1250


async def test_an_impossible_battery_reading_raises_an_alarm(open_yard):
    yard = await open_yard(site("A", max_a=100, battery={"capacity_kwh": 50, "max_kw": 20}))
    for key, watts in (("power_w", -32_768), ("power_w", 90_000), ("setpoint_w", -90_000)):
        body = {"charge_percent": 50, "power_w": 0, key: watts}
        assert (await yard.api.post("/sites/yard/battery", json=body)).status_code == 422
        await alarm_with(yard, "battery_failed", f"{key}: {watts}")


async def test_export_is_no_load_but_a_phase_that_may_import_is(open_yard):
    yard = await open_yard(by_current())
    for currents_a, net_a, room_a in [
        ([100, 100, 100], -300, [125, 125, 125]),
        ([-100, -100, -100], -300, [125, 125, 125]),
        ([-100, -100, -100], None, [125, 125, 125]),
        ([100, 100, 100], None, [25, 25, 25]),
        ([40, -100, -100], -160, [85, 125, 125]),
        ([20, 50, 50], -80, [105, 125, 125]),
        ([5, 100, 100], -195 * 1.1, [120, 125, 125]),
        ([100, 100, 100], -100, [25, 25, 25]),  # any one of them may be the one that imports
        ([-30, 30, 30], 90, [95, 95, 95]),  # a clamp is on backwards
        ([30, 30, 30], -300, [95, 95, 95]),  # the currents cannot carry that power
    ]:
        await asyncio.sleep(61)
        body = {"currents_a": currents_a, "power_w": net_a and net_a * 230}
        (await yard.api.post(METER, json=body)).raise_for_status()
        assert (await available(yard))[1:] == room_a, body


@pytest.mark.parametrize(("phases", "room_a"), [(1, 40), (3, 10)])
async def test_one_current_with_no_sign_is_export_only_on_a_single_phase(open_yard, phases, room_a):
    yard = await open_yard(
        site("A", circuits=[{"id": "main", "max_a": 40, "meter": {"phases": phases}}])
    )
    await yard.api.post(METER, json={"currents_a": [30], "power_w": -6900})
    assert (await available(yard))[1] == room_a


async def test_the_breakers_limit_holds_for_export_too(open_yard):
    yard = await open_yard(by_current())
    await yard.api.post(METER, json={"currents_a": [140] * 3, "power_w": -96_600})
    await alarm_with(yard, "circuit_overloaded", "exports 140 A")
    await yard.api.post(METER, json={"currents_a": [100] * 3, "power_w": -69_000})
    await asyncio.sleep(20)
    assert not await alarms(yard, "circuit_overloaded")
    for amps in (-140, -130):
        await yard.api.post(METER, json={"currents_a": [amps, 0, 0]})
        assert (await available(yard))[1] == -15
    await alarm_with(yard, "meter_failed", "backwards")


@contextlib.contextmanager
def broker(folder, *lines):
    """Runs Mosquitto on loopback with those lines of configuration, and gives its port."""
    if not (program := shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")):
        pytest.skip("Mosquitto is not installed")
    port, path = free_port(), folder / "mosquitto.conf"
    own = [f"listener {port} 127.0.0.1", "allow_anonymous true", f"user {getpass.getuser()}"]
    path.write_text("\n".join([*own, *lines, ""]))
    with subprocess.Popen([program, "-c", path], stderr=subprocess.DEVNULL) as process:
        try:
            yield {"host": "127.0.0.1", "port": port}
        finally:
            process.kill()


async def test_a_refused_mqtt_subscription_raises_an_alarm(tmp_path):
    if not (plugins := list(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))):
        pytest.skip("Mosquitto's dynamic security plugin is not installed")
    (rules := tmp_path / "rules.json").write_text('{"defaultACLAccess": {"subscribe": false}}')
    with broker(tmp_path, f"plugin {plugins[0]}", f"plugin_opt_config_file {rules}") as address:
        topics = {"charge_percent": {"topic": "ess"}, "power_w": {"topic": "ess"}}
        battery = {
            "capacity_kwh": 9,
            "max_kw": 3,
            "mqtt": address | topics | {"command_topic": "c"},
        }
        keys = by_power(mqtt=address | {"power_w": {"topic": "grid"}}) | {"battery": battery}
        async with Yard(tmp_path, keys) as yard:
            await alarm_with(yard, "meter_failed", "refused the subscription to grid")
            await alarm_with(yard, "battery_failed", "refused the subscription to ess")


async def test_an_mqtt_topic_that_is_silent_or_has_no_value_raises_an_alarm(tmp_path):
    with broker(tmp_path) as address:
        source = address | {"power_w": {"topic": "grid", "scale": 0.1}}
        async with Yard(tmp_path, by_power(mqtt=source, stale_s=1)) as yard:
            await alarm_with(yard, "meter_failed", "Nothing has come on MQTT topic grid")
            async with aiomqtt.Client(address["host"], address["port"]) as client:
                for number, cause in ((-32_768, "no value"), (-9e7, "impossible")):
                    await client.publish("grid", json.dumps(number))
                    await alarm_with(yard, "meter_failed", cause)
                    assert await available(yard) == [6]
