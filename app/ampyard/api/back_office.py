"""Each charger's link to its back office, and the messages that the back office would not take."""

import math
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from ampyard.api.context import Operator, TheCharger, TheSite, staff_only
from ampyard.api.fields import Limit, moment
from ampyard.api.problems import Problem
from ampyard.gateway.masks import masked, printable
from ampyard.service.back_office import links_of
from ampyard.service.back_office.link import Link, State
from ampyard.service.back_office.sending.outbox import entry_of
from ampyard.service.chargers.handler import ChargerHandler
from ampyard.store import back_office

SET_ASIDE = "/chargers/{charger_id}/back-office/set-aside"

router = APIRouter(tags=["back office"], dependencies=staff_only)


class BackOfficeCap(BaseModel):
    cable: int
    max_a: float | None
    max_kw: float | None


class BackOfficeLink(BaseModel):
    charger_id: str
    identity: str = Field(description="The charger's name at the back office.")
    host: str
    state: State = Field(description="`idle` is a charger that is offline with nothing queued.")
    since: datetime
    cause: str | None = Field(description="Why it is down, or the error that holds its queue up.")
    queued: int
    max_queued: int
    oldest_at: datetime | None = Field(description="When the oldest queued message came.")
    set_aside: int = Field(description="Messages that the back office would not take.")
    dropped: int = Field(description="Messages that found the queue full, since the site started.")
    caps: list[BackOfficeCap] = Field(description="What its charging profiles allow at present.")


class BackOfficeLinks(BaseModel):
    items: list[BackOfficeLink]


class SetAsideMessage(BaseModel):
    at: datetime
    action: str
    payload: dict[str, Any] = Field(description="Masked.")
    cause: str


class SetAsideMessages(BaseModel):
    items: list[SetAsideMessage]


class MessageCount(BaseModel):
    count: int


@router.get("/sites/{site}/back-office")
async def list_back_office_links(live: TheSite) -> BackOfficeLinks:
    """Lists each charger that has a back office. It is empty at a site with none."""
    links = links_of(live)
    return BackOfficeLinks(
        items=[_view(link) for link in links.of_charger.values()] if links else []
    )


@router.get(SET_ASIDE)
async def list_set_aside_messages(handler: TheCharger, limit: Limit = 100) -> SetAsideMessages:
    """Lists the messages that the back office would not take, oldest first."""
    live, items = handler.live, []
    await live.journal.flush()
    async with live.database.transaction() as db:
        found = await back_office.first(db, live.site.id, handler.charger.id, limit, set_aside=True)
    for stored, call in map(entry_of, found):
        at, cause = moment(stored.queued_at, live.site.timezone), printable(stored.error or "")
        items.append(
            SetAsideMessage(at=at, action=call.action, payload=masked(call.payload), cause=cause)
        )
    return SetAsideMessages(items=items)


@router.post(f"{SET_ASIDE}/retry")
async def retry_set_aside_messages(handler: TheCharger, _: Operator) -> MessageCount:
    """Queues those messages again, in their first order."""
    link = _link_of(handler)
    count = await link.outbox.retry()
    link.wake()
    return MessageCount(count=count)


@router.delete(SET_ASIDE)
async def discard_set_aside_messages(
    handler: TheCharger,
    _: Operator,
    expected: Annotated[
        int | None, Query(ge=0, description="409 unless this many are set aside.")
    ] = None,
) -> MessageCount:
    """Deletes those messages for good. Ampyard's own record of the sessions stays.

    For a charger that no longer has a back office, it deletes all that were left behind.
    """
    if (links := links_of(handler.live)) and handler.charger.id in links.stranded:
        return MessageCount(count=await links.discard_stranded(handler.charger.id))
    outbox = _link_of(handler).outbox
    if expected not in (None, outbox.set_aside):
        detail = f"The number set aside is now {outbox.set_aside}, so nothing was discarded."
        raise Problem(409, detail)
    return MessageCount(count=await outbox.discard())


def _link_of(handler: ChargerHandler) -> Link:
    links = links_of(handler.live)
    if not (link := links and links.of_charger.get(handler.charger.id)):
        raise Problem(409, "The charger has no back office in the site file.")
    return link


def _view(link: Link) -> BackOfficeLink:
    account, outbox, zone = link.account, link.outbox, link.account.live.site.timezone
    error = link.sender.error and f"it answers with {link.sender.error}"
    return BackOfficeLink(
        charger_id=account.charger.id,
        identity=account.endpoint.identity,
        host=account.endpoint.host,
        state=link.state,
        since=moment(link.since, zone),
        cause=link.cause if link.state == "down" else error,
        queued=outbox.waiting,
        max_queued=account.endpoint.max_queued,
        oldest_at=moment(outbox.oldest_at, zone) if outbox.oldest_at else None,
        set_aside=outbox.set_aside,
        dropped=outbox.dropped,
        caps=[
            BackOfficeCap(cable=cable, max_a=_finite(cap.max_a), max_kw=_finite(cap.max_kw))
            for cable, cap in account.caps.in_force.items()
        ],
    )


def _finite(value: float) -> float | None:
    return None if value == math.inf else round(value, 3)
