"""Reads the sheets of an xlsx workbook."""

import warnings
import zipfile
from datetime import datetime

from ampyard.model.errors import InputError
from ampyard.readers.tables.rows import TypedRows
from ampyard.readers.tables.text import Source

MAX_UNPACKED_BYTES = 2**30
MAX_HELD_BYTES = 64 * 2**20
"""Of the parts that are not sheets, since those are not streamed."""
MAX_EXPANSION = 200
_DAY_ZERO = datetime.fromisoformat("1899-12-31")


def read_xlsx(source: Source, max_chars: int) -> dict[str, TypedRows]:
    """Returns each sheet by its name. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        with source.open() as file, warnings.catch_warnings(action="ignore"):
            _check_size(source, zipfile.ZipFile(file).infolist())
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # exporters misstate them
                rows = sheets[sheet.title] = TypedRows(source.path)
                for row in sheet.iter_rows(values_only=True):
                    max_chars -= sum(len(v) + 1 if isinstance(v, str) else 1 for v in row)
                    if max_chars < 0:
                        raise InputError(f"{source.path}: more text than the limit")
                    rows.append(list(map(_value, row)))
            return sheets or {"": TypedRows(source.path)}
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


def _value(value: object) -> object:
    """Returns the value, or the duration that it is if it is a date in the year 1900."""
    return value - _DAY_ZERO if isinstance(value, datetime) and value.year == 1900 else value
