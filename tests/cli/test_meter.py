"""`ampyard meter`, and through it every preset, against real Modbus servers and a real broker."""

import asyncio
import contextlib
import json
import re
from functools import partial
from pathlib import Path

import aiomqtt
import pytest
import yaml

from ampyard.readers.site.meter_presets import presets
from tests.support import meters
from tests.support.meters import AMPS, VOLTS, WATTS, on_serial_line, on_tcp, sunspec, times
from tests.support.ports import free_port
from tests.support.yard import site

MAKERS = {
    **dict.fromkeys(("sdm630", "sdm72-v2"), meters.eastron),
    **dict.fromkeys(("umg96rm", "umg604"), meters.janitza),
    **dict.fromkeys(("em24", "em340"), meters.gavazzi),
    "iem3000": meters.schneider,
    "b23": meters.abb,
    "pac2200": meters.siemens,
    "shelly-pro-3em": meters.shelly,
    "sunspec": lambda **numbers: sunspec(meters.inverter(3000), meters.whole_meter(**numbers)),
}
TABLE = [*(n for phase in zip(VOLTS, AMPS, WATTS, strict=True) for n in phase), sum(WATTS)]
BATTERY = {"battery": {"capacity_kwh": 20, "max_kw": 10}}
BY_HAND = {
    "table": "input",
    "power_w": {"address": 52},
    "currents_a": [{"address": 6}, {"address": 8}, {"address": 10}],
}


@pytest.fixture
def read(ampyard):
    """Runs the command on a site with that meter. Returns its exit code and all that it said."""

    async def read(limit=None, beside=None, **meter):
        circuit = {"id": "main", **(limit or {"max_a": 63}), "meter": meter}
        Path("site.yaml").write_text(yaml.safe_dump(site("A", circuits=[circuit], **beside or {})))
        code, out, errors = await asyncio.to_thread(ampyard, "meter --site site.yaml")
        return code, out + errors

    return read


def numbers(said):
    rows = re.findall(r"^  (?:L\d|total|solar) (.*)", said, re.M)
    return [float(each) for row in rows for each in re.findall(r"-?[\d.]+", row)]


def test_every_model_is_listed_and_has_a_table_from_its_maker(ampyard):
    listed = [line.split()[0] for line in ampyard("meter --models")[1].splitlines()]
    assert sorted(listed) == sorted(presets()) == sorted([*MAKERS, "sdm72-v1"])


@pytest.mark.parametrize("model", MAKERS)
async def test_a_model_reads_what_its_makers_table_holds(read, model):
    watts = (-WATTS[0], *WATTS[1:])
    async with on_tcp(MAKERS[model](watts=watts)) as modbus:
        code, said = await read(beside=BATTERY, model=model, modbus=modbus)
    assert (code, numbers(said)) == (0, [*TABLE[:2], -2800, *TABLE[3:-1], 2600]), said
    assert "the signs cannot be confirmed" in said


async def test_a_meter_with_no_currents_guards_only_a_limit_in_kw(read):
    async with on_tcp(meters.eastron_total_only()) as modbus:
        code, said = await read({"max_kw": 40}, model="sdm72-v1", modbus=modbus)
        assert (code, numbers(said)) == (0, [8200])
        code, said = await read(model="sdm72-v1", modbus=modbus)
        assert (code, "gives no currents, so it cannot guard max_a" in said) == (2, True)


async def test_rtu_reads_the_unit_that_is_named(read):
    async with on_serial_line(meters.abb(), meters.eastron()) as modbus:
        code, said = await read(model="sdm630", modbus={**modbus, "unit": 2})
        assert (code, numbers(said)) == (0, TABLE), said
        code, said = await read(model="sdm630", modbus=modbus)
        assert (code, "register 52 cannot be read" in said) == (1, True), said
        # Some kernels refuse parity on a pseudo-terminal, as some adapters do.
        code, said = await read(model="b23", modbus={**modbus, "parity": "even"})
        assert code == 0 or "refuses its baud, parity" in said, said


@pytest.mark.parametrize(
    ("registers", "keys", "expected"),
    [
        (sunspec(meters.float_meter(), base=0), {}, TABLE),
        (sunspec(meters.whole_meter(), base=50_000), {}, TABLE),
        (sunspec(meters.whole_meter(number=204)), {}, [*AMPS, 8200]),
        (
            sunspec(meters.whole_meter(amps=(1, 1, 1)), meters.float_meter()),
            {"sunspec_index": 2},
            TABLE,
        ),
    ],
)
async def test_sunspec_is_found_wherever_it_is(read, registers, keys, expected):
    async with on_tcp(registers) as modbus:
        code, said = await read(model="sunspec", modbus=modbus | keys)
    assert (code, numbers(said)) == (0, expected), said


async def test_a_single_phase_meter_and_its_inverter_are_read(read):
    one = meters.whole_meter(watts=(-2800, 0, 0), number=201)
    one[4:6] = [0x8000, 0x8000]
    async with on_tcp(sunspec(meters.inverter(3000), one)) as modbus:
        keys = {"model": "sunspec", "modbus": modbus, "invert": True, "inverter": modbus}
        code, said = await read(phases=1, **keys)
        assert (code, numbers(said)) == (0, [231, 12.5, 2800, 2800, 3000]), said
        assert "model 201 does not have 3 phases" in (await read(**keys))[1]


