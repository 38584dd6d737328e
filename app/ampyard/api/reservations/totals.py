"""The sums under the list of reservations."""

from decimal import Decimal

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from ampyard.api.context import Staff, TheService
from ampyard.api.driver_filter import spelled
from ampyard.api.fields import Name
from ampyard.api.reservations.booking import BeginsBefore, EndsAfter, catch_up_everywhere
from ampyard.api.spans import refuse_reversed
from ampyard.model.reservation import Status
from ampyard.store import totals

router = APIRouter(prefix="/reservations", tags=["reservations"])


class ReservationTotals(BaseModel):
    reservations: int
    cancelled: int = Field(description="These are not in `energy_kwh` or `price`.")
    energy_kwh: float
    delivered_kwh: float
    price: dict[str, Decimal] = Field(description="What was booked, by currency.")
    charged: dict[str, Decimal] = Field(description="What has been charged, by currency.")


@router.get("/totals")
async def total_reservations(
    *,
    caller: Staff,
    service: TheService,
    request: Request,
    site_id: Name | None = None,
    driver_id: Name | None = None,
    status: Status | None = None,
    start: EndsAfter = None,
    end: BeginsBefore = None,
) -> ReservationTotals:
    """Sums all that the list has with the same filters, on every page."""
    refuse_reversed(request)
    columns = {"site_id": site_id, "status": status, "driver_id": await spelled(service, driver_id)}
    await catch_up_everywhere(request, service, site_id)
    async with service.database.transaction() as db:
        found = await totals.of_reservations(
            db,
            {key: value for key, value in columns.items() if value is not None},
            start.timestamp() if start else None,
            end.timestamp() if end else None,
            caller.site_ids,
        )
    return ReservationTotals(
        reservations=found.reservations,
        cancelled=found.cancelled,
        energy_kwh=round(found.energy_kwh, 6),
        delivered_kwh=round(found.delivered_kwh, 6),
        price=found.price,
        charged=await totals.charged(found),
    )
