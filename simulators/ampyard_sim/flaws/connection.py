"""Flaws of the handshake and the connection."""

from base64 import b64decode, b64encode
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from urllib.parse import urlsplit

from websockets import frames
from websockets.asyncio.client import ClientConnection

from ampyard_sim.dial import Dial, Socket, Target, basic_auth
from ampyard_sim.flaws.flaw import Flaw, Frame, Json, Send, Unanswered
from ampyard_sim.messages import Boot, Message
from ampyard_sim.operations import REBOOT_S
from ampyard_sim.station import Station
from ampyard_sim.wire import Reply

SLOW_REDIAL_S = 360
TAGS_PER_MESSAGE = 48


def _aimed(change: Callable[[Target, str], Target]) -> Callable[[Dial, Station], Dial]:
    return lambda dial, station: lambda target: dial(change(target, station.installation.id))


def _url_in_path(target: Target, _: str) -> Target:
    parts = urlsplit(target.url)
    return replace(target, url=f"{parts.scheme}://{parts.netloc}/{target.url}")


def _trailing_slash(target: Target, _: str) -> Target:
    parts = urlsplit(target.url)
    return replace(target, url=parts._replace(path=f"{parts.path}/").geturl())


def _raw_key(target: Target, charger_id: str) -> Target:
    user = f"{charger_id}:".encode()
    with suppress(KeyError, ValueError):
        key = b64decode(target.headers["Authorization"].split()[1]).removeprefix(user)
        secret = b64encode(user + bytes.fromhex(key.decode())).decode()
        return replace(target, headers={"Authorization": f"Basic {secret}"})
    return target


def _twice(dial: Dial, _: Station) -> Dial:
    @asynccontextmanager
    async def dial_twice(target: Target) -> AsyncIterator[Socket]:
        async with dial(target), dial(target) as socket:
            yield socket

    return dial_twice


def _slowly(dial: Dial, station: Station) -> Dial:
    was_connected = False

    @asynccontextmanager
    async def dial_slowly(target: Target) -> AsyncIterator[Socket]:
        nonlocal was_connected
        if was_connected:
            await station.timeline.clock.sleep(SLOW_REDIAL_S)
        async with dial(target) as socket:
            was_connected = True
            yield socket

    return dial_slowly


def _without_pongs(dial: Dial, _: Station) -> Dial:
    @asynccontextmanager
    async def dial_mute(target: Target) -> AsyncIterator[Socket]:
        async with dial(target) as socket:
            if isinstance(socket, ClientConnection):
                # The library answers pings by itself, and has no switch for that.
                send = socket.protocol.send_frame

                def send_frame(frame: frames.Frame) -> None:
                    if frame.opcode is not frames.Opcode.PONG:
                        send(frame)

                socket.protocol.send_frame = send_frame  # type: ignore[method-assign]
            yield socket

    return dial_mute


def _deaf(command: Frame) -> None:
    if command.connection == 1:
        raise Unanswered


async def no_boot(send: Send, message: Message) -> Reply:
    return Reply() if isinstance(message, Boot) else await send(message)


def _reboot_when_queried(command: Frame) -> None:
    if command.action in ("GetConfiguration", "GetVariables", "GetBaseReport"):
        command.station.reboot(REBOOT_S)
        raise Unanswered


def _ignore_settings(command: Frame) -> Json | None:
    if command.action == "SetVariables":
        results = [
            {"component": x["component"], "variable": x["variable"], "attributeStatus": "Accepted"}
            for x in command.payload["setVariableData"]
        ]
        return {"setVariableResult": results}
    return {"status": "Accepted"} if command.action == "ChangeConfiguration" else None


def _limit_local_list(station: Station) -> None:
    station.local_list.max_per_message = TAGS_PER_MESSAGE


def _refuse_long_lists(command: Frame) -> Json | None:
    tags = command.payload.get("localAuthorizationList", ())
    return {"status": "Failed"} if len(tags) > TAGS_PER_MESSAGE else None


FLAWS = {
    "no-subprotocol": Flaw(
        1, "offers no subprotocol", dial=_aimed(lambda t, _: replace(t, subprotocol=None))
    ),
    "many-subprotocols": Flaw(
        1,
        "offers ocpp1.5 ahead of its own version",
        dial=_aimed(lambda t, _: replace(t, also_offers=("ocpp1.5",))),
    ),
    "url-in-path": Flaw(2, "puts its whole URL in the path", dial=_aimed(_url_in_path)),
    "trailing-slash": Flaw(2, "ends the path with a slash", dial=_aimed(_trailing_slash)),
    "raw-key": Flaw(3, "sends a password of hex digits as raw bytes", dial=_aimed(_raw_key)),
    "empty-password": Flaw(
        3,
        "sends its id with an empty password",
        dial=_aimed(lambda t, own_id: replace(t, headers=basic_auth(own_id, ""))),
    ),
    "double-connection": Flaw(4, "opens two sockets and leaves the first idle", dial=_twice),
    "deaf": Flaw(5, "talks, but heeds no command until it reconnects", answer=_deaf),
    "slow-redial": Flaw(5, "takes six minutes to dial again", dial=_slowly),
    "no-pong": Flaw(6, "answers no WebSocket ping", dial=_without_pongs),
    "no-boot": Flaw(7, "never sends BootNotification", send=no_boot),
    "reboots-when-queried": Flaw(
        8, "reboots whenever its settings are read", answer=_reboot_when_queried
    ),
    "ignores-settings": Flaw(8, "accepts every setting and applies none", answer=_ignore_settings),
    "local-list-in-parts": Flaw(
        8,
        f"takes {TAGS_PER_MESSAGE} tags to a message, and says so",
        fit=_limit_local_list,
        answer=_refuse_long_lists,
    ),
}
