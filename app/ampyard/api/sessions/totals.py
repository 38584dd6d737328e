"""The sums under the list of sessions."""

from decimal import Decimal

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from ampyard.api.context import TheService, TheSite, staff_only
from ampyard.api.sessions.listing import TheFilter
from ampyard.api.spans import refuse_reversed
from ampyard.store import totals

router = APIRouter(prefix="/sites/{site}", tags=["sessions"], dependencies=staff_only)


class SessionTotals(BaseModel):
    sessions: int
    open: int = Field(description="These count in the energy, and have no price yet.")
    energy_kwh: float
    price: dict[str, Decimal] = Field(description="The sum of the receipts, by currency.")


@router.get("/sessions/totals")
async def total_sessions(
    live: TheSite, chosen: TheFilter, service: TheService, request: Request
) -> SessionTotals:
    """Sums all that the list has with the same filters, on every page."""
    refuse_reversed(request)
    async with service.accounts.held(live), live.database.transaction() as db:
        found = await totals.of_sessions(db, live.site.id, chosen)
    return SessionTotals.model_validate(
        found._asdict() | {"energy_kwh": round(found.energy_kwh, 6)}
    )
