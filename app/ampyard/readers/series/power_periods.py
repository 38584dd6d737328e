"""Times that a meter export gives as a date and the number of an hour or settlement period."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise

from ampyard.model.errors import InputError
from ampyard.readers.series.power_columns import words_of
from ampyard.readers.series.power_stamps import Stamps
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.table import Table

_HEADING = re.compile(
    r"(settlement |trading )?(period[eo]?|interval)( (no\.?|number|id))?|sp|h?ora|heure|stunde|uur"
)
_NUMBER = re.compile(r"[0-9]{1,3}")
_STEPS_A_DAY = (24, 48, 96, 288)


@dataclass(frozen=True)
class Periods:
    index: int
    heading: str
    first: int
    """The number of the period that starts at midnight."""
    step: timedelta

    def start(self, day: datetime, row: list[str], zone: tzinfo | None) -> datetime:
        """Returns when a row's period starts. Periods count on through a clock change."""
        about = f"{quoted(row[self.index])} under {quoted(self.heading)}"
        if not _NUMBER.fullmatch(row[self.index]):
            raise ValueError(f"{about} is not the number of a period")
        since = (int(row[self.index]) - self.first) * self.step
        # Hours from 0 are those of the clock.
        if zone and self.first:
            when = (day.replace(tzinfo=zone).astimezone(UTC) + since).astimezone(zone)
            when = when.replace(tzinfo=timezone(when.utcoffset() or timedelta()))
        else:
            when = day + since
        if when.date() != day.date():
            raise ValueError(
                f"{about} lies beyond the end of {day.date()}; give the meter's --timezone, or "
                "--clock standard if its days all have 24 hours"
            )
        return when


def find_periods(table: Table, stamps: Stamps, sample: list[list[str]]) -> Periods | None:
    """Returns the column that numbers each day's steps, where the dates have no time of day."""
    dates = [stamps.date_cell(row) for row in sample]
    timed = any(re.search(r"[1-9]\d?:\d\d|:(0[1-9]|[1-5]\d)", cell) for cell in dates)
    if set(stamps.parts) != {"both"} or timed or len(set(dates)) > len(dates) / 2:
        return None
    for index, heading in enumerate(table.headings):
        if not _HEADING.fullmatch(words_of(heading)):
            continue
        numbers = {int(row[index]) for _, row in table.rows() if _NUMBER.fullmatch(row[index])}
        for count in _STEPS_A_DAY:
            if count * 23 / 24 <= max(numbers, default=0) <= count * 25 / 24 and len(numbers) > 1:
                return Periods(index, heading, min(1, *numbers), timedelta(days=1) / count)
    for index, heading in enumerate(table.headings):
        counted = [int(row[index]) for row in sample if _NUMBER.fullmatch(row[index])]
        if sum(b == a + 1 for a, b in pairwise(counted)) > len(sample) / 2:
            raise InputError(
                f"{table.path}: the dates have no time of day, and the column {quoted(heading)} "
                "was not understood. If it numbers the 24, 48 or 96 steps of whole days, name it "
                "Period"
            )
    return None
