"""All drivers and tags as a spreadsheet, both ways. It has whole tags, so it is for operators."""

import asyncio
from datetime import datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from ampyard.api.auth.drivers import groups_of
from ampyard.api.context import ThePeers, TheService, operators_only
from ampyard.api.downloads import CsvResponse, XlsxResponse, download
from ampyard.api.fields import Name, maybe_moment
from ampyard.api.problems import Problem
from ampyard.model.errors import WrongState
from ampyard.readers.drivers_file import COLUMNS, DateOrder, read_drivers
from ampyard.readers.tables.writing import Format
from ampyard.service.cluster.peers import Peers
from ampyard.service.drivers import bulk
from ampyard.service.drivers.comparison import Change, Comparison, Kind
from ampyard.store.database import Database

MAX_LISTED = 1000
CHANGED_MEANWHILE = "Drivers or tags have changed meanwhile. Nothing was imported. Check it again."
_FILE = {"schema": {"type": "string", "format": "binary"}}

router = APIRouter(tags=["drivers"], dependencies=operators_only)

Values = dict[str, bool | float | datetime | str | None]


class ChangeView(BaseModel):
    row: int
    kind: Kind
    driver_id: str
    tag: str | None
    before: Values
    after: Values = Field(description="The columns that change, or that are not the default.")


class ImportCounts(BaseModel):
    add_driver: int = 0
    change_driver: int = 0
    add_tag: int = 0
    change_tag: int = 0
    unblock_tag: int = Field(0, description="These are also among `change_tag`.")


class ImportView(BaseModel):
    dry_run: bool
    rows: int
    counts: ImportCounts
    changes: list[ChangeView] = Field(description=f"The first {MAX_LISTED}, with additions last.")
    notes: list[str]
    digest: str = Field(description="Give it as `expect` to make just these changes.")


@router.get("/drivers.csv", response_class=CsvResponse, status_code=200)
async def export_drivers_as_csv(service: TheService) -> StreamingResponse:
    """One row for each tag, and one for each driver who has none."""
    return await _export(service.database, "csv")


@router.get("/drivers.xlsx", response_class=XlsxResponse, status_code=200)
async def export_drivers_as_xlsx(service: TheService) -> StreamingResponse:
    """The same rows in a workbook, where a spreadsheet keeps a tag's leading zeros."""
    return await _export(service.database, "xlsx")


@router.post(
    "/driver-imports",
    openapi_extra={"requestBody": {"content": {"application/octet-stream": _FILE}}},
)
async def import_drivers(
    request: Request,
    service: TheService,
    peers: ThePeers,
    dry_run: Annotated[bool, Query(description="Only say what would change.")] = False,
    unblock: Annotated[bool, Query(description="Let the file unblock tags.")] = False,
    expect: Annotated[Name | None, Query(description="The `digest` of a dry run.")] = None,
    timezone: Annotated[
        str | None, Query(max_length=64, description="Of expiries. By default, the sites' own.")
    ] = None,
    date_order: DateOrder | None = None,
    encoding: Annotated[Name | None, Query(description="Of CSV, such as cp1250.")] = None,
    sheet: Annotated[Name | None, Query(description="Of a workbook that has several.")] = None,
    filename: Annotated[Name, Query(description="What messages call the file.")] = "The file",
) -> ImportView:
    """The body is a CSV or xlsx file. All of it is imported, or a 422 lists its `faults`."""
    zone, data = _zone(timezone, peers), await request.body()
    async with request.app.state.importing:  # one at a time, which bounds threads and memory
        file = await asyncio.to_thread(
            read_drivers, data, filename, zone, date_order, encoding, sheet
        )
        found = await bulk.compare_with_stored(service.database, file, groups_of(peers), unblock)
        if found.faults:
            raise _refusal(found, filename)
        if expect not in (None, found.digest):
            raise Problem(409, CHANGED_MEANWHILE)
        if not dry_run:
            try:
                await bulk.apply(service, found.changes)
            except WrongState:
                raise Problem(409, CHANGED_MEANWHILE) from None
    return ImportView(
        dry_run=dry_run,
        rows=len(file.rows),
        counts=ImportCounts(**found.counts),
        changes=[_view(change) for change in found.changes[:MAX_LISTED]],
        notes=found.notes,
        digest=found.digest,
    )


async def _export(database: Database, kind: Format) -> StreamingResponse:
    first = await bulk.page_after(database, None)  # while a failure can still be a 503
    return download(kind, "drivers", COLUMNS, bulk.table_rows(database, first))


def _zone(name: str | None, peers: Peers) -> ZoneInfo | None:
    names = {name} if name else {card.timezone for card in peers.cards()}
    try:
        return ZoneInfo(names.pop()) if len(names) == 1 else None
    except (KeyError, ValueError, OSError):
        raise Problem(422, f"timezone: {name!r} is not a name such as Europe/Berlin") from None


def _refusal(found: Comparison, filename: str) -> Problem:
    count = len(found.faults)
    listed = f" The first {MAX_LISTED:,} are listed." if count > MAX_LISTED else ""
    return Problem(
        422,
        f"{filename} has {count:,} fault{'s' * (count > 1)}, so nothing was imported.{listed}",
        faults=[fault._asdict() for fault in found.faults[:MAX_LISTED]],
        notes=found.notes,
    )


def _view(change: Change) -> ChangeView:
    def shown(values: dict[str, Any]) -> Values:
        return {name: maybe_moment(v) if name == "expires_at" else v for name, v in values.items()}

    both = {"before": shown(change.before), "after": shown(change.after)}
    return ChangeView.model_validate(change._asdict() | both)
