"""The WebSocket that chargers connect to."""

import contextlib
import logging

from fastapi import APIRouter, FastAPI, Response, WebSocket, WebSocketDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from ampyard.api.context import address_of
from ampyard.api.limits.clients import client_of
from ampyard.api.sockets import LimitedWebSocket, protocol_of
from ampyard.api.tls import certificate_names
from ampyard.gateway import handshake
from ampyard.service.access import Throttled
from ampyard.service.chargers.handler import ChargerHandler
from ampyard.service.ownership import Ownership
from ampyard.service.rejections import RefusedConnection
from ampyard.service.service import Service
from ampyard.service.throttle import WINDOW_S
from ampyard.store.database import StoreError

MAX_NAME_CHARS = 128

router = APIRouter()
log = logging.getLogger(__name__)
_CLOSED = (WebSocketDisconnect, RuntimeError, OSError)
_REFUSALS = {
    "unknown_id": (404, {}),
    "credentials": (401, {"WWW-Authenticate": 'Basic realm="ampyard"'}),
    "certificate": (403, {}),
    "standby": (503, {"Retry-After": "1"}),
    "database": (503, {"Retry-After": "5"}),
    "throttled": (429, {"Retry-After": f"{WINDOW_S:.0f}"}),
}


class _ChargerSocket:
    """A charger's socket, which sends only while this instance owns the charger's site."""

    def __init__(self, protocol: LimitedWebSocket, ownership: Ownership) -> None:
        self._protocol, self._ownership = protocol, ownership
        self.read_into, self.write = protocol.read_into, protocol.write

    def is_ready(self) -> bool:
        return self._protocol.writable.is_set() and self._ownership.holds()

    async def send(self, text: str) -> None:
        while not self.is_ready():
            if not await self._ownership.regained():
                return
            await self._protocol.writable.wait()
        self.write(text)


def ahead_of(app: FastAPI) -> ASGIApp:
    """Takes chargers past the application's routes and middleware, which each would hold open."""

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket" and scope["path"].startswith("/ocpp/"):
            scope["app"] = app
            await connect(WebSocket(scope, receive, send))
        else:
            await app(scope, receive, send)

    return serve


@router.websocket("/{path:path}")
async def connect(websocket: WebSocket) -> None:
    """Serves a charger at `/ocpp/{charger_id}`, or any other prefix, since firmware mangles it."""
    with client_of(websocket.scope).kept():
        await _connect(websocket)


async def _connect(websocket: WebSocket) -> None:
    service: Service = websocket.app.state.service
    name = handshake.charger_id(websocket.scope["raw_path"])
    if reason := await _refusal(service, name, websocket):
        _note(service, websocket, name, reason)
        status, headers = _REFUSALS[reason]
        await websocket.send_denial_response(Response(status_code=status, headers=headers))
        return
    handler, offered = service.handlers[name], websocket.scope["subprotocols"]
    dialect = handshake.choose_dialect(offered, handler.charger)
    echoes = (each for each in offered if dialect and each.lower() == dialect.subprotocol)
    with contextlib.suppress(*_CLOSED):
        await websocket.accept(next(echoes, None))
        if dialect:
            service.refusals.forget(name)
            socket = _ChargerSocket(protocol_of(websocket.scope), handler.live.ownership)
            await service.serve(name, socket, dialect, _needs_password(handler, websocket))
        else:
            _note(service, websocket, name, "subprotocol")
        await websocket.close(1002 if not dialect else 1000 if name in service.handlers else 1012)


def _needs_password(handler: ChargerHandler, websocket: WebSocket) -> bool:
    certified = (handler.charger.certificate_name or handler.charger.id) in certificate_names(
        websocket.scope
    )
    return handler.live.site.access.chargers != "open" and not certified


async def _refusal(service: Service, name: str, websocket: WebSocket) -> str | None:
    if name not in service.handlers:
        return "standby" if service.is_elsewhere(name) else "unknown_id"
    handler = service.handlers[name]
    if not _needs_password(handler, websocket):
        return None
    if handler.live.site.access.chargers == "certificate":
        return "certificate"
    password = handshake.basic_password(websocket.headers.get("authorization"), name)
    address = address_of(websocket)
    try:
        return (
            None if await service.access.admits_charger(name, password, address) else "credentials"
        )
    except Throttled:
        return "throttled"
    except StoreError:
        return "database"


def _note(service: Service, websocket: WebSocket, name: str, reason: str) -> None:
    refusal = RefusedConnection(
        name[:MAX_NAME_CHARS], reason, address_of(websocket)[:MAX_NAME_CHARS]
    )
    service.refusals.note(refusal.charger_id, refusal, service.clock.now())
    service.metrics.refusals.labels(reason).inc()
    if reason != "throttled":
        log.warning("charger refused", extra={"charger": name[:64], "reason": reason})
