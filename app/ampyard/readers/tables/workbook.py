"""The sheets of an xlsx workbook, as CSV."""

import csv
import io
import warnings
import zipfile
from datetime import datetime, time, timedelta

from ampyard.model.errors import InputError
from ampyard.readers.tables.text import Source

MAX_UNPACKED_BYTES = 2**30
MAX_HELD_BYTES = 64 * 2**20
"""Of the parts that are not sheets, since those are not streamed."""
MAX_EXPANSION = 200
_DAY_ZERO = datetime.fromisoformat("1899-12-31")


def workbook_sheets(source: Source, max_rows: int, max_bytes: int) -> dict[str, bytes]:
    """Formulas give the value that was saved with them."""
    import openpyxl

    try:
        with source.open() as file, warnings.catch_warnings(action="ignore"):
            _check_size(source, zipfile.ZipFile(file).infolist())
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # exporters misstate them
                data = io.BytesIO()
                text = io.TextIOWrapper(data, "utf-8", newline="", write_through=True)
                writer = csv.writer(text)
                for count, row in enumerate(sheet.iter_rows(values_only=True)):
                    max_bytes -= writer.writerow(map(_cell, row))
                    if count > max_rows or max_bytes < 0:
                        raise InputError(f"{source.path}: more rows or text than the limit")
                sheets[sheet.title] = data.getvalue()
            return sheets
    except InputError:
        raise
    except Exception:  # a damaged workbook raises whatever the zip or XML parser meets
        raise InputError(f"{source.path}: not a whole xlsx workbook; save as xlsx or CSV") from None


def _check_size(source: Source, parts: list[zipfile.ZipInfo]) -> None:
    unpacked = sum(part.file_size for part in parts)
    held = sum(part.file_size for part in parts if "worksheets/" not in part.filename)
    packed = max(sum(part.compress_size for part in parts), 2**16)
    if unpacked > min(MAX_UNPACKED_BYTES, MAX_EXPANSION * packed) or held > MAX_HELD_BYTES:
        raise InputError(
            f"{source.path}: unpacks to {unpacked // 2**20} MiB, beyond the limit for a workbook "
            "of its size; save it as CSV"
        )


def _cell(value: object) -> object:
    if isinstance(value, datetime) and value.year == 1900:  # a duration in the format of a date
        value = value - _DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return value.isoformat() if isinstance(value, datetime | time) else value
