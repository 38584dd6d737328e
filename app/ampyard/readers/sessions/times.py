"""The times in a row of an export, and the zones that they are in."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import partial
from zoneinfo import ZoneInfo

from ampyard.readers.sessions.cell_error import ZoneError, cell_error
from ampyard.readers.sessions.clock import Clock
from ampyard.readers.sessions.columns import ABSENT, REAL_TIMES, Columns
from ampyard.readers.sessions.conventions import NO_CENTURY, Conventions, Hints
from ampyard.readers.sessions.date_swaps import swapped
from ampyard.readers.tables.times import NO_ZONE, at_time_of_day, read_date, read_datetime
from ampyard.readers.tables.zones import goes_by, read_zone, zone_in_heading

CLOCK_CHANGE = (
    "Sessions with a local time that a clock change repeats or leaves out, which may be off "
    "by an hour: {}."
)
ALL_YEAR = (
    "Sessions at the offset that their heading names, in summer and winter alike: {}. If their "
    "clocks change, give that --timezone."
)
ZONELESS = "Sessions without a time zone: {}. The totals hold; for the times, give --timezone."


class TimeReader:
    """Reads the times of a row, and puts what it assumes of them into `notes`."""

    def __init__(
        self,
        columns: Columns,
        conventions: Conventions,
        hints: Hints,
        zone: ZoneInfo | None,
        needs_zone: bool,
        clock: Clock,
    ) -> None:
        self._conventions, self._zone, self._needs_zone = conventions, zone, needs_zone
        self._clock = clock
        self._error = partial(cell_error, columns)
        self._year_first = hints.date_order == "ymd"
        self._heading_zones = _heading_zones(columns, zone)
        self.notes: set[str] = set()
        self.named_zone: ZoneInfo | None = None

    def instants(self, when: datetime) -> tuple[float, ...]:
        """Returns a time's POSIX seconds, or both where a clock change makes it ambiguous."""
        if when.tzinfo is None:
            self.notes.add(ZONELESS)
            return (when.replace(tzinfo=UTC).timestamp(),)
        if isinstance(when.tzinfo, ZoneInfo):
            other = when.replace(fold=1)
            if other.utcoffset() != when.utcoffset():
                self.notes.add(CLOCK_CHANGE)
                return when.timestamp(), other.timestamp()
        return (when.timestamp(),)

    def moment(
        self, role: str, cells: dict[str, str], start: datetime | None = None
    ) -> datetime | None:
        cell, clock = cells.get(role), cells.get(f"{role}_time")
        if cell is None and clock is None:
            return None
        if any(part is not None and part.lower() in ABSENT for part in (cell, clock)):
            return None
        day_first, blamed = self._conventions.day_first, role
        if cell and self._year_first and re.match(r"\d\d[-/.]", cell):
            cell = f"20{cell}"
        if cell and self._conventions.lacks_century:
            cell = NO_CENTURY.sub(r"\g<1>20\2", cell)
        try:
            if clock is None:
                when = read_datetime(cell or "", day_first)
                if self._conventions.swap:
                    when = datetime.combine(swapped(when.date()), when.timetz())
            else:
                day = start.date() if start and not cell else read_date(cell or "", day_first)
                day = swapped(day) if cell and self._conventions.swap else day
                blamed = f"{role}_time"
                when = at_time_of_day(day, clock)
                if start and not cell and when.time() < start.time():
                    when += timedelta(days=1)
            if when.tzinfo is None and (zone := self._zone_of(role, cells, when)):
                return when.replace(tzinfo=zone)
        except ValueError as error:
            raise self._error(blamed, cells, error) from None
        if when.tzinfo is None and self._needs_zone:
            raise self._error(blamed, cells, ValueError(NO_ZONE), ambiguous=True)
        if not self.named_zone and "/" in (name := cells.get("arrival_zone", "")):
            self.named_zone = _region(name)
        return when

    def _zone_of(self, role: str, cells: dict[str, str], when: datetime) -> tzinfo | None:
        if role in self._heading_zones:
            zone, note = self._heading_zones[role]
            self.notes.update(note)
            return zone
        name = cells.get(f"{role}_zone") or cells.get("arrival_zone", "")
        if self._clock.is_utc:  # a column of zones then says only where the site is
            self.notes.update(filter(None, [self._clock.note]))
            self.named_zone = self.named_zone or (_region(name) if "/" in name else None)
            return UTC
        if name.lower() in ABSENT:
            self.notes.update(filter(None, [self._clock.note]))
            return self._zone
        try:
            named = read_zone(name)
        except ValueError as error:
            if self._zone or not self._needs_zone:
                return self._zone
            raise ZoneError(f"{error}; give --timezone") from None
        if isinstance(named, ZoneInfo):
            self.named_zone = self.named_zone or named
        elif self._zone and self._zone.tzname(when) == name.upper():  # CST is also China's
            return timezone(when.replace(tzinfo=self._zone).utcoffset() or timedelta())
        return named


def _heading_zones(columns: Columns, own: ZoneInfo | None) -> dict[str, tuple[tzinfo, list[str]]]:
    """Returns, by role, the zone that a heading names and what to note of it."""
    zones: dict[str, tuple[tzinfo, list[str]]] = {}
    for role in ("arrival", "departure", "stated_departure", *REAL_TIMES):
        for part in filter(columns.index.__contains__, (role, f"{role}_time")):
            name = zone_in_heading(columns.heading(part))
            if not name or name.lower() in ("utc", "gmt", "z"):
                if name or columns.says(part, "utc"):
                    zones[role] = UTC, []
            elif own and goes_by(own, name):  # a heading says CET in summer too
                zones[role] = own, []
            else:
                zones[role] = read_zone(name), [ALL_YEAR] * name.isalpha()
    if "arrival" in zones and "departure" not in columns.index:
        zones.setdefault("departure", zones["arrival"])
    for role in REAL_TIMES if "arrival" in zones else ():
        zones.setdefault(role, zones["arrival"])
    return zones


def _region(name: str) -> ZoneInfo | None:
    try:
        zone = read_zone(name)
    except ValueError:
        return None
    return zone if isinstance(zone, ZoneInfo) else None
