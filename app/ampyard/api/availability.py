"""The cables that a driver would find free at a site, and what they would pay."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from ampyard.api.billing.rate import RateView, rate_view
from ampyard.api.context import Anyone, TheSite
from ampyard.service.chargers.availability import CableState, State, cable_states
from ampyard.service.runtime import SiteRuntime
from ampyard.store import drivers

router = APIRouter(prefix="/sites/{site}", tags=["sites"])


class CableAvailability(BaseModel):
    charger_id: str
    charger_name: str | None
    cable: int
    cable_name: str | None
    max_kw: float = Field(description="The most that it delivers. The site may give less.")
    dc: bool
    state: State = Field(description="`plugged_in` has a car that waits to be started.")
    can_start: bool
    detail: str | None = Field(description="Why a charge cannot be started there.")
    reservation_id: str | None = Field(description="The caller's own, if it is kept for that.")


class SiteAvailability(BaseModel):
    site_id: str
    site_name: str | None
    free: int = Field(description="How many cables are free for the caller.")
    total: int
    free_cables: list[CableAvailability]
    cables: list[CableAvailability] = Field(description="All of them, in the site file's order.")
    rate: RateView


@router.get("/availability")
async def read_availability(live: TheSite, caller: Anyone) -> SiteAvailability:
    """Staff get what a driver with no group and no reservation would."""
    driver = None
    if caller.role == "driver":
        async with live.database.transaction() as db:
            driver = await drivers.find(db, caller.name)
    cables = [_view(live, each) for each in cable_states(live, driver)]
    free = [each for each in cables if each.state == "free"]
    return SiteAvailability(
        site_id=live.site.id,
        site_name=live.site.name,
        free=len(free),
        total=len(cables),
        free_cables=free,
        cables=cables,
        rate=rate_view(live, driver.group if driver else None),
    )


def _view(live: SiteRuntime, of: CableState) -> CableAvailability:
    charger = live.site.charger[of.place.charger_id]
    return CableAvailability(
        charger_id=charger.id,
        charger_name=charger.name,
        cable=of.place.number,
        cable_name=charger.cable_name(of.place.number),
        max_kw=round(live.site.max_kw(charger), 3),
        dc=charger.dc,
        state=of.state,
        can_start=of.obstacle is None,
        detail=of.obstacle.detail if of.obstacle else None,
        reservation_id=of.reservation_id,
    )
