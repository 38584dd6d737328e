"""Opens one charger's socket to its back office, and says in plain words why that failed."""

import asyncio
import base64
import logging
import socket
import ssl
from collections.abc import Callable

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.frames import Frame, Opcode
from websockets.protocol import Event, State
from websockets.typing import Subprotocol

from ampyard.gateway.frames import MAX_FRAME_BYTES
from ampyard.gateway.link import Reader

OPEN_S, PING_S, CLOSE_S = 15.0, 30.0, 1.0
MAX_UNREAD_BYTES = 4 * MAX_FRAME_BYTES

_STATUSES = {
    401: "it refused the password",
    403: "it refused the charger",
    404: "it does not know this identity or path",
}
_UNLOGGED = logging.Logger("back office socket", logging.CRITICAL + 1)
"""The library's own log would show the password and the tags."""


class Down(Exception):
    """The link cannot be used. The message names the cause, and holds no secret."""

    def __init__(self, cause: str, http_status: int | None = None) -> None:
        super().__init__(cause)
        self.http_status = http_status


class UpstreamSocket(ClientConnection):
    """Hands each message to a reader and writes without waiting, so no frame wakes a task."""

    read: Reader
    _parts: tuple[bytes, ...] = ()

    def write(self, text: str) -> None:
        """Sends a frame, unless the socket is closing. A peer that reads nothing is dropped."""
        if self.transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
            self.transport.abort()
        elif self.protocol.state is State.OPEN and not self.transport.is_closing():
            self.protocol.send_text(text.encode())
            self.send_data()

    def process_event(self, event: Event) -> None:
        if not isinstance(event, Frame) or event.opcode >= Opcode.CLOSE:
            super().process_event(event)
        elif event.fin:
            parts, self._parts = self._parts, ()
            self.read(b"".join((*parts, event.data)))
        elif event.data:
            self._parts = (b"".join((*self._parts, event.data)),)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self.read(None)


class _Connect(connect):
    def process_redirect(self, exc: Exception) -> Exception:
        """Follows no redirect, since the password is for the stated address alone."""
        return exc


async def dial(
    url: str,
    subprotocol: str,
    login: bytes | None,
    tls: ssl.SSLContext | None,
    reader_of: Callable[[UpstreamSocket], Reader],
) -> UpstreamSocket:
    """Returns an open socket, or raises `Down`. `login` is the identity, a colon and a password."""

    def create(*arguments: object, **options: object) -> UpstreamSocket:
        made = UpstreamSocket(*arguments, **options)  # type: ignore[arg-type]
        made.read = reader_of(made)
        return made

    headers = {"Authorization": f"Basic {base64.b64encode(login).decode()}"} if login else {}
    try:
        opened = await _Connect(
            url,
            subprotocols=[Subprotocol(subprotocol)],
            additional_headers=headers,
            ssl=tls,
            proxy=None,
            compression=None,
            open_timeout=OPEN_S,
            ping_interval=PING_S,
            ping_timeout=PING_S,
            close_timeout=CLOSE_S,
            max_size=MAX_FRAME_BYTES,
            logger=_UNLOGGED,
            create_connection=create,  # type: ignore[arg-type]
        )
    except InvalidStatus as refusal:
        status = refusal.response.status_code
        raise Down(
            f"{_STATUSES.get(status, 'it refused the socket')} (HTTP {status})", status
        ) from None
    except (OSError, EOFError, ValueError, WebSocketException) as error:
        raise Down(_cause(error)) from None
    assert isinstance(opened, UpstreamSocket)
    if opened.subprotocol != subprotocol:
        opened.transport.abort()
        raise Down(f"it does not speak {subprotocol}")
    return opened


def _cause(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return f"its certificate is not trusted: {error.verify_message}"
        case ssl.SSLError():
            return "TLS failed; is the address ws:// rather than wss://?"
        case socket.gaierror():
            return "its host name was not found"
        case asyncio.TimeoutError():
            return "it did not answer the dial in time"
        case OSError():
            return "it cannot be reached"
    return "it did not open a WebSocket"
