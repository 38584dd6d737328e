"""External caps: setting, listing and lifting them, and the relay that sets one by itself."""

import logging
import math
import uuid
from datetime import datetime
from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from ampyard.api.context import Operator, Staff, TheSite
from ampyard.api.fields import Body, Time, maybe_moment, moment
from ampyard.api.problems import Problem
from ampyard.model.cap import Cap, Scope, Source
from ampyard.model.events.site import CapLifted, CapSet
from ampyard.service.access import Caller
from ampyard.service.grid_relay import relay_at
from ampyard.service.runtime import SiteRuntime
from ampyard.store import caps

MAX_CAPS = 1000
"""For each role, so that neither can keep the other from setting one."""

router = APIRouter(prefix="/sites/{site}", tags=["supply"])
log = logging.getLogger(__name__)


class NewCap(Body):
    max_kw: float = Field(ge=0, le=1e6)
    scope: Scope = Field(
        "site", description="`chargers` counts only them and a battery's charging."
    )
    start: Time | None = Field(None, description="By default, now.")
    end: Time | None = Field(None, description="Without one, it holds until it is lifted.")


class CapFacts(BaseModel):
    id: str
    max_kw: float
    scope: Scope
    source: Source = Field(description="The role of the token that set it, or the site's relay.")
    set_by: str = Field(
        description="That token's name. For the relay, `contact`, `no signal`, "
        "or `start-up` before its first reading."
    )
    start: datetime


class CapView(CapFacts):
    end: datetime


class OpenCapView(CapFacts):
    """A cap that holds until it is lifted."""

    end: None


AnyCapView = CapView | OpenCapView


class Caps(BaseModel):
    items: list[AnyCapView]


class GridRelayView(BaseModel):
    signal: Literal["awaited", "fresh", "lost"]
    closed: bool | None = Field(description="The contact, as it was last read.")
    read_at: datetime | None
    capping: bool
    max_kw: float = Field(description="The cap that it sets.")


@router.post("/caps", status_code=201)
async def add_cap(live: TheSite, body: NewCap, caller: Operator) -> AnyCapView:
    """Limits the whole site, or its chargers alone. Where caps overlap, all of them hold."""
    now = live.clock.now()
    start = body.start.timestamp() if body.start else now
    end = body.end.timestamp() if body.end else math.inf
    if end <= max(start, now):
        raise Problem(422, "end: must be after the start, and after now")
    source: Source = "grid" if caller.role == "grid" else "operator"
    if sum(cap.source == source for cap in live.view().supply.caps) >= MAX_CAPS:
        raise Problem(409, f"A site may have up to {MAX_CAPS} caps that have not ended.")
    cap = Cap(
        id=str(uuid.uuid4()),
        start=start,
        end=end,
        max_kw=body.max_kw,
        scope=body.scope,
        source=source,
        set_by=caller.name,
    )
    async with live.database.transaction() as db:
        await caps.add(db, live.site.id, cap, now)
    live.handle(CapSet(cap))
    _log(live, "cap set", cap, caller.name)
    return cap_view(live, cap)


@router.get("/caps")
async def list_caps(live: TheSite, caller: Staff) -> Caps:
    """Lists those that have not ended. The role `grid` sees only its own."""
    current = sorted(_seen_by(caller, live), key=lambda cap: cap.start)
    return Caps(items=[cap_view(live, cap) for cap in current])


@router.delete("/caps/{cap_id}", status_code=204)
async def lift_cap(live: TheSite, cap_id: str, caller: Operator) -> None:
    """Ends a cap now. The role `grid` may lift only its own, and nobody the relay's."""
    if (cap := next((cap for cap in _seen_by(caller, live) if cap.id == cap_id), None)) is None:
        raise Problem(404, "There is no such cap, or it has ended.")
    if cap.source == "relay":
        raise Problem(409, "The grid operator's relay has set this cap, and only it can lift it.")
    async with live.database.transaction() as db:
        await caps.lift(db, cap, caller.name, live.clock.now())
    live.handle(CapLifted(cap.id))
    _log(live, "cap lifted", cap, caller.name)


def cap_view(live: SiteRuntime, cap: Cap) -> AnyCapView:
    zone = live.site.timezone
    facts = CapFacts(
        id=cap.id,
        max_kw=cap.max_kw,
        scope=cap.scope,
        source=cap.source,
        set_by=cap.set_by,
        start=moment(cap.start, zone),
    )
    if math.isinf(cap.end):
        return OpenCapView(**dict(facts), end=None)
    return CapView(**dict(facts), end=moment(cap.end, zone))


def relay_view(live: SiteRuntime) -> GridRelayView | None:
    if (follower := relay_at(live)) is None:
        return None
    return GridRelayView(
        signal=follower.signal,
        closed=follower.is_closed,
        read_at=maybe_moment(follower.read_at, live.site.timezone),
        capping=follower.cap is not None,
        max_kw=follower.relay.cap_kw,
    )


def _seen_by(caller: Caller, live: SiteRuntime) -> list[Cap]:
    return [cap for cap in live.view().supply.caps if caller.is_staff or cap.source == caller.role]


def _log(live: SiteRuntime, message: str, cap: Cap, by: str) -> None:
    log.info(message, extra={"site": live.site.id, "cap": cap.id, "max_kw": cap.max_kw, "by": by})
