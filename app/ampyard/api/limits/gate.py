"""Stands before the routes: counts each request against its caller, reads it, and has it wait.

A known caller is told from memory, so a refusal costs no query. The routes still check the
credential. A request that another instance hands over has passed its gate, and skips this one.
"""

import asyncio
import contextlib
from collections.abc import Hashable
from typing import get_args

from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ampyard.api import cookies
from ampyard.api.context import address_of
from ampyard.api.limits.clients import client_of
from ampyard.api.limits.lanes import LIMITS, SMALL_BODY_BYTES, Lane, OverLimit
from ampyard.api.problems import Problem, problem
from ampyard.readers import drivers_file
from ampyard.service.access import Access, Credential
from ampyard.store.credentials import Role
from ampyard.store.database import giving_way

MAX_BODY_BYTES = 2**20
MAX_UPLOAD_BYTES = {"/api/v1/driver-imports": drivers_file.MAX_BYTES}
"""What an operator may send to the routes that take a file."""
REFUSAL_WAIT_S = 1.0
"""A 429 is held back for this long, or a client that retries at once would keep the loop busy."""


class RequestGate:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        self._lanes = {name: Lane(limits) for name, limits in LIMITS.items()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            with giving_way(False):  # a proxy may have used this socket for a request before
                await self._app(scope, receive, send)
            return
        request = Request(scope, receive)
        with contextlib.suppress(ClientDisconnect):
            try:
                await self._serve(request, send)
                return
            except Problem as fault:
                refusal = problem(fault.status_code, fault.detail)
            except OverLimit as limit:
                refusal = problem(429, str(limit), {"Retry-After": "1"})
            if refusal.status_code == 429:
                await _discard_for(request, REFUSAL_WAIT_S)
            await refusal(scope, receive, send)

    async def _serve(self, request: Request, send: Send) -> None:
        name, caller = await self._classify(request)
        lane, client = self._lanes[name], client_of(request.scope)
        if name in ("operator", "meter", "grid"):
            client.spare()
        async with contextlib.AsyncExitStack() as held, contextlib.AsyncExitStack() as at_work:
            # Strangers share an address, so one's slow bodies must not use up the other's limit.
            early = None if name in get_args(Role) else await _read(request, lane, held)
            account = await held.enter_async_context(lane.admitted(caller))
            upload = MAX_UPLOAD_BYTES.get(request.scope["path"]) if name == "operator" else None
            unread = [early or await _read(request, lane, held, upload or MAX_BODY_BYTES)]
            await at_work.enter_async_context(lane.turn(account))
            if not client.is_open and cookies.only_reads(request):
                return
            at_work.enter_context(client.kept())

            async def replay() -> Message:
                return unread.pop() if unread else await request.receive()

            async def answer(message: Message) -> None:
                if message["type"] == "http.response.start":
                    await at_work.aclose()  # so that a slow reader holds up nobody else
                await send(message)

            with giving_way(name not in ("meter", "grid")):
                await self._app(request.scope, replay, answer)

    async def _classify(self, request: Request) -> tuple[str, Hashable]:
        """Returns the request's lane, and who it counts against there."""
        path, address = request.scope["path"], address_of(request)
        if path == "/healthz" or path.startswith("/readyz/"):
            return "health", None
        if path in ("/readyz", "/metrics"):
            return "monitoring", (path, address)
        if not (given := _credential(request)):
            return "anonymous", address
        if not self._access.recall(given):  # so that a new token has its own limits at once
            async with self._lanes["unverified"].admitted(address):
                await self._access.learn(given, address)
        if caller := self._access.recall(given):
            return caller.role, hash(caller.name)  # so that no name outlives its erasure
        return "unverified", address


def _credential(request: Request) -> Credential | None:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer" and token:
        return Credential(token.strip())
    with contextlib.suppress(Problem):  # the route says what is wrong
        if (page := cookies.page_of(request)) and (secret := cookies.read(request, page)):
            return Credential(secret, is_cookie=True)
    return None


async def _read(
    request: Request, lane: Lane, held: contextlib.AsyncExitStack, max_bytes: int = MAX_BODY_BYTES
) -> Message:
    """Returns the whole body as one message, so that a slow sender takes no turn at the routes."""
    body, counted = bytearray(), SMALL_BODY_BYTES
    async for part in request.stream():
        body += part
        if len(body) > max_bytes:
            raise Problem(413, f"The body is larger than {max_bytes} bytes.")
        if len(body) > counted:
            held.enter_context(lane.holding(more := len(body) - counted + SMALL_BODY_BYTES))
            counted += more
    return {"type": "http.request", "body": bytes(body)}


async def _discard_for(request: Request, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while (await request.receive())["type"] == "http.request":
                pass
