"""A session over time: what its car was offered and why, and what it drew."""

import asyncio
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from datetime import datetime
from statistics import fmean
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from ampyard.api.context import Staff
from ampyard.api.fields import moment
from ampyard.api.sessions.detail import SessionId, find_session
from ampyard.model.reason import Code
from ampyard.model.records.stretch import Stretch
from ampyard.service.past import offer_log
from ampyard.service.past.drawn import Point, drawn, runs
from ampyard.store import stretches

MAX_POINTS = 600
FIRST_LOOK_S = 3 * offer_log.LOOK_AFTER_S
"""The first stretch counts from the session's start, if it was noted this soon after."""

router = APIRouter(prefix="/sessions", tags=["sessions"])


class StretchView(BaseModel):
    start: datetime
    end: datetime
    offered_kw: float | None = Field(description="Null if unknown, or if no limit was in force.")
    drawn_kw: float | None = Field(description="The mean of the readings in it, if it has any.")
    reason_code: Code | None = Field(description="Null where nothing was recorded.")
    reason: str | None = Field(description="As it was given at the stretch's start.")


class PowerReading(BaseModel):
    at: datetime
    kw: float


class SessionHistory(BaseModel):
    stretches: list[StretchView] = Field(description="They cover the session, oldest first.")
    drawn: list[list[PowerReading]] = Field(
        description="Runs of readings with no gap over 20 minutes, averaged to about 600 in all."
    )
    kept_days: float = Field(description="For how long after a session's end this is kept.")


@router.get("/{session_id}/history")
async def read_session_history(
    session_id: SessionId, caller: Staff, request: Request
) -> SessionHistory:
    """Returns the power that a car was offered and drew, with the reason for each stretch."""
    live, record = await find_session(request, caller, session_id)
    site, end = live.site, record.ended_at or live.clock.now()
    if isinstance(offers := live.features[offer_log.NAME], offer_log.OfferLog):
        offers.bring_up_to_date(session_id)
    await live.journal.flush()
    async with live.database.transaction() as db:
        known = await stretches.of_session(db, session_id)
        readings = await stretches.readings(db, session_id)

    def history() -> SessionHistory:
        zone, points = site.timezone, drawn(record, readings, site.voltage_v)
        points = [point for point in points if record.started_at <= point.at <= end]
        return SessionHistory(
            stretches=[
                _view(*each, points, zone) for each in _covering(known, record.started_at, end)
            ],
            drawn=[
                [PowerReading(at=moment(round(at), zone), kw=round(kw, 3)) for at, kw in run]
                for run in runs(points, MAX_POINTS)
            ],
            kept_days=site.retention.samples_days,
        )

    return await asyncio.to_thread(history)


def _covering(
    known: Sequence[Stretch], start: float, end: float
) -> Iterator[tuple[float, float, Stretch | None]]:
    """Yields the spans that make up the time from start to end, each with its stretch if any."""
    at = start
    for each in known:
        since, until = min(each.start, end), min(each.end, end)
        if since > at + (FIRST_LOOK_S if at == start else 0):
            yield at, since, None
            at = since
        if until > at:
            yield at, until, each
            at = until
    if end > at:
        yield at, end, None


def _view(
    start: float, end: float, of: Stretch | None, points: Sequence[Point], zone: ZoneInfo
) -> StretchView:
    sure_until = end - offer_log.LOOK_AFTER_S  # the next offer may have begun by then
    within = points[bisect_left(points, (start,)) : bisect_left(points, (sure_until,))]
    return StretchView(
        start=moment(start, zone),
        end=moment(end, zone),
        offered_kw=round(of.offered_kw, 3) if of and of.offered_kw is not None else None,
        drawn_kw=round(fmean(point.kw for point in within), 3) if within else None,
        reason_code=of.reason_code if of else None,
        reason=of.reason if of else None,
    )
