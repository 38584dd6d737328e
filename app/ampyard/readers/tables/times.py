"""Dates and times of day, as people, spreadsheets and databases write them."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from ampyard.readers.tables.cells import TypedCell
from ampyard.readers.tables.zones import read_zone

FIRST_YEAR, LAST_YEAR = 1971, 2100
NO_ZONE = (
    "has no UTC offset; name the file's time zone with --timezone, such as --timezone Europe/Berlin"
)
_NOT_A_TIME = "is not a date with a time of day, such as 2024-03-25T08:30:00+01:00"
_MONTHS = (
    "january januar januari janvier enero gennaio janner",
    "february februar februari fevrier febrero febbraio",
    "march marz maerz mrz maart mrt mars marts marzo",
    "april avril abril aprile",
    "may mai mei maj mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august augustus augusti aout agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember desember decembre diciembre dicembre",
)
_SERIAL_ZERO = datetime.fromisoformat("1899-12-30")

_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d")
_NUMBER = re.compile(r"\d{5,19}(?:[.,]\d+)?")
_DATE = re.compile(
    r"(?:[a-z]{2,10}[.,]* )??"  # a weekday
    r"(?P<a>\d{1,4}|[a-z]{3,10})(?:st|nd|rd|th|er)?(?P<mark> de |[-/., ]{1,2})"
    r"(?P<b>\d\d?|[a-z]{3,10})(?:st|nd|rd|th)?(?: de |[-/., ]{1,2})(?P<c>\d{1,4})\.?"
)
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)|(?= ?[ap]\.?m))"
    r"(?:[:.](?P<second>\d\d)(?P<fraction>[.,]\d+)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|uhr|uur|h\b)? ?\(?(?P<zone>[a-z+-][\w/:+ -]{0,40})?\)?"
)
_CLOCK_ALONE = re.compile(rf"(?:1899-12-3[01][t ]|1900-01-01[t ]|1970-01-01[t ])?{_CLOCK}")
_BOTH = re.compile(
    rf"(?P<date>.{{6,40}}?)(?:t|_|,? (?:(?:at|um|om|a|kl\.?|klo|alle|as|-) )?|,){_CLOCK}"
)
_CLOCK_FIRST = re.compile(r"(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? (.{6,40})")
_YEAR_LAST = re.compile(r"(?:[a-z]{3} )?([a-z]{3} \d\d?) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})")
_ZONE_AFTER_OFFSET = re.compile(r"([+-]\d\d:?\d\d) ?[(\[][^()\[\]]{1,60}[)\]]$")
_ORDER = re.compile(r"(?:[^\W\d]+[.,]* )?(\d\d?)([-/. ]) ?(\d\d?)[-/. ] ?(\d{2,4})")


class ClockChangeError(ValueError):
    """A local time that happens twice, or never."""


class DateOrderError(ValueError):
    """A date that reads two ways."""


def order_shown(cell: str) -> bool | None:
    """Tells whether the day comes first, if this one date shows it."""
    match = _ORDER.match(cell)
    if not match or (match[2] == "-" and len(match[4]) == 2):  # 24-03-25 may begin with its year
        return None
    first, second = int(match[1]), int(match[3])
    if (first > 12) != (second > 12):
        return first > 12
    return True if match[2] == "." else None  # no convention puts the month first between points


def has_short_year(cell: str) -> bool:
    return bool((match := _ORDER.match(cell)) and len(match[4]) == 2)


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Tells whether a file's 01/02/2024 is in February, if its other dates show that."""
    shown = set(map(order_shown, cells)) - {None}
    return shown.pop() if len(shown) == 1 else None


def read_time(cell: str, zone: ZoneInfo | None, day_first: bool | None) -> float:
    """Returns POSIX seconds, or raises ValueError with a cause that reads on from the cell."""
    when = read_datetime(cell, day_first)
    if when.tzinfo is None:
        if zone is None:
            raise ValueError(NO_ZONE)
        when = when.replace(tzinfo=zone)
        if when.utcoffset() != when.replace(fold=1).utcoffset():
            raise ClockChangeError(f"falls in a clock change in {zone}")
    return when.timestamp()


def read_datetime(cell: str, day_first: bool | None) -> datetime:
    """Returns a cell's time, with no zone unless the cell has one or counts from the epoch."""
    if isinstance(cell, TypedCell) and isinstance(cell.value, datetime):
        when = cell.value
    else:
        cell = _ZONE_AFTER_OFFSET.sub(r"\1", cell) if cell.endswith(("]", ")")) else cell
        when = _from_iso(cell) or _from_number(cell) or _from_spelled(_plain(cell), day_first)
    if not FIRST_YEAR <= when.year <= LAST_YEAR:
        raise ValueError(f"is not between the years {FIRST_YEAR} and {LAST_YEAR}")
    return when


