"""A driver's notices, and marking them as read."""

from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from ampyard.api.context import Anyone, Driver, ThePeers, TheService
from ampyard.api.fields import Limit, Name, maybe_moment, moment, next_page
from ampyard.api.problems import Problem
from ampyard.model.notice import Kind, Notice
from ampyard.service.access import Caller
from ampyard.store import notices
from ampyard.store.database import Db

router = APIRouter(prefix="/notices", tags=["notices"])


class NoticeView(BaseModel):
    id: str
    site_id: str
    driver_id: str
    kind: Kind
    session_id: int | None
    reservation_id: str | None
    title: str
    text: str = Field(description="What held at `created_at`. It is never rewritten.")
    created_at: datetime
    read_at: datetime | None


class Notices(BaseModel):
    items: list[NoticeView] = Field(description="Newest first.")
    next: str | None


@router.get("")
async def list_notices(
    caller: Anyone,
    request: Request,
    service: TheService,
    peers: ThePeers,
    driver_id: Name | None = None,
    unread: Annotated[bool, Query(description="Leave out those that have been read.")] = False,
    before: Name | None = None,
    limit: Limit = 100,
) -> Notices:
    """A driver gets their own notices. Staff get everyone's, or those of the driver named."""
    if caller.role == "driver":
        if driver_id not in (None, caller.name):
            raise Problem(403, "A driver can read only their own notices.")
        driver_id = caller.name
    async with service.database.transaction() as db:
        last = await _find(db, caller, before) if before else None
        found = await notices.page(db, driver_id, last, limit + 1, unread, caller.site_ids)
    zones = {card.id: ZoneInfo(card.timezone) for card in peers.cards()}
    return Notices(
        items=[notice_view(each, zones.get(each.site_id)) for each in found[:limit]],
        next=next_page(request, before=found[limit - 1].id) if len(found) > limit else None,
    )


@router.post("/{notice_id}/read", status_code=204)
async def mark_notice_read(notice_id: Name, caller: Driver, service: TheService) -> None:
    """Marks a notice as read on all of its driver's devices, and drops any push that waits."""
    async with service.database.transaction() as db:
        await notices.mark_read(db, (await _find(db, caller, notice_id)).id, service.clock.now())


def notice_view(notice: Notice, zone: ZoneInfo | None) -> NoticeView:
    return NoticeView(
        id=notice.id,
        site_id=notice.site_id,
        driver_id=notice.driver_id,
        kind=notice.kind,
        session_id=notice.session_id,
        reservation_id=notice.reservation_id,
        title=notice.title,
        text=notice.text,
        created_at=moment(notice.created_at, zone),
        read_at=maybe_moment(notice.read_at, zone),
    )


async def _find(db: Db, caller: Caller, notice_id: str) -> Notice:
    found = await notices.find(db, notice_id)
    if found is None or not (caller.sees(found.driver_id) and caller.reaches(found.site_id)):
        raise Problem(404, "There is no such notice.")
    return found
