"""Meters that are named by their model: reading them, doubting them, and simulating them."""

import asyncio
import contextlib
import json
from datetime import UTC, datetime

import aiomqtt
import httpx
import pytest
import yaml

import ampyard_sim
from ampyard.cli.demo.building import solar_kw
from ampyard.cli.simulated_meters import play
from ampyard.model.meter import Measured
from ampyard.readers.site.file import read_site
from ampyard.service.site.meters import CircuitMeter
from ampyard_sim import Car
from tests.support import meters
from tests.support.ports import free_port
from tests.support.yard import START, Yard, site, until

SOLAR = {"peak_kw": 30, "latitude": 50, "longitude": 10}
NIGHT = datetime(2030, 5, 1, 0, 0, tzinfo=UTC).timestamp()
VOLTS = [230.0] * 3


def metered(meter, **keys):
    return site("A", circuits=[{"id": "main", "max_a": 40, "meter": meter}], **keys)


async def limits(yard, key="available"):
    rows = (await yard.get("/sites/yard"))["limits"]
    return {(row["circuit_id"], row["quantity"]): row[key] for row in rows}


async def test_two_meters_share_a_serial_line_with_one_that_is_missing(tmp_path):
    async with meters.on_serial_line(meters.gavazzi(), meters.abb(amps=(13, 21, 5))) as line:
        circuits = [
            {"id": name, "max_a": 40, "meter": {"model": model, "modbus": line | {"unit": unit}}}
            for unit, (name, model) in enumerate(
                [("main", "em340"), ("hall", "b23"), ("shed", "sdm630")], 1
            )
        ]
        circuits[1]["parent"] = circuits[2]["parent"] = "main"
        async with Yard(tmp_path, site("A", circuits=circuits)) as yard:

            async def is_read():
                found, alarms = await limits(yard, "measured"), await yard.alarms()
                loads = found["main", "L2"], found["hall", "L2"]
                return loads == (20.25, 21) and ("meter_failed", "shed") in alarms

            await until(is_read, within_s=20)
            assert ("meter_failed", "main") not in await yard.alarms()


