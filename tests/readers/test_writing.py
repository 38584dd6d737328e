import asyncio
import io
import tempfile
from datetime import UTC, datetime
from decimal import Decimal

import openpyxl
import pytest

from ampyard.readers.tables.named_columns import NamedColumns
from ampyard.readers.tables.spreadsheet import plain_text
from ampyard.readers.tables.writing import table_file
from tests.support.yard import until

TEXTS = ["=1+1", "'=1+1", "+49 30", "@x", "007", "1E5", "#N/A", 'a;"b",=c', "'t Hart", "Zoë"]
ROW = ["=1+1", Decimal("12.50"), 3, None, True, datetime(2030, 5, 1, tzinfo=UTC), "a\x07"]


async def written(kind, header, *batches):
    async def each():
        for rows in batches:
            yield rows

    return b"".join([part async for part in table_file(kind, "sheet", header, each())])


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
async def test_text_is_read_back_as_it_was(kind, tmp_path):
    (path := tmp_path / "t").write_bytes(await written(kind, ["a"], *([[t]] for t in TEXTS)))
    rows = NamedColumns(path, ["a"], ["a"], 2**20).rows()
    assert [plain_text(row["a"]) for _, row in rows] == TEXTS


async def test_a_workbook_has_no_formula_and_its_decimals_are_numbers():
    book = openpyxl.load_workbook(io.BytesIO(await written("xlsx", "abcdefg", [ROW])))
    cells = book["sheet"][2]
    expected = ["=1+1", 12.5, 3, None, "true", "2030-05-01T00:00:00+00:00", "a\ufffd"]
    assert [cell.value for cell in cells] == expected
    assert [(c.data_type, c.number_format) for c in cells[:2]] == [("s", "@"), ("n", "0.00")]


async def test_csv_quotes_text_and_not_numbers():
    assert (await written("csv", "a", [ROW[:6]])).decode() == (
        '\ufeff"a"\r\n"\'=1+1",12.50,3,"","true","2030-05-01T00:00:00+00:00"\r\n'
    )


async def test_a_workbook_that_breaks_off_leaves_no_rows_on_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    async def failing():
        yield [["secret"]]
        assert await asyncio.to_thread(lambda: list(tmp_path.iterdir()))
        raise OSError

    with pytest.raises(OSError):
        await anext(table_file("xlsx", "sheet", ["a"], failing()))
    await until(lambda: not list(tmp_path.iterdir()), 10, 0.01)
