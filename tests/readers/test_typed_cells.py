"""Workbooks and JSON keep the types that they store."""

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from ampyard.model.errors import InputError
from ampyard.readers.sessions.file import Hints, read_sessions

HEADER = ["session_id", "driver_id", "arrival", "departure", "energy_kwh"]
TIMES = ["2024-03-25T08:30", "2024-03-25T17:00"]


@pytest.fixture(params=["xlsx", "json"])
def read(request, tmp_path):
    path = tmp_path / "export"

    def read(*rows, **hints):
        if request.param == "json":
            path.write_text(json.dumps([dict(zip(HEADER, row, strict=False)) for row in rows]))
        else:
            book = openpyxl.Workbook()
            for row in (HEADER, *rows):
                book.active.append(row)
            book.save(path)
        return read_sessions(path, ZoneInfo("UTC"), Hints(**hints)).sessions

    return read


@pytest.mark.parametrize("hints", [{}, {"decimal_mark": ","}])
def test_a_stored_number_is_read_whatever_mark_the_text_cells_use(read, hints):
    stays = read([1, "d", *TIMES, 8.755], [2, "d", *TIMES, "3,5"], **hints)
    assert [stay.energy_kwh for stay in stays] == [8.755, 3.5]


def test_a_number_that_serves_as_a_name_is_plain_text(read):
    [stay] = read([12345678901, 7, *TIMES, 5])
    assert (stay.session_id, stay.driver_id) == ("12345678901", "7")
    assert type(stay.session_id) is type(stay.driver_id) is str


def test_a_line_break_in_a_cell_does_not_shift_the_line_that_an_error_names(read):
    with pytest.raises(InputError, match="line 3: energy_kwh 'much'"):
        read([1, "two\nlines", *TIMES, 5], [2, "d", *TIMES, "much"])


def test_a_note_beside_a_table_is_ignored(read):
    [stay] = read([1, "d", *TIMES, 5, None, "checked"])
    assert stay.arrival == datetime(2024, 3, 25, 8, 30, tzinfo=UTC).timestamp()


def test_grouped_sessions_get_their_charger_wherever_its_id_stands(tmp_path):
    port = {"sessions": [{"start": TIMES[0], "end": TIMES[1], "kwh": 5}]}
    chargers = [{**port, "id": "X"}, {"outlets": [port, port], "id": "Y"}]
    (tmp_path / "export").write_text(json.dumps({"chargers": chargers[:1]}))
    assert read_sessions(tmp_path / "export", ZoneInfo("UTC")).sessions[0].charger_id == "X"
    (tmp_path / "export").write_text(json.dumps({"chargers": chargers[1:]}))
    stays = read_sessions(tmp_path / "export", ZoneInfo("UTC")).sessions
    assert [stay.charger_id for stay in stays] == ["Y", "Y"]
