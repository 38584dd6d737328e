"""Following a grid meter, and external caps."""

import asyncio
import contextlib
import json
import shutil
import struct
import subprocess

import aiomqtt
import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from ampyard.model.slots import iso
from ampyard_sim import Car
from tests.support.peer import amps
from tests.support.ports import free_port
from tests.support.yard import Yard, bearer, site, until

METER = "/sites/yard/circuits/main/meter"


def metered(*chargers, **meter):
    return site(*chargers, circuits=[{"id": "main", "max_a": 40, "meter": meter}])


@contextlib.asynccontextmanager
async def posting(yard, lot):
    reply = await yard.api.post("/tokens", json={"role": "meter", "name": "cabinet"})
    headers = bearer(reply.json()["token"])
    assert (await yard.api.get("/sites/yard/sessions", headers=headers)).status_code == 403

    async def post():
        while True:
            body = {"currents_a": [lot.meter.current_a()["L1"]]}
            (await yard.api.post(METER, json=body, headers=headers)).raise_for_status()
            await asyncio.sleep(1)

    task = asyncio.create_task(post())
    yield
    task.cancel()


def drawn(lot):
    return sum(charger.draw_a(1) for charger in lot.chargers.values())


async def test_chargers_get_what_the_building_leaves_and_yield_within_two_seconds(open_yard):
    yard = await open_yard(metered("A", "B"))
    lot = await yard.lot(validate=False)
    lot.meter.set_other_load({"L1": 4})
    async with posting(yard, lot):
        for name in "AB":
            await lot.plug(name, Car(100), name)
        await asyncio.sleep(45)
        assert (drawn(lot), lot.meter.overloads) == (36, [])
        lot.meter.set_other_load({"L1": 24})
        await asyncio.sleep(40)
        (overload,) = lot.meter.overloads
        assert (overload.duration_s < 2, drawn(lot)) == (True, 16)
        lot.meter.set_other_load({"L1": 4})
        await asyncio.sleep(30)
        assert drawn(lot) == 16
        await until(lambda: drawn(lot) == 36, within_s=60, every_s=1)
        await asyncio.sleep(10)
        assert drawn(lot) == 36, "their own rise was taken for the building's"
    assert len(lot.meter.overloads) == 1
    await yard.api.post(METER, json={"currents_a": [90]})
    await until(lambda: drawn(lot) == 0, within_s=2)
    assert ("circuit_overloaded", "main") in await yard.alarms()


@pytest.mark.parametrize(("declared", "stale_a"), [({}, 6), ({"other_load_a": 25}, 15)])
async def test_a_stale_meter_errs_on_the_safe_side(open_yard, declared, stale_a):
    yard = await open_yard(metered("A", **declared))
    lot = await yard.lot()
    await lot.plug("A", Car(100), "T")
    await asyncio.sleep(5)
    assert drawn(lot) == stale_a
    async with posting(yard, lot):
        await until(lambda: drawn(lot) == 32, within_s=120, every_s=1)
    await asyncio.sleep(32)
    assert drawn(lot) == stale_a
    assert ("meter_stale", "main") in await yard.alarms()


async def test_fallbacks_and_promises_leave_room_for_the_declared_load(open_yard):
    yard = await open_yard(metered("A", "B", other_load_a=30))
    lot = await yard.lot()
    assert sorted(charger.limit_a(1) for charger in lot.chargers.values()) == [0, 6]
    driver = await yard.driver("d")
    assert (await yard.book(driver, kwh=2.4, for_h=1)).status_code == 409
    assert (await yard.book(driver, kwh=2.2, for_h=1)).status_code == 201


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        (METER, {"power_w": 100}, 422, "needs a value for L1"),
        (METER, {"currents_a": ["many"]}, 422, "currents_a.0"),
        (METER.replace("main", "other"), {"currents_a": [1]}, 404, "'other'"),
        ("/sites/yard/caps", {"max_kw": 1, "end": "2030-01-01T00:00:00Z"}, 422, "after now"),
    ],
)
async def test_a_reading_or_cap_that_cannot_be_used_says_why(open_yard, path, body, status, cause):
    reply = await (await open_yard(metered("A"))).api.post(path, json=body)
    assert (reply.status_code, cause in reply.json()["detail"]) == (status, True), reply.text


