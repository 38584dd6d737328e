"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable

from ampyard.readers.tables.cells import TypedCell

_SPACED = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"\d+(?:\.\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_WITH_MARK = {
    mark: re.compile(
        rf"[+-]?(?=[.,]?\d)(?:[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d*)"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d{{1,3}})?"
    )
    for mark, group in (".,", ",.")
}


class DecimalMarkError(ValueError):
    """A number that reads two ways."""


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """Returns the mark that settles what `1,234` and `1.234` mean, if the file shows one."""
    shown: set[str] = set()
    doubtful: set[str] = set()
    stored_fractions = False
    for cell in cells:
        if isinstance(cell, TypedCell):
            stored_fractions |= "." in cell
            continue
        if _PLAIN.fullmatch(cell) and "." in shown:
            continue
        if either := _EITHER.fullmatch(cell):
            doubtful.add(either[1])
        elif len(marks := _marks(cell)) == 1:
            shown.update(marks)
    if not shown and stored_fractions:
        return "."
    if not shown and ("," not in doubtful or separator == ";"):
        shown = doubtful
    return shown.pop() if len(shown) == 1 else None


def read_number(cell: str, mark: str | None, unit: str = "") -> float:
    """Returns a cell's number, or raises ValueError with a cause that reads on from the cell.

    The number may be followed by `unit`, in either case.
    """
    if isinstance(cell, TypedCell) and isinstance(cell.value, float):
        return cell.value
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    cell = cell.lower().removesuffix(unit.lower()).rstrip().replace("\N{MINUS SIGN}", "-")
    marks = _marks(cell)
    if not marks:
        raise ValueError("is not a number")
    if not _EITHER.fullmatch(cell):
        mark = marks[0]
    elif mark is None:
        raise DecimalMarkError("could hold a decimal mark or a thousands mark; write it as 1234.5")
    group = "," if mark == "." else "."
    return float(_SPACED.sub("", cell).replace(group, "").replace(mark, "."))


def _marks(cell: str) -> list[str]:
    """Returns the decimal marks under which the cell is a number."""
    cell = _SPACED.sub("", cell)
    return [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(cell)]