@lru_cache(maxsize=4096)
def read_date(cell: str, day_first: bool | None) -> date:
    """Returns the date of a cell, whether or not a time of day follows it."""
    if match := _DATE.fullmatch(_plain(cell)):
        return _date(match, day_first)
    return read_datetime(f"{cell}0000" if re.fullmatch(r"\d{8}", cell) else cell, day_first).date()


def at_time_of_day(day: date, cell: str) -> datetime:
    """Returns `day` at a cell's time of day, which may be a spreadsheet's fraction of a day."""
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValueError(f"is not between the years {FIRST_YEAR} and {LAST_YEAR}")
    if isinstance(cell, TypedCell) and isinstance(cell.value, time):
        return datetime.combine(day, cell.value)
    if re.fullmatch(r"0([.,](\d|\d{3,}|[27]5))?", cell):
        seconds = round(float(cell.replace(",", ".")) * 86_400)
        return datetime.combine(day, time()) + timedelta(seconds=seconds)
    if not (match := _CLOCK_ALONE.fullmatch(_plain(cell))):
        raise ValueError("is not a time of day, such as 08:30")
    return _at(day, match)


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = "".join(
            c for c in unicodedata.normalize("NFKD", cell) if not unicodedata.combining(c)
        )
    return " ".join(cell.lower().split()).lstrip("'")


def _from_iso(cell: str) -> datetime | None:
    try:
        return datetime.fromisoformat(cell) if _ISO.match(cell) else None
    except ValueError:
        return None


def _from_number(cell: str) -> datetime | None:
    if not _NUMBER.fullmatch(cell):
        return None
    if len(cell) in (12, 14) and cell.isdigit() and cell.startswith(("19", "20")):
        return _from_iso(f"{cell[:8]}T{cell[8:]}")
    number = float(cell.replace(",", "."))
    if number < 100_000:
        return _SERIAL_ZERO + timedelta(seconds=round(number * 86_400))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 9e8 <= number / per_second < 5e9:
            return datetime.fromtimestamp(number / per_second, UTC)
    return None


def _from_spelled(text: str, day_first: bool | None) -> datetime:
    if turned := _CLOCK_FIRST.fullmatch(text):
        text = f"{turned[2]} {turned[1]}"
    elif turned := _YEAR_LAST.fullmatch(text):
        text = f"{turned[1]} {turned[3]} {turned[2]}"
    match = _BOTH.fullmatch(text)
    if not match or not (day := _spelled_date(match["date"], day_first)):
        raise ValueError(_NOT_A_TIME)
    return _at(day, match)


@lru_cache(maxsize=4096)
def _spelled_date(text: str, day_first: bool | None) -> date | None:
    match = _DATE.fullmatch(text)
    return _date(match, day_first) if match else None


def _at(day: date, clock: re.Match[str]) -> datetime:
    hours, minutes, seconds, fraction, half, zone = clock.groups()[-6:]
    hour, minute, second = int(hours), int(minutes or 0), int(seconds or 0)
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "p")
    elif half == "a":
        raise ValueError("is after noon but says AM")
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second > 59:
        raise ValueError("is not a real date and time")
    if day.year > LAST_YEAR:
        raise ValueError(f"is not between the years {FIRST_YEAR} and {LAST_YEAR}")
    since_s = hour * 3600 + minute * 60 + second + (float(f".{fraction[1:]}") if fraction else 0)
    return datetime.combine(day, time(), read_zone(zone) if zone else None) + timedelta(0, since_s)


def _date(match: re.Match[str], day_first: bool | None) -> date:
    a, mark, b, c = match.groups()
    if mark == "-" and (a + b).isdigit() and max(len(a), len(c)) < 3 and day_first is None:
        raise DateOrderError("could have the year first or last; give --date-order dmy, mdy or ymd")
    if a.isdigit() and len(a) > 2:
        year, month, day = a, b, c
    elif a.isalpha():
        year, month, day = c, a, b
    elif b.isalpha() or day_first or a == b:
        year, month, day = c, b, a
    elif day_first is None:
        raise DateOrderError(
            "could have the day or the month first, and the file's other dates do not settle it; "
            "give --date-order dmy or mdy"
        )
    else:
        year, month, day = c, a, b
    named = [n for n, names in enumerate(_MONTHS, start=1) if f" {month}" in f" {names}"]
    if not day.isdigit() or not (month.isdigit() or len(named) == 1):
        raise ValueError(_NOT_A_TIME)
    century = 2000 if len(year) == 2 else 0
    try:
        return date(century + int(year), named[0] if named else int(month), int(day))
    except ValueError as error:
        raise ValueError(f"is not a real date and time ({error})") from None
