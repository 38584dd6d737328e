"""Counts the open sockets, and chooses which one to close when there is no room for another."""

import asyncio
import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ampyard.service.service import Service

MAX_OTHER_CLIENTS = 2000
"""How many sockets may be open beyond one for each charger and each event stream."""
MAX_SPARED = 128
OWN_FILES, FILES_PER_SITE = 96, 4
"""What the process needs for itself: the database, meters, webhooks and logs."""
GRACE_S, TLS_GRACE_S = 1.0, 3.0
"""A new socket is safe for this long, which is a charger's time to say who it is."""
KEY = "ampyard.client"


class Client:
    """One client's socket, from its acceptance until it closes."""

    def __init__(self, clients: "Clients", began_at: float) -> None:
        self._clients, self.began_at = clients, began_at
        self.abort: Callable[[], object] = lambda: None

    @property
    def is_open(self) -> bool:
        return self in self._clients.open

    @contextlib.contextmanager
    def kept(self) -> Iterator[None]:
        """Keeps the socket from being closed for room while it serves a charger or a request."""
        self._clients.closable.pop(self, None)
        try:
            yield
        finally:
            if self.is_open:
                self._clients.closable[self] = None

    def spare(self) -> None:
        """Keeps a meter's or an operator's socket between requests too, if they are not many."""
        if self.is_open and len(self._clients.spared) < self._clients.most_spared:
            self._clients.spared.add(self)

    def end(self) -> None:
        self._clients.open.discard(self)
        self._clients.spared.discard(self)
        self._clients.closable.pop(self, None)


def client_of(scope: Mapping[str, Any]) -> Client:
    client: Client = scope["state"][KEY]
    return client


class Clients:
    def __init__(self, service: Service, streams: Callable[[], int], tls: bool) -> None:
        self._service, self._streams = service, streams
        self._grace_s = TLS_GRACE_S if tls else GRACE_S
        self.open: set[Client] = set()
        self.spared: set[Client] = set()
        self.closable: dict[Client, None] = {}
        """The longest idle comes first."""
        self.most_spared = min(MAX_SPARED, max(sockets_to_spare(service), 0) // 8)

    def begin(self) -> Client:
        client = Client(self, asyncio.get_running_loop().time())
        self.open.add(client)
        self.closable[client] = None
        return client

    def room(self) -> int:
        """Returns how many more sockets may be accepted without closing any."""
        service = self._service
        others = min(MAX_OTHER_CLIENTS + self._streams(), sockets_to_spare(service))
        return _chargers(service) + others - len(self.open)

    def close_one(self) -> bool:
        """Closes the socket that has been idle longest, and says whether any could be closed."""
        by = asyncio.get_running_loop().time() - self._grace_s
        for client in self.closable:
            if client.began_at <= by and client not in self.spared:
                client.end()
                client.abort()
                return True
        return False


def sockets_to_spare(service: Service) -> int:
    """Returns what the limit on open files leaves once each charger has a socket."""
    most = sys.maxsize
    if sys.platform != "win32":
        import resource

        if (soft := resource.getrlimit(resource.RLIMIT_NOFILE)[0]) != resource.RLIM_INFINITY:
            most = soft
    return most - OWN_FILES - FILES_PER_SITE * len(service.configured) - _chargers(service)


def allow_all_files() -> None:
    """Raises the process's limit on open files as far as the system lets it."""
    if sys.platform != "win32":
        import resource

        _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError, OSError):
            most = 65536 if hard == resource.RLIM_INFINITY else hard
            if resource.getrlimit(resource.RLIMIT_NOFILE)[0] in range(most):
                resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))


def _chargers(service: Service) -> int:
    return sum(len(site.chargers) for site in service.configured.values())
