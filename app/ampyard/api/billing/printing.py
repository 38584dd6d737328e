"""A month's statements as a page to print, with each driver on a sheet of their own."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from datetime import date, datetime
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from ampyard.api.billing.snapshot import TheSnapshot
from ampyard.api.context import TheSite
from ampyard.model.records.receipt import exact
from ampyard.web.pages import HEADERS

if TYPE_CHECKING:
    from jinja2 import Template

PIECES_AT_ONCE = 4000

router = APIRouter(prefix="/sites/{site}/statements/{month}", tags=["statements"])


class PageResponse(StreamingResponse):
    media_type = "text/html"


@router.get("/print", response_class=PageResponse, status_code=200)
async def print_statements(live: TheSite, snapshot: TheSnapshot) -> PageResponse:
    """Each driver's lines, total and tax. A driver gets only their own."""
    zone = snapshot.site.timezone
    pieces = _template().generate(
        snapshot=snapshot,
        month=f"{date(*snapshot.month, 1):%B %Y}",
        begins=snapshot.month.start(zone),
        now=live.clock.now(),
        local=lambda at: f"{datetime.fromtimestamp(at, zone):%Y-%m-%d %H:%M}",
    )
    return PageResponse(_parts(pieces), headers=HEADERS | {"Cache-Control": "no-store"})


async def _parts(pieces: Iterator[str]) -> AsyncIterator[bytes]:
    while part := await asyncio.to_thread(lambda: "".join(islice(pieces, PIECES_AT_ONCE))):
        yield part.encode(errors="replace")


@cache
def _template() -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("ampyard.api.billing"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        money=lambda amount: f"{amount:z,.2f}",
        kwh=lambda wh: f"{wh / 1000:,.3f}",
        percent=lambda share: f"{exact(share).normalize():f}%",
    )
    return environment.get_template("statements.html")
