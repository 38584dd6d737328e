"""A QR code for each cable, which opens the driver's page at that cable."""

import asyncio
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from ampyard.api.context import TheSite, staff_only
from ampyard.api.fields import Name, next_page
from ampyard.api.links import base_url, qr_svg
from ampyard.api.problems import Problem
from ampyard.model.chargers.charger import Cable
from ampyard.model.site import Site

router = APIRouter(prefix="/sites/{site}", tags=["sites"])


class Label(BaseModel):
    charger_id: str
    charger_name: str | None
    cable: int
    cable_name: str | None
    url: str = Field(description="It holds no secret: a driver must be signed in to start.")
    qr_svg: str


class Labels(BaseModel):
    items: list[Label]
    next: str | None = Field(description="The path of the next page, if there is one.")


@router.get("/labels", dependencies=staff_only)
async def list_labels(
    live: TheSite,
    request: Request,
    charger_id: Name | None = None,
    limit: Annotated[int, Query(ge=1, le=200)] = 100,
    offset: Annotated[int, Query(ge=0)] = 0,
) -> Labels:
    """Each link has the address by which this request came."""
    site, base = live.site, base_url(request)
    if charger_id and charger_id not in site.charger:
        raise Problem(404, f"This site has no charger {charger_id!r}.")
    chargers = [site.charger[charger_id]] if charger_id else site.chargers
    places = [place for charger in chargers for place in charger.all_cables][offset:]
    items = await asyncio.to_thread(lambda: [_label(site, each, base) for each in places[:limit]])
    more = len(places) > limit
    return Labels(items=items, next=next_page(request, offset=offset + limit) if more else None)


def _label(site: Site, place: Cable, base: str) -> Label:
    charger = site.charger[place.charger_id]
    query = urlencode({"site": site.id, "charger": charger.id, "cable": place.number})
    url = f"{base}/drive#start/{query}"
    return Label(
        charger_id=charger.id,
        charger_name=charger.name,
        cable=place.number,
        cable_name=charger.cable_name(place.number),
        url=url,
        qr_svg=qr_svg(url),
    )