async def test_a_cap_holds_from_start_to_end_through_a_restart(open_yard, database_url):
    yard = await open_yard(database_url=database_url)
    lot, now = await yard.lot(validate=False), yard.clock.now()
    cap = {"max_kw": 2.3, "start": iso(now + 300), "end": iso(now + 900)}
    assert (await yard.api.post("/sites/yard/caps", json=cap)).status_code == 201
    refused = await yard.book(await yard.driver("d"), kwh=1.5, for_h=0.25)
    assert refused.json()["reason"] == "no_energy"
    for name in "AB":
        await lot.plug(name, Car(100), name)
    await yard.restart()
    for at_s, load_a in ((260, 32), (300, 10), (899, 10), (960, 32)):
        await asyncio.sleep(now + at_s - yard.clock.now())
        assert drawn(lot) == load_a

    made = await yard.api.post("/sites/yard/caps", json={"max_kw": 0, "end": iso(now + 9000)})
    await until(lambda: drawn(lot) == 0, within_s=2)
    assert (await yard.get("/sites/yard/caps"))["items"] == [made.json()]
    await yard.api.delete(f"/sites/yard/caps/{made.json()['id']}")
    await yard.restart()
    await until(lambda: drawn(lot) == 32, within_s=400, every_s=5)


async def available(yard, load_a):
    async def is_so():
        limits = (await yard.get("/sites/yard"))["limits"]
        fresh = ("meter_stale", "main") not in await yard.alarms()
        return (
            fresh and next(row["available"] for row in limits if row["quantity"] == "L1") == load_a
        )

    await until(is_so)


async def test_readings_come_from_a_real_mqtt_broker_and_again_after_it_restarts(tmp_path):
    if not (program := shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")):
        pytest.skip("Mosquitto is not installed")
    port = free_port()
    source = {
        "host": "127.0.0.1",
        "port": port,
        "currents_a": [{"topic": "grid", "key": "em.ma.0", "scale": 0.001}],
    }

    async def publish(load_a):
        while True:
            with contextlib.suppress(aiomqtt.MqttError):
                async with aiomqtt.Client("127.0.0.1", port) as client:
                    await client.publish("grid", "not a number")
                    await client.publish("grid", json.dumps({"em": {"ma": [load_a * 1000]}}))
            await asyncio.sleep(0.1)

    async with Yard(tmp_path, metered("A", mqtt=source)) as yard:
        for load_a in (12, 30):
            # With no configuration file, it listens on loopback alone.
            with subprocess.Popen([program, "-p", str(port)], stderr=subprocess.DEVNULL) as broker:
                publishing = asyncio.create_task(publish(load_a))
                try:
                    await available(yard, 40 - load_a)
                finally:
                    publishing.cancel()
                    broker.kill()
        assert ("meter_failed", "main") in await yard.alarms()


async def test_readings_come_from_a_real_modbus_server_and_again_after_it_restarts(tmp_path):
    port = free_port()
    source = {
        "host": "127.0.0.1",
        "port": port,
        "interval_s": 0.1,
        "currents_a": [{"address": 10}],
        "power_w": {"address": 12, "type": "int32", "scale": 0.1},
    }
    async with Yard(tmp_path, metered("A", modbus=source)) as yard:
        for load_a in (12.5, 30):
            words = list(struct.unpack(">4H", struct.pack(">fi", load_a, 70_000)))
            device = SimDevice(1, [SimData(10, values=words, datatype=DataType.REGISTERS)])
            server = ModbusTcpServer(device, address=("127.0.0.1", port))
            await server.serve_forever(background=True)
            try:
                await available(yard, 40 - load_a)
            finally:
                await server.shutdown()
        (power, *_) = (await yard.get("/sites/yard"))["limits"]
        assert power["limit"] - power["available"] == pytest.approx(7)


async def test_a_car_that_eases_off_between_samples_is_not_taken_for_the_building(open_yard):
    slow = {"id": "A", "max_a": 16, "quirks": {"meter_interval_s": 120}}
    yard = await open_yard(metered(slow, "B", other_load_a=20))
    easing, other = await yard.peer("A"), await yard.peer("B")
    await yard.api.post(METER, json={"currents_a": [20]})
    for peer in (easing, other):
        await peer.start()
    for now_s in range(0, 600, 10):
        await asyncio.sleep(10)
        easing_a = easing.limit() if now_s < 250 else 8
        if now_s % 120 == 0:
            await easing.meter(*amps(easing_a))
        if now_s % 30 == 0:
            await other.meter(*amps(other.limit()))
        await yard.api.post(METER, json={"currents_a": [20 + easing_a + other.limit()]})
        assert easing.limit() + other.limit() <= 20
