from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from ampyard.model.errors import InputError
from ampyard.model.slots import slot_of
from ampyard.readers.series.file import read_series

ZONE = ZoneInfo("Europe/Berlin")
EIGHT = slot_of(datetime(2026, 3, 2, 8, tzinfo=ZONE).timestamp())
FIRST = "start,load_kw\n2026-03-02 08:00,1\n"


def read(tmp_path, text):
    (tmp_path / "series.csv").write_text(text)
    return read_series(tmp_path / "series.csv", ZONE)


def test_a_row_holds_until_the_next_and_the_last_for_a_step(tmp_path):
    text = "Start;Price;Solar (kW);Note\n2.3.2026 8:30;\u22120,05;4;\n2.3.2026 8:00;0,2;1,5;a\n"
    slots = range(EIGHT, EIGHT + 4)
    assert read(tmp_path, text) == {
        "price": dict(zip(slots, [0.2, 0.2, -0.05, -0.05], strict=True)),
        "solar": dict(zip(slots, [1.5, 1.5, 4, 4], strict=True)),
    }


def test_a_unit_in_a_cell_and_a_row_of_totals_change_nothing(tmp_path):
    plain = read(tmp_path, FIRST + "2026-03-02 09:00,2.5")
    assert read(tmp_path, FIRST + "2026-03-02 09:00,2.5 kW\nTotal,3.5") == plain


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start\n2026-03-02 08:00\n", "needs one of price"),
        ("start,price,load\n", "the column 'load' is not one of"),
        (FIRST, "two rows or more"),
        (FIRST + "2026-03-02 08:05,1", "line 3: start .* is not on a quarter hour"),
        (FIRST + "2026-03-02T07:00Z,1", "line 3: start .* is a duplicate of line 2"),
        (FIRST + "2026-10-25 02:00,1", "line 3: start .* write it with its UTC offset"),
        (FIRST + "2062-03-02 09:00,1", "line 3: .* more than ten years"),
        (FIRST + "2026-03-02 09:00,", "line 3: load_kw '' is not a number"),
        (FIRST + "2026-03-02 09:00,-1", "line 3: load_kw '-1' is not between 0"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
