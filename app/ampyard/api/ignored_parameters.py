"""Names in each answer the faults of its query that did not stop it from being served."""

import json
from urllib.parse import quote

from fastapi import params
from fastapi.dependencies.utils import get_flat_params
from fastapi.routing import APIRoute
from starlette.datastructures import MutableHeaders, QueryParams
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ampyard.api import cookies, spans
from ampyard.api.context import FOR_A_DRIVER, HANDED
from ampyard.api.permissions import DRIVER_PARAMETER

HEADER = "Ampyard-Ignored-Parameters"
KEY = "ignored_parameters"
WARNINGS_HEADER = "Ampyard-Warnings"
WARNINGS_KEY = "warnings"
MAX_NAMED, MAX_NAME_CHARS = 10, 32
"""These keep the header within what a proxy takes."""


class NameIgnoredParameters:
    """Adds a header to any answer, and a key to one that is a JSON object.

    A request that another instance hands over is left to that instance.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not scope["query_string"] or HANDED in scope:
            await self._app(scope, receive, send)
            return
        start: Message | None = None
        keys: dict[str, list[str]] = {}
        body = bytearray()

        async def answer(message: Message) -> None:
            nonlocal start, keys
            if message["type"] == "http.response.start" and (keys := _faults(scope, message)):
                headers = MutableHeaders(scope=message)
                if KEY in keys:
                    headers[HEADER] = ", ".join(quote(name, safe="") for name in keys[KEY])
                if WARNINGS_KEY in keys:
                    headers[WARNINGS_HEADER] = ", ".join(keys[WARNINGS_KEY])
                is_json = headers.get("content-type", "").endswith("json")
                if is_json and "content-length" in headers and scope["path"].startswith("/api/"):
                    start = message
                    return
            elif start:
                body.extend(message.get("body", b""))
                if message.get("more_body"):
                    return
                message = {**message, "body": _with_keys(bytes(body), keys)}
                MutableHeaders(scope=start)["content-length"] = str(len(message["body"]))
                await send(start)
            await send(message)

        await self._app(scope, receive, answer)


def _faults(scope: Scope, start: Message) -> dict[str, list[str]]:
    route, given = scope.get("route"), QueryParams(scope["query_string"])
    if not (isinstance(route, APIRoute) and route.include_in_schema):
        return {}
    taken = {
        field.alias
        for field in get_flat_params(route.dependant)
        if not isinstance(field.field_info, params.Path | params.Header | params.Cookie)
    }
    if given.get("page") in cookies.ROLES:
        taken.add("page")
    if FOR_A_DRIVER in scope:
        taken.add(DRIVER_PARAMETER)
    faults = {}
    if ignored := [name[:MAX_NAME_CHARS] for name in given if name not in taken]:
        faults[KEY] = ignored[:MAX_NAMED]
    if start["status"] == 200 and {"start", "end"} <= taken and spans.is_reversed(given):
        faults[WARNINGS_KEY] = [spans.REVERSED]
    return faults


def _with_keys(body: bytes, keys: dict[str, list[str]]) -> bytes:
    if not body.startswith(b'{"'):
        return body
    return json.dumps(keys).encode()[:-1] + b"," + body[1:]
