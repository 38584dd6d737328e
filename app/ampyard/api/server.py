"""Runs the application on uvicorn, inside the caller's event loop."""

import asyncio
import contextlib
import gc
import logging
import socket
import ssl
import sys
from collections.abc import AsyncIterator, Collection, Iterator

import uvicorn

from ampyard.api.app import create_app
from ampyard.api.chargers.ocpp import ahead_of
from ampyard.api.cors import allowing
from ampyard.api.limits.acceptor import Acceptor
from ampyard.api.limits.clients import KEY, Client, Clients, sockets_to_spare
from ampyard.api.limits.deadlines import TimedHttp
from ampyard.api.limits.gate import RequestGate
from ampyard.api.sockets import LimitedWebSocket
from ampyard.gateway.frames import MAX_FRAME_BYTES
from ampyard.model.errors import InputError
from ampyard.service.service import Service

BACKLOG = 4096
YOUNG_OBJECTS = 20_000
SWITCH_S = 0.0001
FEW_SOCKETS = 100

log = logging.getLogger(__name__)


class _Server(uvicorn.Server):
    def __init__(
        self,
        config: uvicorn.Config,
        listening: socket.socket,
        clients: Clients,
        tls: ssl.SSLContext | None,
    ) -> None:
        super().__init__(config)
        self._listening, self._acceptor = listening, Acceptor(listening, clients, tls, self._http)
        self.stop = asyncio.Event()

    async def main_loop(self) -> None:
        with self._listening:
            async with asyncio.TaskGroup() as group:
                accepting = group.create_task(self._acceptor.run())
                await self.stop.wait()  # in place of waking ten times a second to look at a flag
                accepting.cancel()

    def _http(self, client: Client) -> TimedHttp:
        return TimedHttp(self.config, self.server_state, {KEY: client})

    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # signals are the caller's business


def bind(host: str, port: int) -> socket.socket:
    """Opens the listening socket.

    This comes before anything else starts, so that a second service fails without touching a thing.
    """
    try:
        family, *_ = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server((host, port), family=family, backlog=BACKLOG)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}:{port}: {cause}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _favour_replies() -> None:
    # A full collection walks every connection's objects, and stops the world meanwhile.
    gc.set_threshold(YOUNG_OBJECTS)
    # The loop gives up the interpreter at each system call, and waits this long for a solver.
    sys.setswitchinterval(SWITCH_S)


@contextlib.asynccontextmanager
async def serving(
    service: Service,
    listener: socket.socket,
    tls: ssl.SSLContext | None = None,
    origins: Collection[str] = (),
) -> AsyncIterator[None]:
    _favour_replies()
    app = create_app(service)
    config = uvicorn.Config(
        allowing(origins, RequestGate(ahead_of(app), service.access)),
        lifespan="off",
        log_config=None,
        access_log=False,
        ws=LimitedWebSocket,
        ws_max_size=4 * MAX_FRAME_BYTES,
        ws_ping_interval=None,
        ws_ping_timeout=None,
        timeout_graceful_shutdown=5,
    )
    if sockets_to_spare(service) < FEW_SOCKETS:
        log.warning("the limit on open files is too low for these chargers; raise `ulimit -n`")
    clients = Clients(service, lambda: app.state.streams.count, tls is not None)
    server = _Server(config, listener, clients, tls)
    async with app.state.peers.joined():
        task = asyncio.create_task(server.serve(sockets=[]))
        try:
            yield
        finally:
            server.stop.set()
            await task