class Cabinet:
    """Gives the service the readings of a named meter, whose own address is never dialled."""

    def __init__(self, yard):
        self.yard, self._meter = yard, CircuitMeter(yard.live, "main")

    async def shows(self, amps, watts=None, volts=VOLTS, for_s=90):
        """Returns the amps that are left for chargers on L1."""
        for _ in range(for_s // 10):
            now_a = amps() if callable(amps) else amps
            now_w = watts or [230 * each for each in now_a]
            self._meter.measured(Measured(sum(now_w), list(map(abs, now_a)), now_w, volts), 0.0)
            await asyncio.sleep(10)
        return (await limits(self.yard))["main", "L1"]

    async def has_failed(self):
        return ("meter_failed", "main") in await self.yard.alarms()


@pytest.fixture
def open_cabinet(open_yard, monkeypatch):
    async def idle(self, meter):
        await asyncio.Future()

    async def open_cabinet(start=START, meter=None, **keys):
        monkeypatch.setattr(CircuitMeter, "follow", idle)
        named = {"model": "sdm630", "modbus": {"host": "127.0.0.1"}, "other_load_a": 33}
        return Cabinet(await open_yard(metered(named | (meter or {}), **keys), start=start))

    return open_cabinet


async def test_a_current_takes_its_sign_from_its_own_phases_power(open_cabinet):
    cabinet = await open_cabinet(solar=SOLAR)
    assert await cabinet.shows([-20, 25, 25]) == 40
    assert (await limits(cabinet.yard))["main", "L2"] == 15
    assert await cabinet.shows([20, 25, 25], watts=[-300, 5750, 5750]) == 20, "mostly reactive"
    assert not await cabinet.has_failed()


async def test_export_at_a_site_that_generates_nothing_is_load(open_cabinet):
    cabinet = await open_cabinet()
    assert await cabinet.shows([-20, 10, 10]) == 20
    assert (await limits(cabinet.yard, "measured"))["main", "kW"] == pytest.approx(9.2)
    assert await cabinet.has_failed()


async def test_a_clamp_that_is_found_backwards_at_night_stays_so_by_day(open_cabinet):
    dawn = NIGHT + 2.75 * 3600
    cabinet = await open_cabinet(dawn, solar=SOLAR)
    assert await cabinet.shows([-20, 10, 10], for_s=1200) == 20
    assert await cabinet.shows([-25, -5, -5]) == 15
    assert (await limits(cabinet.yard))["main", "L2"] == 40


async def test_an_inverted_meter_is_read_the_right_way_round(open_cabinet):
    cabinet = await open_cabinet(meter={"invert": True}, solar=SOLAR)
    assert await cabinet.shows([-20, -10, -10]) == 20
    assert not await cabinet.has_failed()


@pytest.mark.parametrize(
    "wrong",
    [
        {"volts": [230, 0, 230]},
        {"volts": [2e-39, 4e7, -3]},
        {"watts": [6900] * 3},
        {"watts": [1.4] * 3},
    ],
)
async def test_numbers_that_disagree_give_the_worst_case_until_they_agree(open_cabinet, wrong):
    cabinet = await open_cabinet()
    assert await cabinet.shows([6, 6, 6], **wrong) == 7
    assert await cabinet.has_failed()
    assert await cabinet.shows([6, 6, 6], for_s=120) == 34
    assert not await cabinet.has_failed()


async def test_a_meter_that_misses_the_chargers_is_not_believed_until_it_sees_them(open_cabinet):
    cabinet = await open_cabinet()
    lot = await cabinet.yard.lot(validate=False)
    lot.meter.set_other_load({"L1": 10})
    await lot.plug("A", Car(100), "T")

    def seen(share):
        return lambda: [share * lot.meter.current_a()["L1"], 0, 0]

    await cabinet.shows(seen(0.1), for_s=300)
    overloads = len(lot.meter.overloads)
    assert await cabinet.shows(seen(0.1), for_s=300) == 7
    assert (await cabinet.has_failed(), len(lot.meter.overloads)) == (True, overloads)
    assert await cabinet.shows(seen(1), for_s=200) == pytest.approx(30)
    assert not await cabinet.has_failed()


@contextlib.asynccontextmanager
async def playing(yard, api=None):
    """Plays the site's meters, and enters once the service shows the simulator's true currents."""
    lot = await yard.lot(wait=False)
    task = asyncio.create_task(play.play_meters(read_site(yard.paths[0]), lot, api))

    async def is_shown():
        assert not task.done(), task.result()
        measured, truth = await limits(yard, "measured"), lot.meter.current_a()
        shown = {line: measured["main", line] for line in truth}
        return truth["L1"] < -5 and shown == pytest.approx(truth, abs=0.5)

    try:
        await until(is_shown, within_s=20)
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


@pytest.mark.parametrize("model", ["em340", "sunspec", None])
async def test_the_simulator_plays_a_meter_and_solar_where_the_site_file_looks(tmp_path, model):
    modbus = {"host": "127.0.0.1", "port": free_port(), "interval_s": 0.1}
    keys = {"model": model, "modbus": modbus, "inverter": modbus | {"unit": 2}} if model else {}
    async with Yard(tmp_path, metered(keys | {"other_load_a": 5}, solar=SOLAR)) as yard:
        base, headers = f"{yard.api.base_url}sites/yard", yard.api.headers
        async with (
            httpx.AsyncClient(base_url=base, headers=headers, trust_env=False) as api,
            playing(yard, api),
        ):

            async def shows_solar():
                made_kw = solar_kw(yard.live.site, yard.clock.now())
                return (await yard.get("/sites/yard"))["solar_kw"] == pytest.approx(
                    made_kw, abs=0.2
                )

            await until(shows_solar, within_s=10)


async def test_the_simulator_publishes_a_meter_and_gives_way_to_a_real_one(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(play, "LISTEN_FIRST_S", 0)
    with meters.mosquitto() as broker:
        meter = {"model": "shelly-pro-3em", "mqtt": broker | {"prefix": "em"}, "other_load_a": 5}
        async with (
            Yard(tmp_path, metered(meter, solar=SOLAR)) as yard,
            playing(yard),
            aiomqtt.Client(broker["host"], broker["port"]) as client,
        ):
            await client.publish("em/status/em:0", json.dumps(meters.shelly_status()))
            await until(lambda: "something else publishes" in capsys.readouterr().err, within_s=10)


@pytest.mark.virtual
async def test_the_simulator_leaves_a_meter_that_is_not_on_loopback_alone(tmp_path, capsys):
    keys = metered({"model": "sdm630", "modbus": {"serial": str(tmp_path / "tty")}})
    (path := tmp_path / "site.yaml").write_text(yaml.safe_dump(keys))
    lot = ampyard_sim.Lot(ampyard_sim.read_site(path), f"ws://127.0.0.1:{free_port()}/ocpp")
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(play.play_meters(read_site(path), lot, None), 5)
    assert "meter of main is not played" in capsys.readouterr().err
