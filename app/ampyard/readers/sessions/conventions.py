"""What an export as a whole shows of its dates, decimal mark and units."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from statistics import median
from typing import Literal

from ampyard.readers.sessions.columns import ABSENT, REAL_TIMES, SAMPLE_ROWS, UNIT_KWH, Columns
from ampyard.readers.sessions.date_swaps import Swaps
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.durations import UNIT_S, spelled_duration
from ampyard.readers.tables.numbers import decimal_mark, read_number
from ampyard.readers.tables.table import Table, is_total
from ampyard.readers.tables.times import has_short_year, order_shown, read_date

AMOUNTS = ("energy", "stated", "value", "meter_start", "meter_stop", "duration", "car_max_kw")
MOST_USUAL_KWH = 300
"""A median above this is in Wh, as no fleet's usual session is so large."""
USUAL_KW = (0.3, 150)

_UNIT = re.compile(r"\s*([km]?wh)$", re.IGNORECASE)
NO_CENTURY = re.compile(r"^(\d\d?[-/.]\d\d?[-/.])?00(0[2-9]|[1-6]\d)\b")
"""A year such as 0015. The years 0000 and 0001 are how databases write that there is no date."""
_DATE_PART = re.compile(r"\d{4}-\d\d-\d\d|\d+[-/.]\d+[-/.]\d+")


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What the user says of a file, where the file cannot."""

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal_mark: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    clock: Literal["local", "utc"] | None = None
    only_site: str | None = None


def split_unit(cell: str) -> tuple[str, str | None]:
    match = _UNIT.search(cell[-8:]) if cell[-1:] in "hH" else None
    return (cell[: -len(match[0])].rstrip(), match[1].lower()) if match else (cell, None)


def _unit_in_row(role: str, cells: dict[str, str]) -> str:
    """Returns the unit after an amount of energy, or in the column of units beside it."""
    return split_unit(cells[role])[1] or cells.get(f"{role}_unit", "").lower()


def _filled(cells: dict[str, str], *roles: str) -> bool:
    return any(cells.get(role, "").lower() not in ABSENT for role in roles)


class Conventions:
    def __init__(self, table: Table, columns: Columns, hints: Hints) -> None:
        self._table, self._columns = table, columns
        self.assumptions: list[str] = []
        self.warnings: list[str] = []
        self.unit = dict(columns.unit)
        self.day_first = {"dmy": True, "mdy": False}.get(hints.date_order or "")
        self.swap = self.has_end = self.has_duration = False
        # The dates, once for each run of rows that shares them, with the line where it begins.
        self._dates: list[tuple[int, str, str]] = []
        self._real_dates: dict[str, int] = {}
        shown_mark = decimal_mark(self._survey(), table.separator)
        self.mark = hints.decimal_mark or shown_mark
        short = sum(bool(NO_CENTURY.match(arrival)) for _, arrival, _ in self._dates)
        self.lacks_century = 2 * short > sum(bool(arrival) for _, arrival, _ in self._dates)
        if self.lacks_century:
            self.warnings.append(
                "Years are written without their century, as in 0015, and were read as in 2015. "
                "If that is wrong, so are the weekdays; write the years in full."
            )
        if not hints.date_order:
            self._settle_dates()
        self._dates = []
        self._settle_energy_unit()
        if "duration" in columns.index and not self.unit["duration"]:
            self._settle_duration_unit()
        if columns.says("duration", "parked") and not self.has_end:
            self.assumptions.append(
                f"{quoted(columns.heading('duration'))} is the whole stay. If it counts only the "
                "time after charging, stays are too short; add a column with the sum."
            )

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Yields each row's line and its cells by role. A row of totals has no cells."""
        roles, width = list(self._columns.index.items()), self._columns.width
        first = self._columns.index["arrival"]
        for line, cells in islice(self._table.rows(), self._columns.has_unit_row, None):
            cells += [""] * (width - len(cells))
            if not cells[first][:1].isdigit() and is_total(cells):
                yield line, {}
                continue
            yield line, {role: cells[index] for role, index in roles}

    def kwh(self, role: str, cells: dict[str, str]) -> float:
        amount = read_number(split_unit(cells[role])[0], self.mark)
        unit = _unit_in_row(role, cells) or self.unit.get(role) or "kwh"
        if unit not in UNIT_KWH:
            raise ValueError(f"is in {quoted(unit)}, which is not kWh, Wh or MWh")
        return amount / 1000 if unit == "wh" else amount * UNIT_KWH[unit]

    def _survey(self) -> Iterator[str]:
        """Yields the file's numbers, and notes its dates in the same pass."""
        amounts = [role for role in AMOUNTS if role in self._columns.index]
        real_times = [role for role in REAL_TIMES if role in self._columns.index]
        known: dict[str, str] = {}

        def date_of(cell: str) -> str:
            text = match[0] if (match := _DATE_PART.search(cell[:40])) else ""
            return known.setdefault(text, text)

        last = None
        for line, cells in self.rows():
            if cells:
                dates = date_of(cells["arrival"]), date_of(cells.get("departure", ""))
                for role in real_times:
                    self._real_dates.setdefault(date_of(cells[role]), line)
                if dates != last:
                    self._dates.append((line, *(last := dates)))
                self.has_end = self.has_end or _filled(cells, "departure", "departure_time")
                self.has_duration = self.has_duration or _filled(cells, "duration")
                for role in amounts:
                    if ":" not in cells[role]:
                        yield split_unit(cells[role])[0]

    def _settle_dates(self) -> None:
        texts = {text: line for line, *both in reversed(self._dates) for text in both if text}
        texts = {text: line for text, line in self._real_dates.items() if text} | texts
        shown = {order_shown(text): text for text in texts}
        if True in shown and False in shown:
            raise self._table.fault(
                texts[shown[False]],
                f"{quoted(shown[False])} has the month first, but {quoted(shown[True])} on line "
                f"{texts[shown[True]]} the day; write all dates one way",
            )
        self.day_first = True if True in shown else False if False in shown else None
        if any(map(has_short_year, texts)):
            self.assumptions.append("A two-digit year comes last; if not, give --date-order ymd.")
        if self.day_first is None and any(re.fullmatch(r"\d\d?\D\d+\D\d{4}", t) for t in texts):
            self._settle_by_stays()
            return
        swaps = self._swaps(self.day_first)
        self.swap = swaps.certain
        order = {True: "dmy", False: "mdy", None: "ymd"}[self.day_first]
        if swaps.certain:
            self.warnings.append(
                "Day and month are swapped in dates up to the 12th: as written, stays would end "
                "before they begin or last for weeks. They were swapped back; check the dates, or "
                f"give --date-order {order} to read them as written."
            )
        elif swaps.likely:
            self.warnings.append(
                "Day and month may be swapped in dates up to the 12th, as these jump by months. "
                f"They were read as written; check them, and give --date-order {order} if right."
            )

    def _settle_by_stays(self) -> None:
        """Settles the date order by overnight stays, which last a month in the wrong order."""
        swaps = self._swaps(True)
        if bool(swaps.mended_stays) != bool(swaps.broken_stays):
            self.day_first = not swaps.mended_stays
            self.assumptions.append(
                f"The {'day' if self.day_first else 'month'} comes first, or overnight stays would "
                "last for weeks; if not, give --date-order."
            )

    def _swaps(self, day_first: bool | None) -> Swaps:
        def day(text: str) -> date | None:
            try:
                return read_date(text, day_first) if text else None
            except ValueError:
                return None

        swaps = Swaps()
        for _, arrival, departure in self._dates:
            if first := day(arrival):
                swaps.see(first, day(departure))
        return swaps

    def _sample(self) -> Iterator[tuple[float, dict[str, str]]]:
        """Yields the first rows that have energy, each with its amount."""
        for _, cells in islice(self.rows(), 10 * SAMPLE_ROWS):
            with suppress(ValueError, KeyError):
                if "energy" in cells:
                    amount = self.kwh("energy", cells)
                else:
                    amount = self.kwh("meter_stop", cells)
                    amount -= self.kwh("meter_start", cells)
                if amount > 0:
                    yield amount, cells

    def _settle_energy_unit(self) -> None:
        roles = ("energy",) if "energy" in self.unit else ("meter_stop", "meter_start")
        if self._columns.says("energy", "meter") and not self._columns.by_hand("energy"):
            self.assumptions.append(
                f"{quoted(self._columns.heading('energy'))} is each session's own energy; if it is "
                "a running total, give --column meter_start_kwh= and meter_stop_kwh=."
            )
        unit = next(filter(None, (self.unit[role] for role in roles)), None)
        if not unit:
            bare = [kwh for kwh, cells in self._sample() if not _unit_in_row(roles[0], cells)]
            unit = "wh" if bare and median(bare) > MOST_USUAL_KWH else "kwh"
            if bare:
                said, other = ("Wh", "kwh") if unit == "wh" else ("kWh", "wh")
                self.assumptions.append(
                    f"{quoted(self._columns.heading(roles[0]))} is in {said}, by the size of its "
                    f"values; if not, give --column {roles[0]}_{other}=HEADING."
                )
        self.unit |= {role: self.unit[role] or unit for role in roles}
        self.unit["stated"] = self.unit.get("stated") or unit

    def _settle_duration_unit(self) -> None:
        if self.has_end:
            return
        rates = []
        for kwh, cells in self._sample():
            if spelled_duration(cells["duration"]) is None:
                with suppress(ValueError, ZeroDivisionError):
                    rates.append(kwh / read_number(cells["duration"], self.mark))
        if not rates:
            return
        least, most = USUAL_KW
        fits = [unit for unit, s in UNIT_S.items() if least <= median(rates) * 3600 / s <= most]
        # Only a spreadsheet counts in days, and then a stay is mostly less than one.
        fits = [unit for unit in fits if unit != "d" or fits == ["d"]]
        heading = quoted(self._columns.heading("duration"))
        option = "give --column duration_h=HEADING, or duration_min, duration_s or duration_d"
        if len(fits) != 1:
            raise self._table.fault(self._table.header_line, f"{heading} has no unit; {option}")
        self.unit["duration"] = fits[0]
        name = {"d": "days", "h": "hours", "min": "minutes", "s": "seconds"}.get(fits[0], "ms")
        self.assumptions.append(
            f"{heading} is in {name}, by the power it implies; if not, {option}."
        )
