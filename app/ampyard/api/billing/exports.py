"""A month's totals by driver, and its lines, as CSV and xlsx."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from itertools import islice
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Depends
from fastapi.responses import StreamingResponse

from ampyard.api.billing.bodies import LineView, Sums, TheDriver, TheMonth, line_view, totals
from ampyard.api.billing.snapshot import AT_ONCE, TheSnapshot
from ampyard.api.context import TheService, TheSite
from ampyard.api.downloads import CsvResponse, XlsxResponse, download
from ampyard.model.month import Month
from ampyard.readers.tables.writing import Batch, Format

LEADING = ["site", "month", "status", "driver_id", "name"]
LINE_COLUMNS = [name for name in LineView.model_fields if name not in ("id", "driver_id")]

router = APIRouter(prefix="/sites/{site}/statements/{month}", tags=["statements"])


class Table(NamedTuple):
    """Every row says whether its month is closed, and so does the name of an open month's file."""

    name: str
    site_id: str
    month: Month
    is_closed: bool
    columns: Sequence[str]
    rows: Iterator[Sequence[object]]
    """Each has a driver's id and name, and then the columns."""

    def file(self, kind: Format) -> StreamingResponse:
        name = f"{self.name}-{self.month}" + ("" if self.is_closed else "-provisional")
        return download(kind, name, [*LEADING, *self.columns], self._batches())

    async def _batches(self) -> AsyncIterator[Batch]:
        leading = self.site_id, str(self.month), "closed" if self.is_closed else "provisional"
        while batch := await asyncio.to_thread(lambda: list(islice(self.rows, AT_ONCE))):
            yield [[*leading, *row] for row in batch]


async def _totals(live: TheSite, month: TheMonth, chosen: TheDriver, service: TheService) -> Table:
    async with service.accounts.held(live) as accounts:
        found, closing = await accounts.statements(month, chosen), accounts.span(month).closing
    rows = (
        [each.driver_id, each.name, *dict(totals([each], each.currency)[0]).values()]
        for each in found
    )
    return Table("totals", live.site.id, month, bool(closing), list(Sums.model_fields), rows)


async def _lines(snapshot: TheSnapshot) -> Table:
    site, month = snapshot.site, snapshot.month

    def rows() -> Iterator[Sequence[object]]:
        for each in snapshot.statements:
            for line in snapshot.lines(each):
                view = line_view(line, month, site.timezone)
                yield [each.driver_id, each.name, *(getattr(view, n) for n in LINE_COLUMNS)]

    return Table("lines", site.id, month, bool(snapshot.closing), LINE_COLUMNS, rows())


TheTotals = Annotated[Table, Depends(_totals)]
TheLines = Annotated[Table, Depends(_lines)]


@router.get("/totals.csv", response_class=CsvResponse, status_code=200)
async def export_totals_csv(table: TheTotals) -> StreamingResponse:
    """A row for each driver and currency. A driver gets only their own."""
    return table.file("csv")


@router.get("/totals.xlsx", response_class=XlsxResponse, status_code=200)
async def export_totals_xlsx(table: TheTotals) -> StreamingResponse:
    """The same as `totals.csv`, as a workbook."""
    return table.file("xlsx")


@router.get("/lines.csv", response_class=CsvResponse, status_code=200)
async def export_lines_csv(table: TheLines) -> StreamingResponse:
    """Every line, by driver and then by time. A driver gets only their own."""
    return table.file("csv")


@router.get("/lines.xlsx", response_class=XlsxResponse, status_code=200)
async def export_lines_xlsx(table: TheLines) -> StreamingResponse:
    """The same as `lines.csv`, as a workbook."""
    return table.file("xlsx")
