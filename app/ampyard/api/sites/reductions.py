"""The record of each cap that came into force, and of the power that was drawn under it."""

from collections.abc import AsyncIterator
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from ampyard.api.context import TheSite, staff_only
from ampyard.api.downloads import CsvResponse, XlsxResponse, download
from ampyard.api.fields import Limit, Name, Time, maybe_moment, moment, next_page
from ampyard.api.sites.caps import CapFacts
from ampyard.api.spans import refuse_reversed
from ampyard.readers.tables.writing import Batch, Format
from ampyard.service.runtime import SiteRuntime
from ampyard.store import reductions
from ampyard.store.reductions import Minute, Span

AT_ONCE = 100
MINUTES_AT_ONCE = 2000
"""Each batch has a transaction of its own, so that a slow reader holds nothing up."""

router = APIRouter(prefix="/sites/{site}", tags=["supply"], dependencies=staff_only)


class Reduction(CapFacts):
    end: datetime | None = Field(description="Null while it holds with no end.")
    set_at: datetime
    lifted_by: str | None = Field(description="Null unless it was lifted.")
    recorded_s: float = Field(description="For how much of it the service ran and noted the power.")
    chargers_kwh: float | None
    chargers_max_kw: float | None = Field(description="This includes the time taken to react.")
    grid_max_kw: float | None = Field(description="The grid meter's highest minute.")
    chargers_net_max_kw: float | None = Field(
        description="The chargers' highest minute, less the solar surplus in it."
    )


class Reductions(BaseModel):
    items: list[Reduction]
    next: str | None = Field(description="The path of the next page, if there is one.")


async def _span(
    live: TheSite,
    request: Request,
    start: Annotated[Time | None, Query(description="Only those not over by then.")] = None,
    end: Annotated[Time | None, Query(description="Only those that had begun by then.")] = None,
) -> Span:
    refuse_reversed(request)
    await live.journal.flush()
    now = live.clock.now()
    until = min(end.timestamp(), now) if end else now
    return Span(live.site.id, start.timestamp() if start else None, until)


TheSpan = Annotated[Span, Depends(_span)]


@router.get("/reductions")
async def list_reductions(
    live: TheSite,
    request: Request,
    span: TheSpan,
    limit: Limit = 100,
    before: Annotated[Name | None, Query(description="A reduction's id.")] = None,
) -> Reductions:
    """Lists the caps that are or were in force, the latest to begin first."""
    found = await _page(live, span, before, limit + 1)
    more = next_page(request, before=found[limit - 1]["id"]) if len(found) > limit else None
    return Reductions(items=[_view(live, row) for row in found[:limit]], next=more)


@router.get("/reductions.csv", response_class=CsvResponse, status_code=200)
async def export_reductions_csv(live: TheSite, span: TheSpan) -> StreamingResponse:
    """Has a row for each reduction."""
    return await _reductions_file("csv", live, span)


@router.get("/reductions.xlsx", response_class=XlsxResponse, status_code=200)
async def export_reductions_xlsx(live: TheSite, span: TheSpan) -> StreamingResponse:
    """Is the same as `reductions.csv`, as a workbook."""
    return await _reductions_file("xlsx", live, span)


@router.get("/reductions/power.csv", response_class=CsvResponse, status_code=200)
async def export_capped_power_csv(live: TheSite, span: TheSpan) -> StreamingResponse:
    """Has a row for each minute of each reduction, between `start` and `end`."""
    return await _power_file("csv", live, span)


@router.get("/reductions/power.xlsx", response_class=XlsxResponse, status_code=200)
async def export_capped_power_xlsx(live: TheSite, span: TheSpan) -> StreamingResponse:
    """Is the same as `power.csv`, as a workbook."""
    return await _power_file("xlsx", live, span)


async def _reductions_file(kind: Format, live: SiteRuntime, span: Span) -> StreamingResponse:
    async def batches(rows: list[dict[str, Any]]) -> AsyncIterator[Batch]:
        while rows:
            yield [[span.site_id, *dict(_view(live, row)).values()] for row in rows]
            rows = await _page(live, span, rows[-1]["id"], AT_ONCE)

    first = await _page(live, span, None, AT_ONCE)  # while a failure can still be a 503
    return download(kind, "reductions", ["site", *Reduction.model_fields], batches(first))


async def _power_file(kind: Format, live: SiteRuntime, span: Span) -> StreamingResponse:
    async def batches(rows: list[dict[str, Any]]) -> AsyncIterator[Batch]:
        while rows:
            for row in rows:
                cap = span.site_id, row["id"], row["scope"], row["max_kw"]
                async for minutes in _minutes(live, span, row):
                    yield [
                        [*cap, moment(start, live.site.timezone), *map(_rounded, figures)]
                        for start, *figures in minutes
                    ]
            rows = await _page(live, span, rows[-1]["id"], AT_ONCE)

    first = await _page(live, span, None, AT_ONCE)
    header = ["site", "reduction_id", "scope", "max_kw", *Minute._fields]
    return download(kind, "reductions-power", header, batches(first))


async def _minutes(
    live: SiteRuntime, span: Span, row: dict[str, Any]
) -> AsyncIterator[list[Minute]]:
    start, end = max(row["start"], span.start or 0), min(row["end"] or span.end, span.end)
    found: list[Minute] = []
    while True:
        async with live.database.transaction() as db:
            found = await reductions.minutes(
                db, span.site_id, start, end, bool(found), MINUTES_AT_ONCE
            )
        yield found
        if len(found) < MINUTES_AT_ONCE:
            return
        start = found[-1].start


async def _page(
    live: SiteRuntime, span: Span, before: str | None, limit: int
) -> list[dict[str, Any]]:
    async with live.database.transaction() as db:
        return await reductions.page(db, span, before, limit)


def _view(live: SiteRuntime, row: dict[str, Any]) -> Reduction:
    times = {key: maybe_moment(row[key], live.site.timezone) for key in ("start", "end", "set_at")}
    return Reduction.model_validate({key: _rounded(each) for key, each in row.items()} | times)


def _rounded(value: object) -> object:
    return round(value, 3) if isinstance(value, float) else value
