"""Sessions and their receipts as a CSV file of any length."""

import csv
import io
from collections.abc import AsyncIterator, Iterable
from datetime import datetime

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from ampyard.api.context import TheSite
from ampyard.api.sessions.listing import ReceiptView, SessionView, TheFilter, session_view
from ampyard.model.records.record import Record
from ampyard.readers.tables.spreadsheet import spreadsheet_text
from ampyard.store import sessions

AT_ONCE = 200
"""Each batch has a transaction of its own, so that a slow reader holds nothing up."""
MARK_COLUMNS = ["flagged", "corrected", "joined"]
"""They come last, so that the other columns keep their places."""
SESSION_COLUMNS = [n for n in SessionView.model_fields if n not in ("receipt", *MARK_COLUMNS)]
RECEIPT_COLUMNS = [name for name in ReceiptView.model_fields if name != "surcharge"]

router = APIRouter(prefix="/sites/{site}", tags=["sessions"])


class CsvResponse(StreamingResponse):
    media_type = "text/csv"


@router.get("/sessions.csv", response_class=CsvResponse, status_code=200)
async def export_sessions(live: TheSite, chosen: TheFilter) -> CsvResponse:
    """All that the list has with the same filters."""

    async def batch(before: int | None) -> list[Record]:
        async with live.database.transaction() as db:
            return await sessions.page(db, live.site.id, chosen, before=before, limit=AT_ONCE)

    async def text(records: list[Record]) -> AsyncIterator[str]:
        # Without the byte order mark, Excel does not take it for UTF-8.
        yield "\ufeff" + _csv([[*SESSION_COLUMNS, *RECEIPT_COLUMNS, *MARK_COLUMNS, "surcharge"]])
        while records:
            yield _csv(_row(session_view(record, live.site.timezone)) for record in records)
            records = await batch(records[-1].id)

    await live.journal.flush()
    first = await batch(None)  # while a failure can still be a 503
    return CsvResponse(
        text(first), headers={"Content-Disposition": 'attachment; filename="sessions.csv"'}
    )


def _row(view: SessionView) -> list[object]:
    cells = [getattr(view, name) for name in SESSION_COLUMNS]
    cells += [getattr(view.receipt, name, None) for name in RECEIPT_COLUMNS]
    cells += [str(getattr(view, name)).lower() for name in MARK_COLUMNS]
    cells.append(view.receipt and view.receipt.surcharge)
    return list(map(_cell, cells))


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    return spreadsheet_text(value) if isinstance(value, str) else value


def _csv(rows: Iterable[Iterable[object]]) -> str:
    out = io.StringIO()
    # Quoted, or a spreadsheet that splits at semicolons would find a formula within a name.
    csv.writer(out, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return out.getvalue()
