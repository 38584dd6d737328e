"""A battery that publishes its readings to an MQTT broker, and takes its setpoint from there."""

import asyncio
import contextlib

import aiomqtt

from ampyard.gateway.battery import BatteryListener
from ampyard.gateway.meters.mqtt import keep_dialling, readings
from ampyard.model.battery import BatteryMqtt
from ampyard.model.errors import InputError

SEND_EVERY_S = 1.0


async def drive(battery: BatteryMqtt, listener: BatteryListener, stale_s: float) -> None:
    async def talk(client: aiomqtt.Client) -> None:
        sending = asyncio.create_task(_send(client, battery, listener))
        try:
            await _listen(client, battery, listener, stale_s)
        finally:
            sending.cancel()

    await keep_dialling(battery, talk, listener.failed)


async def _listen(
    client: aiomqtt.Client, battery: BatteryMqtt, listener: BatteryListener, stale_s: float
) -> None:
    topics = [battery.charge_percent, battery.power_w, *filter(None, [battery.setpoint_w])]
    numbers = readings(client, topics, listener.failed, stale_s)
    async for (percent, power_w, *held_w), age_s in numbers:
        with contextlib.suppress(InputError):  # the listener has raised the alarm
            listener.read(percent, power_w, held_w[0] if held_w else None, age_s)


async def _send(client: aiomqtt.Client, battery: BatteryMqtt, listener: BatteryListener) -> None:
    """Keeps publishing the setpoint, neither retained nor queued, so that none arrives late."""
    while True:
        if (watts := listener.setpoint_w()) is not None:
            with contextlib.suppress(aiomqtt.MqttError):  # the listening side redials
                await client.publish(battery.command_topic, str(watts), qos=0, retain=False)
        await asyncio.sleep(SEND_EVERY_S)
