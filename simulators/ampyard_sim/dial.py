"""Opening a WebSocket. A lot takes any `Dial`, so that a test can supply the network."""

from base64 import b64encode
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from ssl import SSLContext
from typing import Protocol
from urllib.parse import quote, urlsplit

from websockets.asyncio.client import connect
from websockets.typing import Subprotocol


class Socket(Protocol):
    """A connection to the server, whose methods raise once it has closed."""

    async def send(self, message: str, /) -> None: ...

    async def recv(self) -> str | bytes: ...


@dataclass(frozen=True)
class Target:
    url: str
    headers: dict[str, str] = field(repr=False)
    subprotocol: str | None
    ping_s: float = 0
    ssl: SSLContext | None = None
    also_offers: tuple[str, ...] = ()


Dial = Callable[[Target], AbstractAsyncContextManager[Socket]]


def charger_url(url: str, charger_id: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("ws", "wss") or not parts.hostname or parts.port == 0:
        raise ValueError("the URL must be like ws://127.0.0.1:9000/ocpp")
    return parts._replace(path=f"{parts.path.rstrip('/')}/{quote(charger_id, safe='')}").geturl()


def basic_auth(charger_id: str, password: str | None) -> dict[str, str]:
    if password is None:
        return {}
    return {"Authorization": "Basic " + b64encode(f"{charger_id}:{password}".encode()).decode()}


def dial_websocket(target: Target) -> AbstractAsyncContextManager[Socket]:
    offers = [Subprotocol(each) for each in (*target.also_offers, target.subprotocol) if each]
    return connect(
        target.url,
        subprotocols=offers or None,
        ssl=(target.ssl or True) if urlsplit(target.url).scheme == "wss" else None,
        additional_headers=target.headers,
        compression=None,
        proxy=None,
        open_timeout=30,
        close_timeout=2,
        ping_interval=target.ping_s or None,
        ping_timeout=60,
    )
