"""What uvicorn's WebSocket lacks: limits, a way to drop it, and thrift with thousands of them."""

import asyncio
from typing import Any, cast

from starlette.types import Scope
from websockets.extensions.permessage_deflate import ServerPerMessageDeflateFactory
from websockets.frames import apply_mask  # type: ignore[attr-defined]
from websockets.http11 import Request
from websockets.protocol import State

from ampyard.api.limits.visits import KEY
from ampyard.api.tls import CertifiedWebSocket

MAX_BYTES_PER_S = 2**15
"""From anyone but a charger that has been let in. An event stream needs only to send its token."""
MAX_PINGS_PER_S = 100
UNREAD_S = 45.0
"""Longer than an event stream waits, so that its reader can still be told why."""
_WHOLE_TEXT, _MASKED = 0x81, 0x80
_TRANSPORT = "ampyard.transport"
_SMALL_DEFLATE = ServerPerMessageDeflateFactory(
    server_max_window_bits=10, client_max_window_bits=12, compress_settings={"memLevel": 1}
)
"""OCPP 2.0.1 requires compression. What goes to a charger is too short to need more memory."""


class DroppableWebSocket(CertifiedWebSocket):
    _between_frames = True
    _is_charger = False
    _second = _bytes = _pings = 0
    _unread: asyncio.TimerHandle | None = None

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_waiting()
        self.app_state[KEY].end()
        super().connection_lost(exc)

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
            cast(dict[str, Any], self.scope)[_TRANSPORT] = self.transport

    def data_received(self, data: bytes) -> None:
        """Whole frames of plain text, which is nearly all that chargers send, take a short cut."""
        is_trusted = self._is_charger and self.conn.state is State.OPEN
        if self.handshake_initiated and not is_trusted and not self._within_limits(len(data)):
            return
        while data and self._between_frames and self.conn.state is State.OPEN:
            start, end = _extent(data)
            if end > len(data):
                break
            if not self._take_text(data, start, end):
                super().data_received(data[:end])
            data = data[end:]
        if data:
            # Once it has had part of a frame, only the library knows where the next begins.
            self._between_frames = not self.handshake_initiated
            super().data_received(data)

    def _take_text(self, data: bytes, start: int, end: int) -> bool:
        """False for a frame that needs more, such as an error or a pause in reading."""
        if data[0] != _WHOLE_TEXT or self.frames or self.close_sent or not self.queue.empty():
            return False
        try:
            text = apply_mask(data[start:end], data[start - 4 : start]).decode()
        except UnicodeDecodeError:
            return False
        self.queue.put_nowait({"type": "websocket.receive", "text": text})
        return True


def _extent(data: bytes) -> tuple[int, int]:
    """Where the first frame's payload lies. Beyond the data, if it is unmasked or over 64 kB."""
    size = data[1] - _MASKED if len(data) >= 6 else -1
    if size == 126:
        return 8, 8 + int.from_bytes(data[2:4])
    return 6, 6 + (size if 0 <= size < 126 else len(data))


def drop_if_backed_up(scope: Scope) -> None:
    """For a route that is about to return: uvicorn's close would wait for the peer to read."""
    transport = scope[_TRANSPORT]
    if not transport.is_closing() and transport.get_write_buffer_size():
        transport.abort()
