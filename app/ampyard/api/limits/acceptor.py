"""Accepts sockets as there is room for them. The rest wait in the kernel's backlog.

The event loop's own server accepts whatever comes, and shows a socket only after its TLS handshake.
"""

import asyncio
import contextlib
import logging
import math
import socket
import ssl
from collections.abc import Callable

from ampyard.api.limits.clients import Client, Clients
from ampyard.service.tasks import Tasks

HANDSHAKE_S = 20.0
AT_ONCE = 16
"""How many are accepted in one pass of the loop."""
CROWDED_WAIT_S = 0.05
WARN_EVERY_S = 60.0

log = logging.getLogger(__name__)


class Acceptor:
    def __init__(
        self,
        listening: socket.socket,
        clients: Clients,
        tls: ssl.SSLContext | None,
        protocol: Callable[[Client], asyncio.Protocol],
    ) -> None:
        self._listening, self._clients = listening, clients
        self._tls, self._protocol = tls, protocol
        self._handshakes, self._warned_at = Tasks(), -math.inf

    async def run(self) -> None:
        self._listening.setblocking(False)
        try:
            while True:
                try:
                    await self._accept_some()
                except (BlockingIOError, ConnectionError):
                    pass
                except OSError:  # the process is out of files or memory
                    self._make_room()
                    await asyncio.sleep(CROWDED_WAIT_S)
                await asyncio.sleep(0)
        finally:
            await self._handshakes.stop()

    async def _accept_some(self) -> None:
        accepted, _ = await asyncio.get_running_loop().sock_accept(self._listening)
        for left in reversed(range(AT_ONCE)):
            client = self._clients.begin()
            client.abort = self._handshakes.spawn(self._connect(accepted, client)).cancel
            while self._clients.room() < 0 and not self._make_room():
                await asyncio.sleep(CROWDED_WAIT_S)
            if left:
                accepted, _ = self._listening.accept()

    def _make_room(self) -> bool:
        if (now := asyncio.get_running_loop().time()) >= self._warned_at + WARN_EVERY_S:
            self._warned_at = now
            log.warning(
                "too many sockets; closing idle ones", extra={"open": len(self._clients.open)}
            )
        return self._clients.close_one()

    async def _connect(self, accepted: socket.socket, client: Client) -> None:
        with contextlib.suppress(OSError), contextlib.ExitStack() as on_failure:
            on_failure.callback(client.end)
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: self._protocol(client),
                accepted,
                ssl=self._tls,
                ssl_handshake_timeout=HANDSHAKE_S if self._tls else None,
            )
            on_failure.pop_all()
