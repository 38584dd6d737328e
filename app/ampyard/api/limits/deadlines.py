"""uvicorn's HTTP, with a deadline on each wait for the client and a bound on what it may send."""

import asyncio
import copy
from http import HTTPStatus

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from ampyard.api.limits.clients import KEY
from ampyard.api.problems import MEDIA_TYPE, problem

HEAD_S, BODY_S, READ_S = 15.0, 30.0, 30.0
LEAST_READ_BYTES = 2**15
"""What a reader must take of an answer in each `READ_S`."""
MAX_HEAD_BYTES, MAX_HEADERS = 2**16, 200
MAX_PIPELINED = 16
MAX_STREAM_MESSAGE_BYTES = 2**16
_LARGE_HEAD = 431, f"A request may have {MAX_HEADERS} headers, in {MAX_HEAD_BYTES} bytes."


class TimedHttp(HttpToolsProtocol):
    _sending: asyncio.TimerHandle | None = None
    _reading: asyncio.TimerHandle | None = None
    _unparsed = _head_bytes = 0
    _refusal = 400, "This is not a valid HTTP request."

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.app_state[KEY].abort = transport.abort
        self._expect(HEAD_S)

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timers()
        self.app_state[KEY].end()
        super().connection_lost(exc)

    def handle_websocket_upgrade(self) -> None:
        self._stop_timers()
        if self.url.startswith(b"/api/"):
            self.config = copy.copy(self.config)
            self.config.ws_max_size = MAX_STREAM_MESSAGE_BYTES
        super().handle_websocket_upgrade()

    def data_received(self, data: bytes) -> None:
        self._unparsed += len(data)  # the parser holds back a header until it is whole
        super().data_received(data)
        if self._unparsed > MAX_HEAD_BYTES:
            self._refuse(*_LARGE_HEAD)

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._head_bytes = 0
        if not self._sending:
            self._expect(HEAD_S)

    def on_header(self, name: bytes, value: bytes) -> None:
        self._head_bytes += len(name) + len(value)
        if len(self.url) + self._head_bytes > MAX_HEAD_BYTES or len(self.headers) >= MAX_HEADERS:
            self._stop_parsing(*_LARGE_HEAD)
        super().on_header(name, value)

    def on_headers_complete(self) -> None:
        if len(self.pipeline) >= MAX_PIPELINED:
            self._stop_parsing(429, f"More than {MAX_PIPELINED} requests were sent ahead.")
        self._unparsed = 0
        self._expect(BODY_S)
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._unparsed = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._expect(None)
        super().on_message_complete()

    def on_response_complete(self) -> None:
        self._watch_reader()
        super().on_response_complete()

    def pause_writing(self) -> None:
        self._watch_reader()
        super().pause_writing()

    def send_400_response(self, msg: str) -> None:
        self._refuse(*self._refusal)

    def _stop_parsing(self, status: int, detail: str) -> None:
        """Raises through the parser, after which uvicorn calls `send_400_response`."""
        self._refusal = status, detail
        raise ValueError(detail)

    def _refuse(self, status: int, detail: str) -> None:
        if self.transport.is_closing():
            return
        cycle = self.cycle
        # An answer is sent only where it cannot be taken for that of another request.
        if cycle is None or (not self.pipeline and cycle.more_body != cycle.response_started):
            body = bytes(problem(status, detail).body)
            head = (
                f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\nconnection: close\r\n"
                f"content-type: {MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\n\r\n"
            )
            self.transport.write(head.encode() + body)
        self._expect(None)
        self._watch_reader()
        self.transport.close()

    def _expect(self, within_s: float | None) -> None:
        """Sets the deadline for the next part of a request, or clears it."""
        if self._sending:
            self._sending.cancel()
        detail = f"The headers must arrive within {HEAD_S:g} s, and the body within {BODY_S:g} s."
        self._sending = (
            self.loop.call_later(within_s, self._refuse, 408, detail) if within_s else None
        )

    def _watch_reader(self) -> None:
        if self._reading:
            self._reading.cancel()
        self._reading = self.loop.call_later(READ_S, self._check_reader, self._unread())

    def _check_reader(self, unread_before: int) -> None:
        unread = self._unread()
        if unread and unread <= unread_before - LEAST_READ_BYTES:
            self._watch_reader()
        elif unread or self.transport.is_closing():
            self.transport.abort()
        elif not self._sending and self.cycle.response_complete:
            self.transport.abort()  # stray line ends have put off uvicorn's own time-out

    def _unread(self) -> int:
        is_open = self.app_state[KEY].is_open
        return self.transport.get_write_buffer_size() if is_open else 0

    def _stop_timers(self) -> None:
        self._expect(None)
        if self._reading:
            self._reading.cancel()
