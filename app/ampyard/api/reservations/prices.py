"""A site's current dual prices."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from ampyard.api.context import Anyone, TheSite
from ampyard.api.fields import Time, moment, rounded
from ampyard.model.slots import SLOT_S, slot_of

router = APIRouter(tags=["reservations"])


class ChargerPrices(BaseModel):
    cable_per_slot: list[float]
    energy_per_kwh: list[float]


class SitePrices(BaseModel):
    site_id: str
    currency: str
    pricing: str
    worst_case_ratio: float | None = Field(
        description="How many times more welfare hindsight could find, if the pricing has a bound."
    )
    slots: list[datetime] = Field(description="The quarter hours that each list of prices covers.")
    grid_per_kwh: list[float]
    chargers: dict[str, ChargerPrices]


@router.get("/sites/{site}/prices")
async def read_prices(
    live: TheSite,
    _: Anyone,
    start: Time | None = None,
    hours: Annotated[int, Query(ge=1, le=168)] = 48,
) -> SitePrices:
    """A stay costs a cable for each slot, and for each kWh the charger's and the grid's price."""
    now = live.clock.now()
    first = slot_of(start.timestamp() if start else now)
    slots = range(first, first + 4 * hours)
    prices = live.market.prices(slots, now)
    return SitePrices(
        site_id=live.site.id,
        currency=live.site.currency,
        pricing=live.market.name,
        worst_case_ratio=live.market.worst_case_ratio(),
        slots=[moment(slot * SLOT_S, live.site.timezone) for slot in slots],
        grid_per_kwh=rounded(prices.grid_per_kwh),
        chargers={
            name: ChargerPrices(
                cable_per_slot=rounded(cable), energy_per_kwh=rounded(prices.energy_per_kwh[name])
            )
            for name, cable in prices.cable_per_slot.items()
        },
    )
