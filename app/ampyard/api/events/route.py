"""One stream's socket: who is calling, and then messages until either side ends it."""

import asyncio
import contextlib
import json
from typing import Literal

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, Field, ValidationError

from ampyard.api import cookies
from ampyard.api.context import SIGNED_OUT, address_of, named_driver, peers_of
from ampyard.api.events.hub import Ended, Listener, too_slow
from ampyard.api.events.streams import Streams, refusal_of
from ampyard.api.fields import moment
from ampyard.api.limits.clients import client_of
from ampyard.api.permissions import DRIVER_PARAMETER, check_site
from ampyard.api.problems import NO_DATABASE, Problem, problem
from ampyard.api.sockets import drop_if_backed_up
from ampyard.service.access import Caller, Credential, Throttled
from ampyard.service.service import Service
from ampyard.store.database import StoreError

AUTH_WAIT_S = 5.0
HEARTBEAT_S = 15.0
STALL_S = 30.0
CLOSE_WAIT_S = 2.0
IGNORED_PER_S = 10
MAX_REASON_BYTES = 123
_CLOSED = (WebSocketDisconnect, RuntimeError, OSError)
_HOW = 'Send the header `Authorization: Bearer TOKEN`, or first {"type": "auth", "token": TOKEN}.'

router = APIRouter()


class Auth(BaseModel):
    type: Literal["auth"]
    token: str = Field(min_length=1, max_length=4096)


@router.websocket("/events")
async def events(websocket: WebSocket) -> None:
    """A browser can neither set a header nor read a refusal, so it is accepted before it asks."""
    header = websocket.headers.get("authorization", "")
    scheme, _, token = header.partition(" ")
    # A browser behind a proxy that asks for a password may send another scheme unbidden.
    accepted = scheme.lower() != "bearer"
    with contextlib.suppress(*_CLOSED):
        try:
            if accepted:
                await websocket.accept()
            _check_query(websocket)
            given = await _from_browser(websocket) if accepted else Credential(token.strip())
            why = await _stream(websocket, given, accepted)
        except Problem as refusal:
            if not accepted:
                response = problem(refusal.status_code, refusal.detail, refusal.headers)
                await websocket.send_denial_response(response)
                return
            why = Ended(4000 + refusal.status_code, refusal.detail)
        reason = why.reason.encode()[:MAX_REASON_BYTES].decode(errors="ignore")
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(websocket.close(why.code, reason), CLOSE_WAIT_S)
    drop_if_backed_up(websocket.scope)


def _check_query(websocket: WebSocket) -> None:
    if websocket.query_params.keys() - {"site", "page", DRIVER_PARAMETER}:
        detail = "The parameters are `site`, `driver_id` and `page`. A token never goes in the URL."
        raise Problem(400, detail)


async def _from_browser(websocket: WebSocket) -> Credential:
    if page := cookies.page_of(websocket):
        if not (secret := cookies.read(websocket, page)):
            raise Problem(401, SIGNED_OUT)
        return Credential(secret, is_cookie=True)
    try:
        message = await asyncio.wait_for(websocket.receive(), AUTH_WAIT_S)
        return Credential(Auth.model_validate_json(message.get("text") or "").token)
    except (TimeoutError, ValidationError):
        raise Problem(401, _HOW) from None


async def _caller(websocket: WebSocket, service: Service, token: Credential) -> Caller:
    try:
        caller = await service.access.caller(token, address_of(websocket))
    except Throttled:
        raise Problem(429, "Too many failed attempts.") from None
    except StoreError:
        raise Problem(503, NO_DATABASE) from None
    if caller is None:
        raise Problem(401, refusal_of(token))
    if not (caller.is_staff or caller.role in ("driver", "app")):
        raise Problem(403, "This needs a token with the role operator, viewer, driver or app.")
    return caller


async def _audience(websocket: WebSocket, caller: Caller) -> str | None:
    """Returns the driver whose events are sent, or None for all that staff see."""
    if caller.role == "app":
        try:
            return (await named_driver(websocket, caller)).name
        except StoreError:
            raise Problem(503, NO_DATABASE) from None
    if DRIVER_PARAMETER in websocket.query_params:
        raise Problem(400, f"Only an app's token can name a `{DRIVER_PARAMETER}`.")
    return None if caller.is_staff else caller.name


async def _stream(websocket: WebSocket, token: Credential, accepted: bool) -> Ended:
    service: Service = websocket.app.state.service
    streams: Streams = websocket.app.state.streams
    caller = await _caller(websocket, service, token)
    driver_id, known = await _audience(websocket, caller), peers_of(websocket).site_ids()
    asked = websocket.query_params.getlist("site")
    sites = list(dict.fromkeys(asked or filter(caller.reaches, known)))
    for name in sites:
        check_site(caller, name)
    if unknown := [name for name in sites if name not in known]:
        raise Problem(404, f"There is no site {unknown[0]!r}.")
    if not (owners := await streams.owners(sites)):
        raise Problem(503, "No instance answers for these sites just now.")
    client = client_of(websocket.scope)
    with streams.listening(token, caller, driver_id, sites, owners) as listener, client.kept():
        if not accepted:
            await websocket.accept()
        hello = _timed(service, "hello", role=caller.role, name=caller.name, site_ids=list(owners))
        await websocket.send_text(hello)
        tasks = [
            asyncio.create_task(work)
            for work in (_write(websocket, listener, service), _read(websocket, listener))
        ]
        try:
            return await listener.ended
        finally:
            for task in tasks:
                task.cancel()


async def _write(websocket: WebSocket, listener: Listener, service: Service) -> None:
    try:
        while True:
            try:
                async with asyncio.timeout(HEARTBEAT_S):
                    text = await listener.take()
            except TimeoutError:
                text = _timed(service, "heartbeat")
            async with asyncio.timeout(STALL_S):
                await websocket.send_text(text)
            await asyncio.sleep(0)  # a send that finds room does not let anything else run
    except TimeoutError:
        listener.end(too_slow())
    except _CLOSED:
        listener.end(Ended(1000, ""))


async def _read(websocket: WebSocket, listener: Listener) -> None:
    while (await websocket.receive())["type"] == "websocket.receive":
        await asyncio.sleep(1 / IGNORED_PER_S)
    listener.end(Ended(1000, ""))


def _timed(service: Service, kind: str, **data: object) -> str:
    now = moment(service.clock.now()).isoformat()
    return json.dumps({"type": kind, "data": {**data, "now": now, "speed": service.clock.speed}})
