"""A meter that publishes to an MQTT broker."""

import asyncio
import json
import math
import os
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable

import aiomqtt

from ampyard.gateway import lenient
from ampyard.gateway.meters import REDIAL_S, MeterListener
from ampyard.model.meter import NO_VALUE_MARKS, Broker, Measured, Mqtt, Topic

MAX_PAYLOAD_BYTES = 65_536
MAX_WAITING = 1000
REFUSED = 0x80
"""The lowest code with which a broker refuses a subscription."""


async def follow(meter: Mqtt, listener: MeterListener, stale_s: float) -> None:
    async def listen(client: aiomqtt.Client) -> None:
        async for values, age_s in readings(client, meter.topics, listener.failed, stale_s):
            listener.measured(Measured.of(meter, values), age_s)

    await keep_dialling(meter, listen, listener.failed)


async def keep_dialling(
    broker: Broker, talk: Callable[[aiomqtt.Client], Awaitable[None]], failed: Callable[[str], None]
) -> None:
    while True:
        try:
            async with aiomqtt.Client(
                broker.host,
                broker.port,
                username=broker.username,
                password=os.environ.get(broker.password_env) if broker.password_env else None,
                tls_context=ssl.create_default_context() if broker.tls else None,
                keepalive=15,
                max_queued_incoming_messages=MAX_WAITING,
            ) as client:
                await talk(client)
        except aiomqtt.MqttError as error:
            failed(f"MQTT broker {broker.host}:{broker.port}: {error}")
        await asyncio.sleep(REDIAL_S)


async def readings(
    client: aiomqtt.Client, topics: list[Topic], failed: Callable[[str], None], stale_s: float
) -> AsyncIterator[tuple[list[float], float]]:
    """Yields every topic's latest number after each message, and the age of the oldest.

    A topic that has had no number yet, or whose latest is a mark for no value, gives NaN.
    """
    latest: dict[Topic, tuple[float, float]] = {}
    loop, unheard = asyncio.get_running_loop(), {topic.topic for topic in topics}
    for name in sorted(unheard):
        await subscribe(client, name)

    def name_unheard() -> None:
        # Some brokers grant any subscription, and then withhold what the user may not read.
        if unheard:
            names = ", ".join(sorted(unheard))
            failed(f"Nothing has come on MQTT topic {names}; check the name, and the broker's ACL")

    waiting = loop.call_later(stale_s, name_unheard)
    try:
        async for message in client.messages:
            if message.retain:
                continue  # it may be from any time
            unheard.discard(message.topic.value)
            for topic in topics:
                if topic.topic != message.topic.value:
                    continue
                if (value := _number(message.payload, topic)) is None:
                    failed(f"MQTT topic {topic.topic} has no number at {topic.key or '.'}")
                elif value in NO_VALUE_MARKS:
                    failed(f"MQTT topic {topic.topic} has {value:.0f}, a mark for no value")
                    latest[topic] = (math.nan, loop.time())
                else:
                    latest[topic] = (value * topic.scale, loop.time())
            if latest:
                age_s = loop.time() - min(at for _, at in latest.values())
                yield [latest[each][0] if each in latest else math.nan for each in topics], age_s
    finally:
        waiting.cancel()


async def subscribe(client: aiomqtt.Client, name: str) -> None:
    codes = await client.subscribe(name)
    if any((code if isinstance(code, int) else code.value) >= REFUSED for code in codes):
        raise aiomqtt.MqttError(f"it refused the subscription to {name}")


def _number(payload: bytes, topic: Topic) -> float | None:
    return lenient.number(value_at(payload, topic.key))


def value_at(payload: bytes, key: str | None) -> object:
    """Returns what a JSON payload holds at a dotted path, or None."""
    try:
        value = json.loads(payload) if len(payload) <= MAX_PAYLOAD_BYTES else None
        for step in key.split(".") if key else []:
            value = (
                value[int(step)] if isinstance(value, list) else lenient.mapping(value).get(step)
            )
    except (ValueError, IndexError, RecursionError):
        return None
    return value
