"""Which column of a meter export holds the power, and in what unit."""

import re
from dataclasses import dataclass
from typing import Literal

from ampyard.model.errors import InputError
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.table import Table

Kind = Literal["load", "solar"]

ABSENT = frozenset(("", "-", "--", "na", "n/a", "nan", "null", "none"))
UNITS = {unit.lower(): unit for unit in ("W", "kW", "MW", "Wh", "kWh", "MWh")}
UNIT_AFTER = re.compile(r"(?<=\d)\s*([km]?wh?)$", re.IGNORECASE)

_UNIT = re.compile(r"(?<![a-z/])(?:([km]?wh?)|(kilo|mega)?watts?(?:[ -]?(h)ours?)?)(?![a-z]|/m)")
_NUMERIC = re.compile(r"[-+\u2212]?[\d\s.,'\u2019]*\d(e[-+]?\d+)?", re.IGNORECASE)
_STAMP = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d")
_TIME = re.compile(r"time|date|start|month|hour|datum|zeit|stamp")
_NOT_POWER = re.compile(
    r"price|cost|[$€£%]|temp(?!s)|irradia|/m\W?[2²]|speed|kva|volt(?!aic)|factor|\bgas\b|\bid\b"
    r"|number|account|^(meter|interval|period|duration|index|unnamed.*)$"
    r"|^(mprn|mpan|nmi|esiid|ean|(meter )?serial)([ -](core|code|no\.?))?$"
)
_CODE = re.compile(r"\d{8,}|\d[.,]\d+E\+\d\d")
_SOLAR = re.compile(r"solar|\bpv|photovolt|generat|produc|yield|output|erzeug|inverter")
_LOAD = re.compile(r"load|demand|consum|usage|import|facility|building|verbrauch|bezug")
_WHOLE = re.compile(r"total|facility|\bac\b|actual")
_ASIDE = re.compile(r"forecast|\bp[19]0\b|\bdc\b|export|month|\bmax|\bmin\b|peak|cumul")


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    kind: Kind
    unit: str | None
    others: list[str]
    """The other columns that could have been meant."""


def header_score(cells: list[str]) -> float:
    words = [words_of(cell) for cell in cells if cell]
    if len(cells) < 2 or any(_is_number(cell) or _STAMP.search(cell) for cell in cells):
        return 0
    timed, measured = any(map(_TIME.search, words)), any(map(_UNIT.search, words))
    if len(words) < 2 and (cells[0] or not measured):
        return 0
    return 1 + 2 * timed + measured + min(len(words), 20) / 10


def words_of(heading: str) -> str:
    """Returns a heading as words: `loadKw` and `LOAD_KW` as `load kw`, and `k W h` as `kwh`."""
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|[\s_]+", " ", heading).lower().strip()
    return re.sub(r"\b(?:([km]) ?)?w(?:[ .·-]?(h))?\b", r"\1w\2", words)


def power_column(
    table: Table,
    above: list[list[str]],
    sample: list[list[str]],
    taken: set[int],
    kind: Kind | None,
    wanted: str | None,
) -> Column:
    """Chooses the column that holds the power.

    `above` has the rows between the header and the first reading, and `taken` the columns of the
    times.
    """
    width = max(map(len, sample))
    given = [*table.headings, *[""] * width][:width]
    names = [heading or f"column {index + 1}" for index, heading in enumerate(given)]
    cells = [[row[i] for row in sample if i < len(row)] for i in range(width)]
    usable = [
        index
        for index in range(width)
        if index not in taken
        and not _NOT_POWER.search(words_of(given[index]))
        and (unit_in(given[index]) or not _holds_ids(cells[index]))
        and (any(map(_is_number, cells[index])) or unit_in(given[index]))
    ]
    if wanted is not None:
        chosen = _named(table, names, wanted)
    elif usable:
        chosen = max(
            usable, key=lambda i: (_merit(words_of(given[i]), kind), not _is_one_code(cells[i]))
        )
    else:
        raise InputError(f"{table.path}: no column holds power or energy; name one with --column")
    places = (
        [given[chosen]],
        [match[1] for cell in cells[chosen] if (match := UNIT_AFTER.search(cell))],
        [row[chosen] for row in above if chosen < len(row)],
        [cell for row in sample for cell in row if cell.lower() in UNITS],
        [cell for row in (*table.title, *above) for cell in row],
    )
    units = next(filter(None, ({unit_in(text) for text in place} - {None} for place in places)), ())
    return Column(
        index=chosen,
        heading=names[chosen],
        kind=kind or ("solar" if _SOLAR.search(words_of(given[chosen])) else "load"),
        unit=next(iter(units)) if len(units) == 1 else None,
        others=[names[index] for index in usable if index != chosen],
    )


def _holds_ids(cells: list[str]) -> bool:
    """Tells whether a column repeats long whole numbers, as one of meters or products does."""
    codes = [cell for cell in cells if _is_number(cell)]
    return all(map(_CODE.fullmatch, codes)) and 0 < len(set(codes)) <= max(len(codes) / 10, 1)


def _is_one_code(cells: list[str]) -> bool:
    """Tells whether a column has one whole number throughout, which may be a shorter id."""
    return len(set(cells)) == 1 and bool(re.fullmatch(r"\d{4,}", cells[0]))


def _merit(words: str, kind: Kind | None) -> int:
    load, solar = bool(_LOAD.search(words)), bool(_SOLAR.search(words))
    fits = {"load": load - solar, "solar": solar - load, None: load}[kind]
    whole, aside = bool(_WHOLE.search(words)), bool(_ASIDE.search(words))
    return 4 * fits + 2 * bool(_UNIT.search(words)) + whole - 5 * aside


def _named(table: Table, names: list[str], wanted: str) -> int:
    places = {str(index + 1): index for index in range(len(names))}
    exact = [index for index, name in enumerate(names) if words_of(name) == words_of(wanted)]
    partly = [index for index, name in enumerate(names) if words_of(wanted) in words_of(name)]
    found = exact or ([places[wanted]] if wanted in places else partly)
    if len(found) != 1:
        listed = ", ".join(f"{index + 1} {quoted(name)}" for index, name in enumerate(names[:30]))
        raise InputError(f"{table.path}: --column {wanted!r} must pick one of {listed}")
    return found[0]


def unit_in(text: str) -> str | None:
    if not (matches := _UNIT.findall(words_of(text))):
        return None
    short, prefix, hours = matches[-1]
    return UNITS[short or f"{prefix[:1]}w{hours}"]


def _is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(UNIT_AFTER.sub("", cell)))
