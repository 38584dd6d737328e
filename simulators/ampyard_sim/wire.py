"""What a charger needs from an OCPP version, on one connection."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ampyard_sim.dial import Socket
from ampyard_sim.messages import Message
from ampyard_sim.station import Station


@dataclass(frozen=True)
class Reply:
    refusal: str | None = None
    """The server's word for it, if it did not accept a boot or a tag."""
    server_time: float | None = None
    interval_s: float = 0
    transaction_id: int | None = None


class Wire(Protocol):
    """One version of OCPP on one socket.

    `send` and `authorize` raise `CallError`, and do so at once when the socket closes.
    """

    async def listen(self) -> None:
        """Carries out the server's commands, and raises when the socket closes."""

    async def send(self, message: Message) -> Reply: ...

    async def authorize(self, tag: str) -> Reply: ...


@dataclass(frozen=True)
class Version:
    subprotocol: str
    max_tag_length: int
    open: Callable[[Socket, Station], Wire]
