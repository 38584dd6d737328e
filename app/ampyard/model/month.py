"""A calendar month on a site's own clock."""

from datetime import datetime
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo


class Month(NamedTuple):
    """Months sort in order of time, and so do their names."""

    year: int
    number: int

    @classmethod
    def named(cls, name: str) -> Self:
        """Returns the month with a name such as 2027-01."""
        return cls(*map(int, name.split("-")))

    @classmethod
    def at(cls, at: float, zone: ZoneInfo) -> Self:
        local = datetime.fromtimestamp(at, zone)
        return cls(local.year, local.month)

    def __str__(self) -> str:
        return f"{self.year:04}-{self.number:02}"

    @property
    def next(self) -> "Month":
        return self.plus(1)

    def plus(self, months: int) -> "Month":
        year, index = divmod(12 * self.year + self.number - 1 + months, 12)
        return Month(year, index + 1)

    def start(self, zone: ZoneInfo, day: int = 1) -> float:
        return datetime(self.year, self.number, day, tzinfo=zone).timestamp()

    def end(self, zone: ZoneInfo, day: int = 1) -> float:
        return self.next.start(zone, day)
