"""Sessions and their receipts as a CSV file of any length."""

from collections.abc import AsyncIterator

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from ampyard.api.context import TheSite
from ampyard.api.downloads import CsvResponse, download
from ampyard.api.sessions.listing import ReceiptView, SessionView, TheFilter, session_view
from ampyard.model.records.record import Record
from ampyard.readers.tables.writing import Batch
from ampyard.store import sessions

AT_ONCE = 200
"""Each batch has a transaction of its own, so that a slow reader holds nothing up."""
MARK_COLUMNS = ["flagged", "corrected", "joined"]
"""They come last, so that the other columns keep their places."""
SESSION_COLUMNS = [
    n for n in SessionView.model_fields if n not in ("receipt", "signed_readings", *MARK_COLUMNS)
]
FEE_COLUMNS = ["surcharge", "session_fee", "idle_s", "idle_fee"]
RECEIPT_COLUMNS = [name for name in ReceiptView.model_fields if name not in FEE_COLUMNS]

router = APIRouter(prefix="/sites/{site}", tags=["sessions"])


@router.get("/sessions.csv", response_class=CsvResponse, status_code=200)
async def export_sessions(live: TheSite, chosen: TheFilter) -> StreamingResponse:
    """All that the list has with the same filters."""

    async def batch(before: int | None) -> list[Record]:
        async with live.database.transaction() as db:
            return await sessions.page(db, live.site.id, chosen, before=before, limit=AT_ONCE)

    async def batches(records: list[Record]) -> AsyncIterator[Batch]:
        while records:
            yield [_row(session_view(record, live.site.timezone)) for record in records]
            records = await batch(records[-1].id)

    await live.journal.flush()
    first = await batch(None)  # while a failure can still be a 503
    header = [*SESSION_COLUMNS, *RECEIPT_COLUMNS, *MARK_COLUMNS, *FEE_COLUMNS, "signed_readings"]
    return download("csv", "sessions", header, batches(first))


def _row(view: SessionView) -> list[object]:
    cells = [getattr(view, name) for name in SESSION_COLUMNS]
    cells += [getattr(view.receipt, name, None) for name in RECEIPT_COLUMNS]
    cells += [getattr(view, name) for name in MARK_COLUMNS]
    cells += [getattr(view.receipt, name, None) for name in FEE_COLUMNS]
    cells.append(view.signed_readings and view.signed_readings.status)
    return cells
