"""The site's battery on real sockets, judged by the simulator's own meter."""

import asyncio
import contextlib
import json
import shutil
import struct
import subprocess
from dataclasses import replace

import aiomqtt
import numpy as np
import pytest
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from ampyard.control.fair_share import FairShare
from ampyard.control.policies import POLICIES
from ampyard.control.policy import Plan
from ampyard_sim import Car
from tests.support.ports import free_port
from tests.support.yard import Yard, site, until

BATTERY = "/sites/yard/battery"


@pytest.fixture
def wish(monkeypatch):
    """Cars get a fair share, and the plan for the battery is the test's."""
    wished = {"kw": 0.0, "peak_kw": None}

    class Wishful:
        def plan(self, situation):
            edges = situation.now + np.array([0, 900])
            plan = FairShare().plan(situation) if situation.cars else Plan(edges, np.zeros((0, 1)))
            battery_kw = np.full(len(plan.edges) - 1, wished["kw"])
            return replace(plan, battery_kw=battery_kw, peak_kw=wished["peak_kw"])

    monkeypatch.setitem(POLICIES, "fair-share", Wishful)
    return wished


def with_battery(*chargers, meter=True, **keys):
    """40 A on one phase, which is 9.2 kW. The battery's 4.6 kW are 20 A."""
    main = {"id": "main", "max_a": 40, "meter": {"other_load_a": 20} if meter else None}
    battery = {"capacity_kwh": 20, "max_kw": 4.6, "phases": ["L1"], "timeout_s": 60, **keys}
    return site(*chargers, circuits=[main], battery=battery)


@contextlib.asynccontextmanager
async def playing(yard, lot):
    """Gives the task in which the battery reports."""

    async def meter():
        while True:
            body = {"currents_a": [lot.meter.current_a()["L1"]], "power_w": 1000 * lot.power_kw()}
            with contextlib.suppress(Exception):
                await yard.api.post("/sites/yard/circuits/main/meter", json=body)
            await asyncio.sleep(2)

    tasks = [
        asyncio.create_task(job) for job in (lot.battery.report(yard.api, BATTERY, 3), meter())
    ]
    try:
        yield tasks[0]
    finally:
        for task in tasks:
            task.cancel()


def drawn(lot):
    return sum(charger.draw_a(1) for charger in lot.chargers.values())


async def test_nothing_is_overloaded_when_it_stops_in_mid_discharge(open_yard, wish):
    wish["kw"] = -4.6
    yard = await open_yard(with_battery("A", "B"))
    lot = await yard.lot(validate=False)
    lot.meter.set_other_load({"L1": 16})
    async with playing(yard, lot) as reporting:
        for name in "AB":
            await lot.plug(name, Car(100), name)
        await until(lambda: (lot.battery.power_kw, drawn(lot)) == (-4.6, 24), 200, every_s=5)
        await asyncio.sleep(20)
        assert lot.meter.current_a()["L1"] == pytest.approx(20)
        state = await yard.get("/sites/yard")
        assert (state["battery"]["power_kw"], state["load_kw"]) == (-4.6, pytest.approx(3.68))
        assert 'ampyard_battery_power_kw{site="yard"} -4.6' in await yard.metrics()

        lot.battery.stop()
        assert lot.meter.current_a()["L1"] == pytest.approx(40)
        # Were the meter heard first, the step would be taken for the building's and pause the cars.
        await yard.api.post(BATTERY, json=lot.battery.reading())
        await asyncio.sleep(30)
        assert drawn(lot) == 20, "it may resume at any time, so the worst case is assumed"
        await asyncio.sleep(45)
        assert ("battery_off_setpoint", "battery") in await yard.alarms()
        await asyncio.sleep(15)
        reporting.cancel()
        await asyncio.sleep(70)
        assert ("battery_silent", "battery") in await yard.alarms()
        assert (await yard.get("/sites/yard"))["battery"]["charge_kwh"] is None
        assert (drawn(lot), lot.meter.overloads) == (24, [])

    given_kwh = (10 - lot.battery.charge_kwh) * 0.9**0.5
    await yard.restart()
    items = (await yard.get("/sites/yard/history"))["items"]
    (quarter,) = (item for item in items if item["battery_kw"])
    assert quarter["battery_kw"] * (yard.clock.now() % 900) / 3600 == pytest.approx(
        -given_kwh, rel=0.05
    )
    cars_kwh = (await yard.get("/sites/yard/bill"))["cars_kwh"]
    assert cars_kwh == pytest.approx(sum(s["energy_kwh"] for s in await yard.sessions()), rel=0.01)


