"""Adds limits to uvicorn's WebSocket, and a short path for the frames of chargers."""

import asyncio
import contextvars
from typing import Any, cast

from starlette.types import Scope
from websockets.extensions.permessage_deflate import ServerPerMessageDeflateFactory
from websockets.frames import apply_mask  # type: ignore[attr-defined]
from websockets.http11 import Request
from websockets.protocol import State

from ampyard.api.limits.clients import KEY
from ampyard.api.tls import CertifiedWebSocket
from ampyard.gateway.link import Reader

MAX_BYTES_PER_S = 2**15
"""The most from anyone but an admitted charger. An event stream needs only to send its token."""
MAX_PINGS_PER_S = 100
UNREAD_S = 45.0
"""How long a peer may leave its data unread. An event stream gives up sooner, and says why."""
_WHOLE_TEXT, _MASKED = 0x81, 0x80
_PROTOCOL = "ampyard.protocol"
_SMALL_DEFLATE = ServerPerMessageDeflateFactory(
    server_max_window_bits=10, client_max_window_bits=12, compress_settings={"memLevel": 1}
)
"""OCPP 2.0.1 requires compression. What goes to a charger is too short to need more memory."""


class LimitedWebSocket(CertifiedWebSocket):
    """A WebSocket that drops abusive peers, and lets a charger's frames bypass ASGI."""

    _reader: Reader | None = None
    _context: contextvars.Context
    _has_ended = False
    _between_frames = True
    _is_charger = False
    _second = _bytes = _pings = 0
    _unread: asyncio.TimerHandle | None = None

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_waiting()
        self.app_state[KEY].end()
        super().connection_lost(exc)
        self._read_queue()

    def shutdown(self) -> None:
        super().shutdown()
        self._read_queue()

    def read_into(self, reader: Reader | None) -> None:
        """Hands frames to this reader in place of ASGI's `receive`. With None, they queue."""
        self._reader = reader
        if reader:
            # The transport's own context may be that of a request which a proxy sent earlier.
            self._context = contextvars.copy_context()
            self._read_queue()

    def _read_queue(self) -> None:
        """Passes on what uvicorn has queued, for as long as there is a reader."""
        while self._reader and not self._has_ended and not self.queue.empty():
            message = self.queue.get_nowait()
            if message["type"] == "websocket.receive":
                self._context.run(self._reader, message.get("text") or message.get("bytes") or "")
            else:
                self._has_ended = True
        if self._reader and self._has_ended:
            self._context.run(self._reader, None)
        elif self._reader and self.read_paused:
            self.read_paused = False
            self.transport.resume_reading()

    def write(self, text: str) -> None:
        """Sends a text frame at once, unless the socket is closing."""
        if self.conn.state is not State.OPEN or self.transport.is_closing():
            return
        data = text.encode()
        if len(data) < 126 and not self.conn.extensions:
            self.transport.write(bytes((_WHOLE_TEXT, len(data))) + data)
        else:
            self.conn.send_text(data)
            self.transport.write(b"".join(self.conn.data_to_send()))

    def pause_writing(self) -> None:
        self._stop_waiting()
        self._unread = self.loop.call_later(UNREAD_S, self.transport.abort)
        super().pause_writing()

    def resume_writing(self) -> None:
        self._stop_waiting()
        super().resume_writing()

    def _stop_waiting(self) -> None:
        if self._unread:
            self._unread.cancel()

    def handle_ping(self) -> None:
        if self._within_limits(pings=1):
            super().handle_ping()

    def _within_limits(self, size: int = 0, pings: int = 0) -> bool:
        """Counts what has come in this second, and drops the socket if that is too much."""
        if (second := int(self.loop.time())) != self._second:
            self._second, self._bytes, self._pings = second, 0, 0
        self._bytes += size
        self._pings += pings
        if self._bytes > MAX_BYTES_PER_S or self._pings > MAX_PINGS_PER_S:
            self.transport.abort()
            return False
        return True

    def handle_connect(self, event: Request) -> None:
        self._is_charger = not event.path.startswith("/api/")
        if self._is_charger:
            self.conn.available_extensions = [_SMALL_DEFLATE]
        super().handle_connect(event)
        if hasattr(self, "scope"):
            cast(dict[str, Any], self.scope)[_PROTOCOL] = self

    def data_received(self, data: bytes) -> None:
        """Reads whole frames of plain text itself, and leaves all others to the library."""
        is_trusted = self._is_charger and self.conn.state is State.OPEN
        if self.handshake_initiated and not is_trusted and not self._within_limits(len(data)):
            return
        while data and self._between_frames and self.conn.state is State.OPEN:
            start, end = _extent(data)
            if end > len(data):
                break
            if not self._take_text(data, start, end):
                super().data_received(data[:end])
                self._read_queue()
            data = data[end:]
        if data:
            # Once it has had part of a frame, only the library knows where the next begins.
            self._between_frames = not self.handshake_initiated
            super().data_received(data)
            self._read_queue()

    def _take_text(self, data: bytes, start: int, end: int) -> bool:
        """Hands a frame to the reader, or returns False if it needs more than unmasking."""
        if data[0] != _WHOLE_TEXT or self.frames or self.close_sent or not self._reader:
            return False
        try:
            text = apply_mask(data[start:end], data[start - 4 : start]).decode()
        except UnicodeDecodeError:
            return False
        self._context.run(self._reader, text)
        return True


def _extent(data: bytes) -> tuple[int, int]:
    """Returns where the first frame's payload lies: past the data, if unmasked or over 64 kB."""
    size = data[1] - _MASKED if len(data) >= 6 else -1
    if size == 126:
        return 8, 8 + int.from_bytes(data[2:4])
    return 6, 6 + (size if 0 <= size < 126 else len(data))


def protocol_of(scope: Scope) -> LimitedWebSocket:
    protocol: LimitedWebSocket = scope[_PROTOCOL]
    return protocol


def drop_if_backed_up(scope: Scope) -> None:
    """Drops a socket with unsent data, since uvicorn's close would wait for the peer to read it."""
    transport = protocol_of(scope).transport
    if not transport.is_closing() and transport.get_write_buffer_size():
        transport.abort()
