"""One day's trips, from whichever file they came."""

import difflib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from zoneinfo import ZoneInfo

from ampyard.fleet.depot.values import Trip
from ampyard.model.errors import InputError
from ampyard.model.slots import HOUR_S
from ampyard.readers.tables.cells import quoted

MAX_TRIPS = 3000
MAX_HOURS = 48
MAX_TRIP_KM = 2000


@dataclass(frozen=True, kw_only=True)
class Timetable:
    path: Path
    day: date
    trips: Sequence[Trip]
    notes: Sequence[str] = ()
    """What was assumed or left out."""

    def __post_init__(self) -> None:
        check_count(self.path, len(self.trips))
        [(name, count)] = Counter(trip.id for trip in self.trips).most_common(1)
        if count > 1:
            raise InputError(f"{self.path}: {count} trips have the id {quoted(name)}")
        first = min(self.trips, key=lambda trip: trip.start)
        last = max(self.trips, key=lambda trip: trip.end)
        if last.end - first.start > MAX_HOURS * HOUR_S:
            raise InputError(
                f"{self.path}: from trip {quoted(first.id)} to trip {quoted(last.id)} is more "
                f"than the limit of {MAX_HOURS} hours"
            )


def check_count(path: Path, count: int) -> None:
    if not count:
        raise InputError(f"{path}: it has no trips")
    if count > MAX_TRIPS:
        raise InputError(
            f"{path}: more than the limit of {MAX_TRIPS:,} trips in a day; "
            "choose this depot's routes with --route"
        )


def day_start(day: date, zone: ZoneInfo) -> float:
    """Returns the moment at which a timetable's clock reads 0:00.

    That is noon less 12 hours, so that a clock change in the night moves none of the day's trips.
    """
    return datetime.combine(day, time(12), zone).timestamp() - 12 * HOUR_S


def listed(names: Iterable[str], most: int = 12) -> str:
    shown = [quoted(name) for name in dict.fromkeys(names)]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if shown[most:] else "")


def unknown_route(path: Path, name: str, known: Sequence[str]) -> InputError:
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {quoted(close[0])}?" if close else f"it has {listed(known, 40) or 'none'}"
    return InputError(f"{path}: there is no route {quoted(name)}; {hint}")
