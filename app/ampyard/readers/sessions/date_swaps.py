"""Evidence that days and months have changed places, as a spreadsheet does up to the 12th."""

from dataclasses import dataclass
from datetime import date

LONG_DAYS = 14
"""A stay or a gap of a day or two becomes one of about a month when the two change places."""


def swapped(day: date) -> date:
    return day.replace(month=day.day, day=day.month) if day.day <= 12 else day


@dataclass
class Swaps:
    """Counts of what swapping would mend and what it would break."""

    mended_stays: int = 0
    broken_stays: int = 0
    jumps: int = 0
    jumps_if_swapped: int = 0
    has_late_days: bool = False
    _last: date | None = None

    def see(self, arrival: date, departure: date | None) -> None:
        self.has_late_days |= arrival.day > 12
        if departure and departure != arrival:
            fits = 0 <= (departure - arrival).days <= LONG_DAYS
            would_fit = 0 <= (swapped(departure) - swapped(arrival)).days <= LONG_DAYS
            self.mended_stays += would_fit and not fits
            self.broken_stays += fits and not would_fit
        if self._last and self._last != arrival:
            self.jumps += abs((arrival - self._last).days) > LONG_DAYS
            self.jumps_if_swapped += abs((swapped(arrival) - swapped(self._last)).days) > LONG_DAYS
        self._last = arrival

    @property
    def certain(self) -> bool:
        return self.mended_stays >= 3 + 10 * self.broken_stays

    @property
    def likely(self) -> bool:
        by_order = self.has_late_days and self.jumps >= 2 + 2 * self.jumps_if_swapped
        return self.mended_stays > self.broken_stays or (by_order and not self.broken_stays)
