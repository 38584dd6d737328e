"""What limits a site from outside: meter readings, and caps."""

import logging
import uuid
from datetime import datetime

from fastapi import APIRouter
from pydantic import BaseModel, Field

from ampyard.api.context import Operator, TheSite, meters_and_operators, staff_only
from ampyard.api.fields import Body, Time, moment
from ampyard.api.problems import Problem
from ampyard.model.cap import Cap
from ampyard.model.events.site import CapLifted, CapSet
from ampyard.service.runtime import SiteRuntime
from ampyard.service.site.meters import CircuitMeter
from ampyard.store import caps

MAX_CAPS = 1000

router = APIRouter(prefix="/sites/{site}", tags=["supply"])
log = logging.getLogger(__name__)


class MeterReading(Body):
    power_w: float | None = Field(None, description="Negative when exporting.")
    currents_a: list[float] = Field(
        [], max_length=3, description="L1, L2 and L3. Negative when exporting, or with no sign."
    )
    solar_w: float = Field(0, ge=0, le=1e9, description="What the panels behind it are making.")


class NewCap(Body):
    max_kw: float = Field(ge=0, le=1e6)
    start: Time | None = Field(None, description="By default, now.")
    end: Time


class CapView(BaseModel):
    id: str
    max_kw: float
    start: datetime
    end: datetime


class Caps(BaseModel):
    items: list[CapView]


@router.post("/circuits/{circuit}/meter", status_code=204, dependencies=meters_and_operators)
async def post_reading(live: TheSite, circuit: str, body: MeterReading) -> None:
    """What the circuit's meter reads now. An impossible number gets 422, and raises an alarm."""
    if not (circuit in live.site.circuit and live.site.circuit[circuit].meter):
        raise Problem(404, f"The site file has no circuit {circuit!r} with a `meter`.")
    meter = CircuitMeter(live, circuit)
    if cause := meter.read(body.power_w, body.currents_a, solar_w=body.solar_w):
        raise Problem(422, cause)


@router.post("/caps", status_code=201)
async def add_cap(live: TheSite, body: NewCap, caller: Operator) -> CapView:
    """Limit the whole site for a while. Where caps overlap, the lowest holds."""
    now = live.clock.now()
    start, end = body.start.timestamp() if body.start else now, body.end.timestamp()
    if end <= max(start, now):
        raise Problem(422, "end: must be after the start, and after now")
    if len(live.view().supply.caps) >= MAX_CAPS:
        raise Problem(409, f"A site may have up to {MAX_CAPS} caps that have not ended.")
    cap = Cap(id=str(uuid.uuid4()), start=start, end=end, max_kw=body.max_kw)
    async with live.database.transaction() as db:
        await caps.add(db, live.site.id, cap, caller.name, now)
    live.handle(CapSet(cap))
    _log(live, "cap set", cap, caller.name)
    return cap_view(live, cap)


@router.get("/caps", dependencies=staff_only)
async def list_caps(live: TheSite) -> Caps:
    """Those that have not ended."""
    current = live.view().supply.caps
    return Caps(items=[cap_view(live, cap) for cap in sorted(current, key=lambda cap: cap.start)])


@router.delete("/caps/{cap_id}", status_code=204)
async def lift_cap(live: TheSite, cap_id: str, caller: Operator) -> None:
    if (cap := next((cap for cap in live.view().supply.caps if cap.id == cap_id), None)) is None:
        raise Problem(404, "There is no such cap, or it has ended.")
    async with live.database.transaction() as db:
        await caps.lift(db, cap, live.clock.now())
    live.handle(CapLifted(cap.id))
    _log(live, "cap lifted", cap, caller.name)


def _log(live: SiteRuntime, message: str, cap: Cap, by: str) -> None:
    log.info(message, extra={"site": live.site.id, "cap": cap.id, "max_kw": cap.max_kw, "by": by})


def cap_view(live: SiteRuntime, cap: Cap) -> CapView:
    zone = live.site.timezone
    return CapView(
        id=cap.id, max_kw=cap.max_kw, start=moment(cap.start, zone), end=moment(cap.end, zone)
    )
