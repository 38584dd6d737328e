"""One charger's socket at a back office, which carries one command at a time."""

import asyncio
import json
import uuid
from collections.abc import Callable
from typing import Any

from websockets import ConnectionClosed
from websockets.asyncio.server import ServerConnection

from ampyard_sim.back_office.ledger import Json
from ampyard_sim.errors import CallError, NoReplyError

REPLY_S = 30.0


class Peer:
    def __init__(self, socket: ServerConnection) -> None:
        self.socket, self.is_201 = socket, socket.subprotocol == "ocpp2.0.1"
        self._turn = asyncio.Lock()
        self._asked: dict[str, asyncio.Future[list[Any]]] = {}

    async def listen(self, on_call: Callable[[object, str, Json], object]) -> None:
        """Returns when the socket closes. Frames that are no OCPP are ignored."""
        try:
            while True:
                match _parsed(await self.socket.recv()):
                    case [2, message_id, str(action), dict(call)]:
                        on_call(message_id, action, call)
                    case [3 | 4, str(message_id), *_] as frame if message_id in self._asked:
                        self._settle(message_id, frame)
        except ConnectionClosed:
            pass
        finally:
            for message_id in list(self._asked):
                self._settle(message_id, [4, message_id, "the socket closed"])

    async def call(self, action: str, payload: Json) -> Json:
        async with self._turn:
            message_id = str(uuid.uuid4())
            self._asked[message_id] = answer = asyncio.get_running_loop().create_future()
            try:
                async with asyncio.timeout(REPLY_S):
                    await self.socket.send(json.dumps([2, message_id, action, payload]))
                    frame = await answer
            except TimeoutError:
                raise NoReplyError(f"no reply to {action}") from None
            except ConnectionClosed:
                raise CallError(f"{action} failed: the socket closed") from None
            finally:
                self._asked.pop(message_id, None)
        match frame:
            case [3, _, dict(result)]:
                return result
            case [4, _, str(code), *_]:
                raise CallError(f"{action} failed: {code}")
        raise CallError(f"{action} failed: the answer is malformed")

    def _settle(self, message_id: str, frame: list[Any]) -> None:
        if not (answer := self._asked.pop(message_id)).done():
            answer.set_result(frame)


def _parsed(text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return None
