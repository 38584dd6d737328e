"""The alarms that a site has had, with their starts and ends."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from ampyard.api.context import TheSite, staff_only
from ampyard.api.fields import Limit, Name, Time, maybe_moment, moment, next_page
from ampyard.api.spans import refuse_reversed
from ampyard.model.alarm import AlarmKind
from ampyard.store import alarms

router = APIRouter(prefix="/sites/{site}", tags=["sites"], dependencies=staff_only)


class PastAlarm(BaseModel):
    id: str
    kind: str
    subject: str
    message: str
    since: datetime
    ended_at: datetime | None = Field(description="Null while it stands.")
    interrupted: bool = Field(
        description="A restart or a reload lost track of it, so its true end is unknown."
    )


class PastAlarms(BaseModel):
    items: list[PastAlarm]
    next: str | None = Field(description="The path of the next page, if there is one.")
    counts: dict[str, int] = Field(description="By kind, how many match on all pages.")


@router.get("/alarms")
async def list_alarms(
    *,
    live: TheSite,
    request: Request,
    start: Annotated[Time | None, Query(description="Only those not over by then.")] = None,
    end: Annotated[Time | None, Query(description="Only those that began before then.")] = None,
    kind: AlarmKind | None = None,
    subject: Name | None = None,
    limit: Limit = 100,
    before: Annotated[Name | None, Query(description="An alarm's id.")] = None,
) -> PastAlarms:
    """Lists those that stand and those that have ended, the latest to begin first."""
    refuse_reversed(request)
    span = start.timestamp() if start else None, end.timestamp() if end else None
    chosen, zone = alarms.Filter(live.site.id, *span, kind, subject), live.site.timezone
    await live.journal.flush()
    async with live.database.transaction() as db:
        found = await alarms.page(db, chosen, before, limit + 1)
        counts = await alarms.counts(db, chosen)
    items = [
        PastAlarm.model_validate(
            each._asdict()
            | {"since": moment(each.since, zone), "ended_at": maybe_moment(each.ended_at, zone)}
        )
        for each in found[:limit]
    ]
    more = next_page(request, before=items[-1].id) if len(found) > limit else None
    return PastAlarms(items=items, next=more, counts=counts)