@pytest.mark.parametrize(("timeout_s", "alone_kw"), [(60, 4.6), (None, 1.8)])
async def test_its_charging_yields_to_cars_and_is_safe_if_the_controller_dies(
    open_yard, wish, timeout_s, alone_kw
):
    wish["kw"] = 4.6
    yard = await open_yard(with_battery({"id": "A", "max_a": 10}, "B", timeout_s=timeout_s))
    lot = await yard.lot(validate=False)
    lot.meter.set_other_load({"L1": 20})
    async with playing(yard, lot):
        await asyncio.sleep(25)
        assert lot.battery.power_kw == alone_kw
        await lot.plug("A", Car(100), "A")
        await asyncio.sleep(30)
        assert (drawn(lot), lot.battery.power_kw) == (10, min(alone_kw, 2.3))
    await yard.kill()
    lot.chargers["B"].plug(Car(100), None)
    await asyncio.sleep(3800)
    assert lot.battery.power_kw == (0 if timeout_s else alone_kw)
    assert (lot.chargers["B"].limit_a(1), lot.meter.overloads) == (6, [])
    await yard.start()


async def test_between_plans_it_holds_the_planned_peak_and_never_exports(open_yard, wish):
    wish["peak_kw"] = 2
    yard = await open_yard(with_battery("A"))
    lot = await yard.lot(validate=False)
    lot.meter.set_other_load({"L1": 4})
    async with playing(yard, lot):
        await asyncio.sleep(20)
        assert lot.battery.power_kw == 0
        lot.meter.set_other_load({"L1": 20})
        await asyncio.sleep(10)
        assert lot.power_kw() == pytest.approx(2, abs=0.25)
        wish["kw"] = -4.6
        lot.meter.set_other_load({"L1": 5})
        yard.parts.planner.outdate()
        await asyncio.sleep(30)
        assert lot.power_kw() == pytest.approx(0.05, abs=0.05)


async def test_a_car_that_ignores_its_limit_counts_once_toward_the_peak(open_yard, wish):
    wish["peak_kw"] = 5
    yard = await open_yard(with_battery("A", meter=False))
    lot = await yard.lot(validate=False, flaws={"A": ["ignores-limits"]}, meter_interval_s=5)
    await lot.plug("A", Car(100), "A")
    yard.parts.leases.cable(next(iter(yard.parts.records.open_at))).watch.ignores_a = 32
    async with playing(yard, lot):
        await asyncio.sleep(40)
        yard.parts.planner.outdate()
        await asyncio.sleep(10)
        assert (drawn(lot), lot.power_kw()) == (32, pytest.approx(5, abs=0.4))


async def test_a_reading_that_cannot_be_used_says_why_and_a_fenced_owner_gives_no_setpoint(
    open_yard,
):
    yard = await open_yard(with_battery("A"))
    for body, cause in (
        ({"charge_percent": 101, "power_w": 0}, "charge_percent"),
        ({"charge_percent": 50, "power_w": 46_000}, "far beyond max_kw"),
        ({"charge_percent": 50}, "power_w"),
    ):
        reply = await yard.api.post(BATTERY, json=body)
        assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)
    good = {"charge_percent": 50, "power_w": 0}
    assert (
        await yard.api.post(BATTERY, json=good, headers=await yard.driver("d"))
    ).status_code == 403
    assert (await yard.api.post(BATTERY, json=good)).json() == {"setpoint_w": 0}
    yard.live.ownership.holds = lambda: False
    assert (await yard.api.post(BATTERY, json=good)).status_code == 503


