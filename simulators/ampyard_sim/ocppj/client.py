"""The `ocpp` library's client on one socket, with its waiting and its logging made safe."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import ocpp.messages
from ocpp.charge_point import ChargePoint

from ampyard_sim.dial import Socket
from ampyard_sim.errors import CallError, NoReplyError
from ampyard_sim.messages import Message
from ampyard_sim.station import Station
from ampyard_sim.wire import Reply

# The library would validate in threads, which a virtual-time loop cannot wait for.
ocpp.messages.ASYNC_VALIDATION = False

# The library logs whole frames, with their tags.
_SILENT = logging.Logger(__name__, level=logging.CRITICAL + 1)


@dataclass(frozen=True)
class Dialect:
    commands: Mapping[str, Callable[..., Any]]
    to_call: Callable[[Message, Station], Any]
    to_reply: Callable[[Any, Any], Reply]
    authorize: Callable[[str], Any]


class Client(ChargePoint):  # type: ignore[misc]
    """Comes before a version's own `ChargePoint` among the bases of that version's client."""

    dialect: Dialect

    def __init__(
        self, socket: Socket, station: Station, *, validate: bool, reply_timeout_s: float
    ) -> None:
        super().__init__(station.installation.id, socket, reply_timeout_s, _SILENT)
        self._station = station
        self._validate = validate
        # The library's decorator fixes validation for a whole class, so the routes are set here.
        self.route_map = {
            name: {"_on_action": partial(command, station), "_skip_schema_validation": not validate}
            for name, command in self.dialect.commands.items()
        }

    async def listen(self) -> None:
        try:
            while True:
                await self.route_message(await self._connection.recv())
                # A result must take effect before the next frame, which may be a profile for
                # the very transaction that the result names.
                await asyncio.sleep(0)
        finally:
            self._response_queue.put_nowait(None)

    async def send(self, message: Message) -> Reply:
        return await self._ask(self.dialect.to_call(message, self._station))

    async def authorize(self, tag: str) -> Reply:
        return await self._ask(self.dialect.authorize(tag))

    async def _ask(self, request: Any) -> Reply:
        action = type(request).__name__
        try:
            result = await self.call(
                request, suppress=False, skip_schema_validation=not self._validate
            )
            return self.dialect.to_reply(request, result)
        except TimeoutError:
            raise NoReplyError(f"no reply to {action}") from None
        except Exception as error:
            # A CALLERROR, a malformed result or a closed socket. Its text may quote the frame.
            raise CallError(f"{action} failed: {type(error).__name__}") from None

    async def _get_specific_response(self, unique_id: str, timeout: float) -> Any:
        """Waits for the response to one call.

        The library's own method reads the wall clock, and waits on although the socket has closed.
        """
        async with asyncio.timeout(timeout):
            while (response := await self._response_queue.get()) is not None:
                if response.unique_id == unique_id:
                    return response
        # The mark goes back for the calls that are queued behind this one.
        self._response_queue.put_nowait(None)
        raise ConnectionError
