"""Hands a request to the instance that owns its site, and the answer back.

The caller is identified where the request arrives, so the throttle sees their address and no token
or cookie travels. The owner runs the request through the same routes, which check the role.

A route that takes `TheSite` or `TheCharger`, or calls `live_site` before it changes anything, is
handed over with no code of its own.
"""

import asyncio
import contextlib
import logging
from collections.abc import AsyncGenerator, AsyncIterator
from dataclasses import asdict
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import Message

from ampyard.api import cookies
from ampyard.api.context import CALLER, HANDED, Elsewhere
from ampyard.api.problems import problem
from ampyard.service.access import Caller
from ampyard.service.cluster.peers import Peers
from ampyard.service.cluster.relay import Abandoned, Emit, Unanswered, Unreached
from ampyard.service.service import Service

HEADERS = ("accept", "content-type", "host", "idempotency-key")
"""The only ones that travel."""
PART_BYTES = 2**16
RELOAD_S = 5.0
RETRY = {"Retry-After": "2"}
_WAITED = "ampyard.waited"
_TEXT = "latin-1"
"""Carries any bytes in JSON."""

Packed = dict[str, Any]

log = logging.getLogger(__name__)


def hand_over_requests(app: FastAPI, service: Service, peers: Peers) -> None:
    async def answer(packed: Packed, emit: Emit) -> Packed:
        return await run(app, packed, emit)

    peers.relay.serve("request", answer)

    @app.exception_handler(Elsewhere)
    async def hand_over(request: Request, elsewhere: Elsewhere) -> Response:
        site_id, reads = elsewhere.site_id, cookies.only_reads(request)
        if service.controls(site_id) and _WAITED not in request.scope:
            await _reloaded(service, site_id)
            packed = await pack(request)
            packed["scope"][_WAITED] = True
            return unpack(await run(app, packed))
        # One that was handed here has found the site gone, and goes no further.
        owners = {} if HANDED in request.scope else await peers.owners([site_id])
        if site_id not in owners:
            return unavailable(site_id)
        parts = peers.relay.call(owners[site_id], "request", await pack(request))
        try:
            if not reads:
                await peers.relay.probe(owners[site_id])
            first = await anext(parts)
        except Unreached as error:
            return unavailable(site_id, in_doubt=isinstance(error, Unanswered) and not reads)
        if first["more"]:
            return _headed(StreamingResponse(_bodies(first, parts)), first)
        await parts.aclose()
        return unpack(first)


def unavailable(site_id: str, in_doubt: bool = False) -> Response:
    detail = (
        f"The instance that controls site {site_id!r} fell silent. This may have been carried out."
        if in_doubt
        else f"No instance answers for site {site_id!r} just now. Nothing was changed. Try again."
    )
    return problem(503, detail, RETRY, in_doubt=in_doubt)


async def pack(request: Request) -> Packed:
    scope = request.scope
    return {
        "scope": {key: scope[key] for key in ("method", "scheme", "path", "client")},
        "query": scope["query_string"].decode(_TEXT),
        "headers": [pair for pair in request.headers.items() if pair[0] in HEADERS],
        "body": (await request.body()).decode(_TEXT),
        # Without the empty keys, an instance of an earlier release takes any unlimited caller.
        "caller": {k: v for k, v in asdict(scope[CALLER]).items() if v is not None},
        "note": scope.get(HANDED),
    }


def unpack(answer: Packed) -> Response:
    return _headed(Response(answer["body"].encode(_TEXT)), answer)


async def run(app: FastAPI, packed: Packed, emit: Emit | None = None) -> Packed:
    """The answer's last part. Without `emit`, that is all of it."""
    scope = packed["scope"] | {
        "type": "http",
        "asgi": {"version": "3.0", "spec_version": "2.4"},
        "query_string": packed["query"].encode(_TEXT),
        "headers": [(key.encode(_TEXT), value.encode(_TEXT)) for key, value in packed["headers"]],
        CALLER: Caller(**packed["caller"]),
        HANDED: packed["note"],
    }
    incoming: asyncio.Queue[Message] = asyncio.Queue()
    incoming.put_nowait({"type": "http.request", "body": packed["body"].encode(_TEXT)})
    part: Packed = {"body": "", "more": True}

    async def send(message: Message) -> None:
        if message["type"] == "http.response.start":
            part["status"] = message["status"]
            part["headers"] = [(k.decode(_TEXT), v.decode(_TEXT)) for k, v in message["headers"]]
            return
        part["body"] += message.get("body", b"").decode(_TEXT)
        part["more"] = message.get("more_body", False)
        if emit and part["more"] and len(part["body"]) >= PART_BYTES:
            await emit(dict(part))
            part["body"] = ""

    try:
        await app(scope, incoming.get, send)
    except Abandoned:
        raise
    except Exception:
        log.exception("a request from another instance failed")
        if part["more"]:
            raise Abandoned from None
    return part


async def _reloaded(service: Service, site_id: str) -> None:
    """Waits a while for a site that is being rebuilt from a changed file."""
    for _ in range(round(RELOAD_S / 0.05)):
        live = service.sites.get(site_id)
        if live and live.site.charger.keys() <= service.handlers.keys():
            return
        await asyncio.sleep(0.05)


async def _bodies(first: Packed, rest: AsyncGenerator[Packed]) -> AsyncIterator[bytes]:
    """If the owner falls silent, the download breaks off, and so is not taken for whole."""
    async with contextlib.aclosing(rest):
        yield first["body"].encode(_TEXT)
        async for part in rest:
            yield part["body"].encode(_TEXT)


def _headed(response: Response, answer: Packed) -> Response:
    response.status_code = answer["status"]
    response.raw_headers = [(k.encode(_TEXT), v.encode(_TEXT)) for k, v in answer["headers"]]
    return response
