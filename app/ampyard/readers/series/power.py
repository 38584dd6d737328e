"""A building's load or an array's output by quarter hour, and how it falls on given dates."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cached_property

import numpy as np

from ampyard.model.slots import SLOT_S, SLOTS_PER_DAY, Floats, slot_of
from ampyard.readers.series.power_clock import Clock, standard_offset
from ampyard.readers.series.power_columns import Kind

QUIET_WEEKEND_SHARE = 0.95
_COMMON_YEAR = 2001


@dataclass(frozen=True, kw_only=True)
class Power:
    kind: Kind
    first_slot: int
    """In a typical year, slots count as if the file's clock were UTC."""
    kw: Floats
    typical: bool
    clock: Clock
    zone: tzinfo | None
    """None if neither the file nor the user names one."""
    has_offsets: bool = True
    """False if the times were placed by `zone`, since the file does not say where it is from."""
    column: str
    unit: str
    step_s: float
    stamps_end: bool
    readings: int
    missing: int
    """Rows without a value."""
    filled: int
    """Quarter hours."""
    notes: list[str]

    @property
    def slots(self) -> range:
        return range(self.first_slot, self.first_slot + len(self.kw))

    def on(self, slots: range, zone: tzinfo) -> dict[int, float]:
        """Returns the kW in those of the slots that the file covers."""
        own = self.slots
        sources = (self._typical_slot(slot, zone) for slot in slots) if self.typical else slots
        pairs = zip(slots, sources, strict=True)
        return {slot: float(self.kw[at - own.start]) for slot, at in pairs if at in own}

    def in_year(self, year: int, zone: tzinfo) -> dict[int, float]:
        """Returns the kW by slot, moved to that year. Load keeps its weekdays and wall clock."""
        if self.typical:
            ends = (slot_of(datetime(y, 1, 1, tzinfo=zone).timestamp()) for y in (year, year + 1))
            return self.on(range(*ends), zone)
        days = (year - datetime.fromtimestamp(self.first_slot * SLOT_S, zone).year) * 365.2425
        if self.kind == "solar" or not days:
            by = round(days) * SLOTS_PER_DAY
            return {slot + by: kw for slot, kw in self.on(self.slots, zone).items()}
        shift, own = timedelta(weeks=round(days / 7)), self.slots
        near = own.start + shift.days * SLOTS_PER_DAY
        sources = {
            slot: slot_of((datetime.fromtimestamp(slot * SLOT_S, zone) - shift).timestamp())
            for slot in range(near - 8, near + len(own) + 8)
        }
        return {slot: float(self.kw[at - own.start]) for slot, at in sources.items() if at in own}

    def time_of(self, slot: int) -> str:
        return time_of(slot, self.typical, self.zone)

    @property
    def how_laid(self) -> str | None:
        if not self.typical:
            return None
        by = "date" if self.saturday is None else "date, with its two quietest days on weekends"
        return f"The file names no year. It is laid on any year in {self.clock} time, by {by}."

    @cached_property
    def saturday(self) -> int | None:
        """Returns the first of a typical load's two quietest weekdays, as an ordinal modulo 7."""
        skip = -self.first_slot % SLOTS_PER_DAY
        weeks = (len(self.kw) - skip) // (7 * SLOTS_PER_DAY)
        if not self.typical or self.kind != "load" or weeks < 2:
            return None
        days = self.kw[skip : skip + weeks * 7 * SLOTS_PER_DAY].reshape(weeks, 7, -1).mean((0, 2))
        pairs = (days + np.roll(days, -1)) / 2
        if pairs.min() >= QUIET_WEEKEND_SHARE * days.mean():
            return None
        first = datetime.fromtimestamp((self.first_slot + skip) * SLOT_S, UTC)
        return (first.toordinal() + int(pairs.argmin())) % 7

    def _typical_slot(self, slot: int, zone: tzinfo) -> int:
        when = datetime.fromtimestamp(slot * SLOT_S, zone)
        if self.clock == "standard":
            when = when.astimezone(UTC) + standard_offset(zone, when.year)
        year = datetime.fromtimestamp(self.first_slot * SLOT_S, UTC).year
        leap_day = (when.month, when.day) == (2, 29) and year == _COMMON_YEAR
        day = date(year, when.month, when.day - leap_day)
        if self.saturday is not None:
            # The nearest day of the file that is the same day of the week.
            shift = (self.saturday + when.weekday() - 5 - day.toordinal() + 3) % 7 - 3
            day += timedelta(shift)
            day += timedelta(weeks=year - day.year)
        return slot_of(datetime.combine(day, when.time(), UTC).timestamp())


def time_of(slot: int, typical: bool, zone: tzinfo | None) -> str:
    """Returns a slot's time, with no year for a typical year and no offset without a zone."""
    when = datetime.fromtimestamp(slot * SLOT_S, UTC if typical else zone or UTC)
    if typical:
        return f"{when.day} {when:%b %H:%M}"
    return when.isoformat(timespec="minutes")[: None if zone else 16]
