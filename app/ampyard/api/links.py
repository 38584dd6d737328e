"""Links to the pages, and their QR codes."""

import io

import segno
from fastapi import Request

from ampyard.api.problems import Problem

MAX_URL_CHARS = 400


def base_url(request: Request) -> str:
    """Returns the address by which a request came, with no slash at its end."""
    if len(url := str(request.base_url)) > MAX_URL_CHARS:
        raise Problem(400, "The Host header is too long for a link.")
    return url.rstrip("/")


def qr_svg(url: str) -> str:
    svg = io.BytesIO()
    segno.make_qr(url, error="m").save(svg, kind="svg", light="white", scale=6, xmldecl=False)
    return svg.getvalue().decode()
