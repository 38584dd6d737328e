"""The lengths, energies and degrees in a table of trips, with units in headings or in cells."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ampyard.readers.tables.cells import TypedCell
from ampyard.readers.tables.numbers import read_number
from ampyard.readers.timetable import MAX_TRIP_KM

MILE_KM = 1.609344
_UNIT = re.compile(r"(.{0,40}\d)\s?([^\d.,]\D{0,20})")


class Quantity(NamedTuple):
    units: dict[str, float]
    """The size of each unit in the first, by its spelling in lower case."""
    choices: str
    low: float
    high: float


def _spelled(words: str, size: float) -> dict[str, float]:
    return dict.fromkeys(words.split(), size)


DISTANCE = Quantity(
    _spelled("km kms kilometre kilometres kilometer kilometers", 1)
    | _spelled("mi mile miles", MILE_KM)
    | _spelled("m metre metres meter meters", 0.001)
    | _spelled("ft feet", MILE_KM / 5280),
    "km, mi, metres or ft",
    0,
    MAX_TRIP_KM,
)
ENERGY = Quantity({"kwh": 1, "wh": 0.001, "mwh": 1000}, "kWh, Wh or MWh", 0, 10_000)
LATITUDE = Quantity(_spelled("° n °n", 1) | _spelled("s °s", -1), "°, N or S", -90, 90)
LONGITUDE = Quantity(_spelled("° e °e", 1) | _spelled("w °w", -1), "°, E or W", -180, 180)


def split_unit(cell: str) -> tuple[str, str]:
    """Returns a cell's number, and the unit after it in lower case, which may be blank."""
    if isinstance(cell, TypedCell) or not (match := _UNIT.fullmatch(cell)):
        return cell, ""
    return match[1], re.sub(r"[\s.·]", "", match[2]).lower()


class Amounts:
    """Reads a column's cells. A unit in a cell goes before the heading's, which may be blank."""

    def __init__(
        self, quantity: Quantity, unit: str, cells: Sequence[str], mark: str | None
    ) -> None:
        self._quantity, self._unit, self._mark = quantity, unit, mark
        self._typed = {split_unit(cell)[1] for cell in cells} & quantity.units.keys()
        self._in_metres = quantity is DISTANCE and any(map(self._shows_metres, cells))

    def read(self, cell: str) -> float:
        """Returns a cell's amount, or raises ValueError with a cause that reads on from it."""
        units, choices, low, high = self._quantity
        number, typed = split_unit(cell)
        value, unit = read_number(number, self._mark), typed or self._unit
        if not unit:
            raise ValueError(f"has no unit; put {choices} in the heading or in each cell")
        if unit not in units:
            raise ValueError(f"is not in {choices}")
        if not typed and (others := [u for u in self._typed if abs(units[u]) != units[unit]]):
            raise ValueError(
                f"could be in {unit}, as the heading says, or in {min(others)}, as other cells "
                "are; give it its unit"
            )
        if unit == "m" and not self._in_metres:
            raise ValueError("could be in metres or in miles; write metres or mi in place of m")
        if units[unit] < 0 and value < 0:
            raise ValueError("has both a minus sign and a compass point")
        if not low <= (amount := value * units[unit]) <= high:
            suffix = {"km": " km", "kwh": " kWh"}.get(next(iter(units)), "")
            raise ValueError(f"is not from {low:,} to {high:,}{suffix}")
        return amount

    def _shows_metres(self, cell: str) -> bool:
        """Tells whether a cell rules out that `m` stands for miles in its column."""
        number, typed = split_unit(cell)
        if (typed or self._unit) != "m":
            return DISTANCE.units.get(typed) == 1
        try:
            return read_number(number, self._mark) * MILE_KM > MAX_TRIP_KM
        except ValueError:
            return False
