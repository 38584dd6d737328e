"""A contact that is polled over Modbus."""

import asyncio

from ampyard.gateway.contacts import ContactListener
from ampyard.gateway.meters.modbus import NoValue, keep_dialling
from ampyard.gateway.meters.modbus_link import Client
from ampyard.model.options.grid_relay import ModbusContact

NO_VALUE = 0xFFFF


async def follow(contact: ModbusContact, listener: ContactListener) -> None:
    async def poll(client: Client) -> None:
        while True:
            listener.read(await _is_closed(client, contact))
            await asyncio.sleep(contact.interval_s)

    await keep_dialling(contact, "relay", poll, listener.failed)


async def _is_closed(client: Client, contact: ModbusContact) -> bool:
    read, noun = {
        "coil": (client.read_coils, "coil"),
        "discrete": (client.read_discrete_inputs, "discrete input"),
        "holding": (client.read_holding_registers, "holding register"),
        "input": (client.read_input_registers, "input register"),
    }[contact.table]
    reply = await read(contact.address, count=1, device_id=contact.unit)
    values = reply.bits if contact.table in ("coil", "discrete") else reply.registers
    if reply.isError() or not values:
        raise NoValue(f"{noun} {contact.address} cannot be read")
    value = int(values[0])
    if contact.bit is not None and value != NO_VALUE:
        value = value >> contact.bit & 1
    if value not in (0, 1):
        raise NoValue(f"{noun} {contact.address} holds 0x{value:04X}, which is no contact's state")
    return bool(value)
