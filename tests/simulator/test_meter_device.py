"""The meter in the cabinet."""

from pymodbus.client import AsyncModbusTcpClient

from ampyard_sim import MeterDevice


async def test_only_the_power_shows_an_export_where_currents_have_no_sign(open_lot):
    lot = await open_lot()
    lot.meter.set_other_load({"L1": -100, "L2": -100, "L3": -100})
    assert MeterDevice(lot.meter).reading()["currents_a"] == [-100] * 3
    reading = MeterDevice(lot.meter, unsigned_currents=True).reading()
    assert reading == {"power_w": -69_000, "currents_a": [100] * 3}


async def test_modbus_gives_the_load_or_the_mark_for_no_value(open_lot):
    lot = await open_lot()
    lot.meter.set_other_load({"L1": 10})
    device = MeterDevice(lot.meter)
    async with (
        device.serving_modbus() as port,
        AsyncModbusTcpClient("127.0.0.1", port=port) as client,
    ):
        assert (await client.read_holding_registers(0, count=4)).registers == [0, 2300, 0, 10_000]
        assert (await client.read_holding_registers(7, count=2)).isError()
        device.has_value = False
        assert (await client.read_input_registers(2, count=2)).registers == [0x8000, 0]
