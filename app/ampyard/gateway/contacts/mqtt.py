"""A contact whose state is published to an MQTT broker."""

import aiomqtt

from ampyard.gateway.contacts import ContactListener
from ampyard.gateway.meters.mqtt import keep_dialling, subscribe, value_at
from ampyard.model.options.grid_relay import MqttContact

IS_CLOSED = {
    **dict.fromkeys(("1", "1.0", "true", "on", "closed"), True),
    **dict.fromkeys(("0", "0.0", "false", "off", "open"), False),
}
LONGEST_WORD = 16


async def follow(contact: MqttContact, listener: ContactListener) -> None:
    async def listen(client: aiomqtt.Client) -> None:
        await subscribe(client, contact.topic)
        listener.failed(f"Nothing new has come on MQTT topic {contact.topic}")
        async for message in client.messages:
            if message.retain:
                continue  # it may be from any time
            if (is_closed := _is_closed(message.payload, contact.key)) is None:
                listener.failed(f"MQTT topic {contact.topic} has no state at {contact.key or '.'}")
            else:
                listener.read(is_closed)

    await keep_dialling(contact, listen, listener.failed)


def _is_closed(payload: bytes, key: str | None) -> bool | None:
    value = value_at(payload, key)
    if value is None and key is None and len(payload) <= LONGEST_WORD:
        value = payload.decode(errors="replace")  # a bare word is not JSON
    return (
        IS_CLOSED.get(str(value).strip().lower()) if isinstance(value, (str, int, float)) else None
    )
