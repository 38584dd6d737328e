"""Serves the pages and their assets from the installed package."""

import hashlib
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

ASSETS = Path(__file__).parent / "assets"
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".png": "image/png",
    ".woff2": "font/woff2",
    ".webmanifest": "application/manifest+json",
}
"""Not the system's table, which on some machines calls a script plain text."""

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "font-src 'self'; connect-src 'self'; manifest-src 'self'; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # Kept, but checked by content at each load, so an upgrade never mixes old modules with new.
    "Cache-Control": "no-cache",
}

_FILES = {
    path.relative_to(ASSETS).as_posix(): path
    for path in ASSETS.rglob("*")
    if path.suffix in MEDIA_TYPES
}

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
async def dashboard(request: Request) -> Response:
    return await asset(request, "dashboard/index.html")


@router.api_route("/drive", methods=["GET", "HEAD"])
async def drive(request: Request) -> Response:
    return await asset(request, "drive/index.html")


@router.api_route("/assets/{name:path}", methods=["GET", "HEAD"])
async def asset(request: Request, name: str) -> Response:
    if (path := _FILES.get(name)) is None:
        raise HTTPException(404, "There is no such file.")
    content = path.read_bytes()
    etag = f'"{hashlib.sha256(content).hexdigest()[:32]}"'
    headers = HEADERS | {"ETag": etag}
    if name == "drive/worker.js":
        headers["Service-Worker-Allowed"] = "/drive"
    if etag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=MEDIA_TYPES[path.suffix])
