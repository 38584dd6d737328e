"""Finds the headings that name the steps of a day, by their time or by their number."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, time

from ampyard.model.slots import DAY_S, HOUR_S
from ampyard.readers.tables.times import at_time_of_day

STEPS_A_DAY = (288, 144, 96, 48, 24)
_DAY = date(2001, 1, 1)
_CLOCK = re.compile(r"(?<!\d)\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?", re.IGNORECASE)
_NUMBER = re.compile(r"(?<!\d)\d{1,4}(?!\d)")
_ASIDE = re.compile(r"status|quality|flag|kvar", re.IGNORECASE)


@dataclass(frozen=True)
class DayColumns:
    step_s: int
    starts_s: dict[int, int]
    """Each column's start after midnight. Those for a day of 25 hours repeat or pass its end."""

    @property
    def repeats(self) -> bool:
        return len(set(self.starts_s.values())) < len(self.starts_s)


def day_columns(headings: list[str]) -> DayColumns | None:
    """Returns the columns of a whole day's steps, if the row is a header that has them."""
    if len(headings) <= min(STEPS_A_DAY):
        return None
    short = {
        i: text for i, text in enumerate(headings) if len(text) < 50 and not _ASIDE.search(text)
    }
    return _by_time(short) or _by_number(short)


def _by_time(headings: dict[int, str]) -> DayColumns | None:
    """Reads `00:30`, `12:30 AM`, `0030` or `00:00-00:30`. A first time past midnight is an end."""
    times = {}
    for index, heading in headings.items():
        text = re.sub(r"^(\D*\d\d)[.h_]?(\d\d)(?!\d)(?=\D*$)", r"\1:\2", heading)
        text = "24:00" if text.startswith(("1900-01-01", "1 day")) else text
        if match := _CLOCK.search(text):
            try:
                at = at_time_of_day(_DAY, match[0])
            except ValueError:
                continue
            seconds = int((at - datetime.combine(_DAY, time())).total_seconds())
            times[index] = 300 * round(seconds / 300)  # some end a step at 00:29 or 23:59
    if len(times) < min(STEPS_A_DAY):
        return None
    first, second = list(times.values())[:2]
    step_s = (second - first) % DAY_S
    if not step_s or DAY_S / step_s not in STEPS_A_DAY or first % DAY_S not in (0, step_s):
        return None
    starts_s = {index: (at - first) % DAY_S for index, at in times.items()}
    is_whole = set(starts_s.values()) == set(range(0, DAY_S, step_s))
    if not is_whole or len(times) * step_s > DAY_S + HOUR_S:
        return None
    return DayColumns(step_s, starts_s)


def _by_number(headings: dict[int, str]) -> DayColumns | None:
    """Reads `1`, `HH01` or `kWh_1`, counted from 0 or 1, with an hour to spare or without."""
    alike: dict[str, dict[int, int]] = defaultdict(dict)
    for index, heading in headings.items():
        if len(numbers := _NUMBER.findall(heading)) == 1:
            alike[_NUMBER.sub("", heading).lower()][index] = int(numbers[0])
    for columns in alike.values():
        first = min(columns.values())
        if first > 1 or list(columns.values()) != list(range(first, first + len(columns))):
            continue
        for count in STEPS_A_DAY:
            if len(columns) in (count, count + count // 24):
                step_s = DAY_S // count
                return DayColumns(step_s, {i: (n - first) * step_s for i, n in columns.items()})
    return None
