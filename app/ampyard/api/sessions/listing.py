"""The record of charging sessions."""

from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Depends, Query, Request
from pydantic import BaseModel, Field

from ampyard.api.context import Anyone, TheService, TheSite, staff_only
from ampyard.api.driver_filter import spelled
from ampyard.api.fields import Limit, Name, Time, maybe_moment, moment, next_page
from ampyard.api.problems import Problem
from ampyard.api.sessions.signed_view import SignedView, signed_view
from ampyard.model.records.record import Record
from ampyard.store import sessions

router = APIRouter(prefix="/sites/{site}", tags=["sessions"])


class ReceiptView(BaseModel):
    """Every figure is exact, and so is written as a string."""

    currency: str
    promised_kwh: Decimal = Field(description="What its reservation still owed at the start.")
    delivered_kwh: Decimal
    reserved_kwh: Decimal = Field(description="The part that was delivered under the promise.")
    reserved_price: Decimal
    walk_in_kwh: Decimal = Field(description="The rest.")
    walk_in_per_kwh: Decimal
    walk_in_price: Decimal
    price: Decimal
    surcharge: Decimal = Field(
        description="For promised energy that was asked for in dearer hours."
    )
    session_fee: Decimal
    idle_s: Decimal = Field(description="The idle time that is charged for.")
    idle_fee: Decimal


class SessionView(BaseModel):
    id: int
    charger_id: str
    cable: int | None
    driver_id: str | None
    reservation_id: str | None
    authorization: str
    started_at: datetime
    ended_at: datetime | None
    energy_kwh: float
    stop_reason: str | None
    missing_events: int = Field(description="Gaps in a 2.0.1 charger's sequence numbers.")
    receipt: ReceiptView | None = Field(description="Once it has ended.")
    flagged: bool = Field(description="It had an implausible reading, or bad signed readings.")
    corrected: bool = Field(description="Its energy is an operator's figure.")
    joined: bool = Field(description="It was already running when it became known.")
    signed_readings: SignedView | None = Field(description="If its meter signs, or should.")


class Sessions(BaseModel):
    items: list[SessionView]
    next: str | None = Field(description="The path of the next page, if there is one.")


class OrphanStop(BaseModel):
    charger_id: str
    transaction_id: str | None
    ended_at: datetime
    meter_wh: float | None
    reason: str | None


class OrphanStops(BaseModel):
    items: list[OrphanStop]


async def _filter(
    *,
    caller: Anyone,
    service: TheService,
    start: Annotated[
        Time | None, Query(description="Only those that started from then on.")
    ] = None,
    end: Annotated[Time | None, Query(description="Only those that started before then.")] = None,
    charger_id: Name | None = None,
    driver_id: Name | None = None,
    reservation_id: Name | None = None,
    state: Literal["open", "ended"] | None = None,
) -> sessions.Filter:
    if caller.role == "driver" and driver_id not in (None, caller.name):
        raise Problem(403, "A driver sees only their own sessions.")
    return sessions.Filter(
        start=start.timestamp() if start else None,
        end=end.timestamp() if end else None,
        charger_id=charger_id,
        driver_id=caller.name if caller.role == "driver" else await spelled(service, driver_id),
        reservation_id=reservation_id,
        state=state,
    )


TheFilter = Annotated[sessions.Filter, Depends(_filter)]


@router.get("/sessions")
async def list_sessions(
    live: TheSite,
    chosen: TheFilter,
    request: Request,
    limit: Limit = 100,
    before: Annotated[int | None, Query(ge=1, lt=2**31, description="A session id.")] = None,
) -> Sessions:
    """The latest to start first. A driver sees only their own."""
    site = live.site
    await live.journal.flush()  # whatever is shown survives a crash
    async with live.database.transaction() as db:
        records = await sessions.page(db, site.id, chosen, before=before, limit=limit + 1)
    items = [session_view(record, site.timezone) for record in records[:limit]]
    if len(records) <= limit:
        return Sessions(items=items, next=None)
    return Sessions(items=items, next=next_page(request, before=items[-1].id))


@router.get("/orphan-stops", dependencies=staff_only)
async def list_orphan_stops(live: TheSite, limit: Limit = 100) -> OrphanStops:
    """Stops that could not be matched to a session for certain, newest first."""
    async with live.database.transaction() as db:
        rows = await sessions.orphans(db, live.site.id, limit)
    return OrphanStops(
        items=[
            OrphanStop(
                charger_id=row["charger_id"],
                transaction_id=row["ref"],
                ended_at=moment(row["ended_at"], live.site.timezone),
                meter_wh=row["meter_wh"],
                reason=row["reason"],
            )
            for row in rows
        ]
    )


def session_view(record: Record, zone: ZoneInfo) -> SessionView:
    receipt = record.receipt
    return SessionView(
        id=record.id,
        charger_id=record.charger_id,
        cable=record.cable,
        driver_id=record.driver_id,
        reservation_id=record.reservation_id,
        authorization=record.verdict.lower(),
        started_at=moment(record.started_at, zone),
        ended_at=maybe_moment(record.ended_at, zone),
        energy_kwh=round(record.energy_kwh, 6),
        stop_reason=record.stop_reason,
        missing_events=sum(after[0] - run[1] - 1 for run, after in pairwise(record.seq_nos)),
        receipt=ReceiptView(**receipt._asdict()) if receipt else None,
        flagged=record.flagged,
        corrected=record.corrected,
        joined=record.joined,
        signed_readings=signed_view(record),
    )