async def charge_is(yard, kwh):
    async def is_so():
        return (await yard.get("/sites/yard"))["battery"]["charge_kwh"] == kwh

    await until(is_so)


async def test_it_is_driven_through_a_real_mqtt_broker_but_not_by_a_fenced_owner(
    tmp_path, wish, monkeypatch
):
    if not (program := shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")):
        pytest.skip("Mosquitto is not installed")
    monkeypatch.setattr("ampyard.gateway.battery.mqtt.SEND_EVERY_S", 0.05)
    port, told, wish["kw"] = free_port(), [], 1.5
    source = {
        "host": "127.0.0.1",
        "port": port,
        "charge_percent": {"topic": "ess", "key": "soc"},
        "power_w": {"topic": "ess", "key": "kw", "scale": -1000},
        "setpoint_w": {"topic": "ess", "key": "held"},
        "command_topic": "ess/set",
    }

    async def battery(percent):
        while True:
            with contextlib.suppress(aiomqtt.MqttError):
                async with aiomqtt.Client("127.0.0.1", port) as client:
                    await client.subscribe("ess/set")
                    async for message in client.messages:
                        told.append(watts := int(message.payload))
                        for soc in (250, percent):
                            state = {"soc": soc, "kw": -watts / 1000, "held": watts}
                            await client.publish("ess", json.dumps(state))
            await asyncio.sleep(0.1)

    small = {"id": "A", "max_a": 16}
    async with Yard(tmp_path, with_battery(small, meter=False, mqtt=source)) as yard:
        for percent in (25, 75):
            # With no configuration file, it listens on loopback alone.
            with subprocess.Popen([program, "-p", str(port)], stderr=subprocess.DEVNULL) as broker:
                playing = asyncio.create_task(battery(percent))
                try:
                    await charge_is(yard, percent / 5)
                    await until(lambda: told[-3:] == [1500] * 3)
                    assert (await yard.get("/sites/yard"))["battery"]["power_kw"] == 1.5
                    if percent == 75:
                        yard.live.ownership.holds = lambda: False
                        await asyncio.sleep(0.3)
                        told.clear()
                        await asyncio.sleep(0.3)
                        assert told == []
                finally:
                    playing.cancel()
                    broker.kill()


async def test_it_is_driven_through_a_real_modbus_server_but_not_by_a_fenced_owner(tmp_path, wish):
    port, wish["kw"] = free_port(), 1.5
    source = {
        "host": "127.0.0.1",
        "port": port,
        "interval_s": 0.1,
        "charge_percent": {"address": 10, "type": "uint16", "scale": 0.1},
        "power_w": {"address": 11, "type": "int16"},
        "setpoint_w": {"address": 12, "type": "int32", "scale": -10},
    }

    async def register(client):
        words = (await client.read_holding_registers(12, count=2)).registers
        return struct.unpack(">i", struct.pack(">2H", *words))[0]

    async def is_told():
        return await register(client) == -150

    small = {"id": "A", "max_a": 16}
    async with Yard(tmp_path, with_battery(small, meter=False, modbus=source)) as yard:
        for percent in (25, 75):
            words = [10 * percent, 0, 0, 0]
            device = SimDevice(1, [SimData(10, values=words, datatype=DataType.REGISTERS)])
            server = ModbusTcpServer(device, address=("127.0.0.1", port))
            await server.serve_forever(background=True)
            try:
                async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
                    await charge_is(yard, percent / 5)
                    await until(is_told)
                    if percent == 75:
                        yard.live.ownership.holds = lambda: False
                        await asyncio.sleep(0.2)
                        await client.write_registers(12, [0, 7])
                        await asyncio.sleep(0.4)
                        assert await register(client) == 7
            finally:
                await server.shutdown()
        body = {"charge_percent": 50, "power_w": 0}
        assert (await yard.api.post(BATTERY, json=body)).status_code == 409