def with_words(registers, changed):
    return {table: words | changed for table, words in registers.items()}


def scaled(key, factor):
    each = BY_HAND[key]
    listed = [at | {"scale": factor} for at in each] if isinstance(each, list) else None
    return BY_HAND | {key: listed or each | {"scale": factor}}


@pytest.mark.parametrize(
    ("model", "registers", "keys", "cause"),
    [
        ("sdm630", meters.eastron(watts=times(-1, WATTS)), {}, "L1 and L2 and L3.*invert: true"),
        ("b23", meters.abb(watts=(2800, -4500, 900)), {}, "wrong on L2:.*clamp is on backwards"),
        ("sdm630", meters.eastron(low_first=True), {}, "With word_order: little"),
        ("em340", meters.gavazzi(), {"word_order": "big"}, "With word_order: little"),
        (None, meters.eastron(low_first=True), BY_HAND, "With word_order: little"),
        (None, meters.eastron(), scaled("power_w", 0.001), "scale of the power is too small"),
        (None, meters.eastron(), scaled("currents_a", 0.1), "scale of the currents is too small"),
        ("umg604", meters.janitza(volts=(231, 0, 230)), {}, "L2 is dead"),
        ("pac2200", meters.eastron(), {}, "register 65 cannot be read"),
        ("b23", with_words(meters.abb(), {0x5B0C: 0xFFFF, 0x5B0D: 0xFFFF}), {}, "no value"),
        ("em340", with_words(meters.gavazzi(), {0x28: 0xFFFF, 0x29: 0x7FFF}), {}, "no value"),
        ("sunspec", with_words(sunspec(meters.whole_meter()), {40_075: 0x8000}), {}, "no value"),
        ("sunspec", meters.abb(), {}, "no SunSpec marker"),
        ("sunspec", sunspec(meters.inverter(1)), {}, "no SunSpec meter, only models 1, 103"),
        ("sunspec", sunspec(*[meters.float_meter()] * 2), {}, "pick one with sunspec_index"),
    ],
)
async def test_what_is_wrong_is_named(read, model, registers, keys, cause):
    async with on_tcp(registers) as modbus:
        code, said = await read(model=model, modbus=modbus | keys)
    assert (code, bool(re.search(f"wrong: .*{cause}", said))) == (1, True), said


async def test_a_phase_with_no_current_is_worth_a_look(read):
    async with on_tcp(meters.eastron(amps=(12.5, 0, 4), watts=(2800, 0, 900))) as modbus:
        code, said = await read(model="sdm630", modbus=modbus)
    assert (code, "check: L2 carries no current" in said) == (0, True), said


async def test_a_meter_that_is_not_there_is_named(read, tmp_path):
    absent = partial(read, model="sdm630")
    code, said = await absent(modbus={"host": "127.0.0.1", "port": free_port()})
    assert (code, "no connection" in said) == (1, True)
    assert "no such serial port" in (await absent(modbus={"serial": str(tmp_path / "tty")}))[1]


HOST = {"host": "127.0.0.1"}


@pytest.mark.parametrize(
    ("meter", "cause"),
    [
        ({"model": "SDM-630", "modbus": HOST}, "meter.model: there is no model .* mean sdm630"),
        ({"model": "sdm72", "modbus": HOST}, "mean sdm72-v1 or sdm72-v2"),
        ({"model": "sdm630"}, "needs modbus or mqtt"),
        ({"model": "sdm630", "mqtt": HOST}, "read by modbus, not by mqtt"),
        ({"model": "shelly-pro-3em", "mqtt": HOST}, "needs mqtt.prefix"),
        ({"model": "sdm630", "modbus": {}}, "give either host"),
        ({"model": "sdm630", "modbus": {"serial": "loop://"}}, "must name a port"),
        ({"model": "sdm630", "modbus": {"serial": "tty", "unit": 0}}, "from 1 to 247"),
        ({"model": "sunspec", "modbus": HOST | BY_HAND}, "with no registers"),
        ({}, "no circuit has a meter with modbus or mqtt"),
    ],
)
async def test_a_site_file_that_cannot_be_used_says_why(read, meter, cause):
    code, said = await read(**meter)
    assert (code, bool(re.search(cause, said))) == (2, True), said


async def test_a_shelly_is_heard_through_a_broker_but_not_from_a_retained_message(read):
    async def publish(client):
        while True:
            await client.publish("cellar/status/em:0", json.dumps(meters.shelly_status()))
            await asyncio.sleep(0.05)

    with meters.mosquitto() as broker:
        async with aiomqtt.Client(broker["host"], broker["port"]) as client:
            old = json.dumps(meters.shelly_status(amps=(0, 0, 0), watts=(0, 0, 0)))
            await client.publish("cellar/status/em:0", old, qos=1, retain=True)
            publishing = asyncio.create_task(publish(client))
            code, said = await read(model="shelly-pro-3em", mqtt=broker | {"prefix": "cellar"})
            publishing.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await publishing
    assert (code, numbers(said)) == (0, TABLE), said
