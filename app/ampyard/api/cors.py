"""Lets the pages of listed origins call the API with a token. A cookie never counts there."""

import re
from collections.abc import Collection

from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from ampyard.api import ignored_parameters
from ampyard.model.errors import InputError

_ORIGIN = re.compile(r"[a-z][a-z0-9+.-]*://([a-z0-9._-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?")
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}


def read_origin(text: str) -> str:
    """Returns an origin as a browser would send it."""
    origin = text.lower().removesuffix("/")
    if not _ORIGIN.fullmatch(origin):
        raise InputError(
            f"--allow-origin: {text!r} must be a scheme, a host and perhaps a port, "
            "such as https://app.example.com, with no path or wildcard"
        )
    return origin.removesuffix(_DEFAULT_PORTS.get(origin.partition(":")[0], ""))


def allowing(origins: Collection[str], app: ASGIApp) -> ASGIApp:
    """Neither credentials nor the header that a cookie needs are allowed."""
    if not origins:
        return app
    shared = CORSMiddleware(
        app,
        allow_origins=list(origins),
        allow_methods=["GET", "POST", "PUT", "PATCH", "DELETE"],
        allow_headers=["Authorization", "Content-Type", "Idempotency-Key"],
        expose_headers=[
            "Content-Disposition",
            "Location",
            "Retry-After",
            ignored_parameters.HEADER,
            ignored_parameters.WARNINGS_HEADER,
        ],
    )

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        is_api = scope["path"].startswith("/api/") or scope["path"] == "/openapi.json"
        await (shared if is_api else app)(scope, receive, send)

    return serve
