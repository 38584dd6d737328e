"""Writes a table as CSV or xlsx, in which text stays text and numbers stay numbers.

Rows come in batches and bytes leave in parts, so a table of any length takes little memory.
`spreadsheet.plain_text` gives the original of any text that is read back from either format.
"""

import asyncio
import csv
import io
import re
import tempfile
from collections.abc import AsyncIterable, AsyncIterator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal

from ampyard.readers.tables.spreadsheet import spreadsheet_text

Format = Literal["csv", "xlsx"]
MEDIA_TYPES: dict[Format, str] = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
Batch = Iterable[Sequence[object]]
"""Rows of text, numbers, decimals, booleans, dates, times and None."""

PART_BYTES = 2**16
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def table_file(
    kind: Format, title: str, header: Sequence[str], batches: AsyncIterable[Batch]
) -> AsyncIterator[bytes]:
    """Returns the parts of the file. The title names a workbook's sheet."""
    return _csv_parts(header, batches) if kind == "csv" else _xlsx_parts(title, header, batches)


async def _csv_parts(header: Sequence[str], batches: AsyncIterable[Batch]) -> AsyncIterator[bytes]:
    yield _csv([header]).encode("utf-8-sig")  # without the mark, Excel does not take it for UTF-8
    async for rows in batches:
        yield _csv(rows).encode(errors="replace")


def _csv(rows: Batch) -> str:
    out = io.StringIO()
    # Quoted, or a spreadsheet that splits at semicolons would find a formula within a name.
    csv.writer(out, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [spreadsheet_text(v) if isinstance(v, str) else v for v in map(_plain, row)] for row in rows
    )
    return out.getvalue()


async def _xlsx_parts(
    title: str, header: Sequence[str], batches: AsyncIterable[Batch]
) -> AsyncIterator[bytes]:
    """Does the slow work on one thread, where each step runs only after the one before it."""
    run, thread = asyncio.get_running_loop().run_in_executor, ThreadPoolExecutor(1)
    book = _Workbook()
    try:
        await run(thread, book.begin, title, header)
        async for rows in batches:
            await run(thread, book.add, list(rows))
        await run(thread, book.save)
        while part := await run(thread, book.file.read, PART_BYTES):
            yield part
    finally:
        thread.submit(book.discard)
        thread.shutdown(wait=False)


class _Workbook:
    """A workbook of one sheet, whose rows wait in a temporary file until it is saved."""

    def begin(self, title: str, header: Sequence[str]) -> None:
        from openpyxl import Workbook
        from openpyxl.cell import WriteOnlyCell
        from openpyxl.utils import get_column_letter

        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        self._book, self._new_cell = Workbook(write_only=True), WriteOnlyCell
        self._sheet = self._book.create_sheet(title)
        self._sheet.freeze_panes = "A2"
        for number in range(1, len(header) + 1):
            column = self._sheet.column_dimensions[get_column_letter(number)]
            column.width = 24
        self.add([header])

    def add(self, rows: Batch) -> None:
        for row in rows:
            self._sheet.append([self._cell(_plain(value)) for value in row])

    def save(self) -> None:
        self._book.save(self.file)
        self.file.seek(0)

    def discard(self) -> None:
        with self.file:
            if not self._sheet.closed:
                self.save()  # which is how openpyxl is made to remove its own temporary file

    def _cell(self, value: Any) -> object:
        if isinstance(value, str):
            text = spreadsheet_text(value) if value.startswith("'") else value
            cell = self._new_cell(self._sheet, _NOT_IN_XML.sub("\ufffd", text))
            cell.data_type, cell.number_format = "s", "@"
            return cell
        if isinstance(value, Decimal) and (places := -int(value.as_tuple().exponent)) > 0:
            cell = self._new_cell(self._sheet, float(value))
            cell.number_format = f"0.{'0' * places}"
            return cell
        return value


def _plain(value: object) -> object:
    """Returns a time as text, since a spreadsheet's own times have no UTC offset."""
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    if isinstance(value, date):
        return value.isoformat()
    return str(value).lower() if isinstance(value, bool) else value
