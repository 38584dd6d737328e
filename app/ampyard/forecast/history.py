"""The sessions that have ended at a site."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.model.sessions import Session
from ampyard.model.site import Site
from ampyard.model.slots import DAY_S, HOUR_S, Floats, Ints

KEPT_SESSIONS = 4000
KEPT_S = 35 * DAY_S
"""A session is forgotten once it is beyond both bounds, so a large site keeps whole weeks."""

CUT_SHORT_FACTOR = 1.6
"""A car that left while drawing wanted more. Believing the meter would make scarcity permanent."""

LOOKED_BACK_DAYS = 84
QUIET_SHARE, HOLIDAY_SHARE = 0.7, 0.25

_EPOCH_WEEKDAY = 3


class Columns(NamedTuple):
    """Past sessions as arrays, with an entry for each. A figure that was not stated is NaN."""

    arrival: Floats
    stay_h: Floats
    wanted_kwh: Floats
    stated_stay_h: Floats
    stated_kwh: Floats


class History:
    """An immutable record of the most recently ended sessions, oldest first."""

    _rated: tuple[Site, Floats] | None

    def __init__(self, sessions: Iterable[Session] = ()) -> None:
        ordered = tuple(sorted(sessions, key=lambda session: session.departure))
        self._keep(ordered, _table(ordered), np.array([s.driver_id or "" for s in ordered], str))

    def __len__(self) -> int:
        return len(self.sessions)

    def add(self, session: Session) -> "History":
        longer = History()
        longer._keep(
            (*self.sessions, session),
            np.hstack([self.columns, _table([session])]),
            np.append(self._drivers, session.driver_id or ""),
        )
        return longer

    def anonymised(self, driver_ids: Collection[str]) -> "History":
        """Returns the history without these drivers' names. Their stays still count."""
        if not any(session.driver_id in driver_ids for session in self.sessions):
            return self
        return History(
            replace(s, driver_id=None) if s.driver_id in driver_ids else s for s in self.sessions
        )

    def of_driver(self, driver_id: str | None) -> Ints:
        """Returns the positions of a driver's sessions. Anonymous sessions belong to nobody."""
        if not driver_id:
            return np.zeros(0, dtype=np.int64)
        return np.flatnonzero(self._drivers == driver_id)

    @cached_property
    def driver_numbers(self) -> Ints:
        """Returns a number for each session's driver. Anonymous sessions share one."""
        return np.unique(self._drivers, return_inverse=True)[1]

    def stay_spread(self) -> float:
        """Returns how far a stay is from its driver's mean, as a share of the mean stay."""
        stay_h = self.columns.stay_h
        if not len(stay_h):
            return 0.0
        driver = self.driver_numbers
        visits = np.bincount(driver)
        usual_h = np.where(visits > 2, np.bincount(driver, stay_h) / visits, stay_h.mean())[driver]
        return float(min(0.5, np.abs(stay_h - usual_h).mean() / max(stay_h.mean(), 1e-9)))

    def local_arrivals(self, zone: ZoneInfo) -> Floats:
        """Returns each arrival as `local_days` gives it."""
        if zone not in self._local:
            self._local[zone] = local_days(self.columns.arrival, zone)
        return self._local[zone]

    def rated_kw(self, site: Site) -> Floats:
        """Returns the power of each session's charger, or NaN if the site has no such charger."""
        if self._rated is None or self._rated[0] is not site:
            kw: dict[str | None, float] = {each.id: site.max_kw(each) for each in site.chargers}
            self._rated = site, np.array([kw.get(s.charger_id, np.nan) for s in self.sessions])
        return self._rated[1]

    def _keep(self, sessions: tuple[Session, ...], table: Floats, drivers: np.ndarray) -> None:
        arrival = Columns(*table).arrival
        first = 0
        if len(sessions) > KEPT_SESSIONS:
            first_recent = int(np.argmax(arrival >= arrival[-1] - KEPT_S))
            first = min(len(sessions) - KEPT_SESSIONS, first_recent)
        table.flags.writeable = False
        self.sessions = sessions[first:]
        self.columns = Columns(*table[:, first:])
        self._drivers = drivers[first:]
        self._local: dict[ZoneInfo, Floats] = {}
        self._rated = None


def usual_days(local: Floats, last: float, count: int) -> Floats:
    """Returns the latest days up to `last`, rising, without holidays and the weeks of them.

    Those are working days or weeks far quieter than the site's busy ones. They say nothing of the
    weeks to come.
    """
    first = max(local.min() // 1, last - LOOKED_BACK_DAYS + 1)
    days = np.arange(first, last + 1)
    cars = np.bincount(
        (local[(local >= first) & (local < last + 1)] - first).astype(int), minlength=len(days)
    )
    working, week = days % 7 < 5, ((days - first + first % 7) // 7).astype(int)
    if not working.any():
        return days[-count:]
    per_day = np.bincount(week, cars * working) / np.maximum(np.bincount(week, working), 1)
    quiet = per_day[week] < QUIET_SHARE * np.quantile(per_day[week[working]], 0.7)
    quiet |= cars < HOLIDAY_SHARE * np.quantile(cars[working], 0.7)
    return np.asarray(days[~(quiet & working)][-count:])


def local_days(times: Floats, zone: ZoneInfo) -> Floats:
    """Returns days on the wall clock since a Monday's midnight. The fraction is the time of day."""
    days, day_of = np.unique(np.floor(times / DAY_S), return_inverse=True)
    offsets_s = np.array([_offset_s(zone, day) for day in days.tolist()], dtype=float)
    return np.asarray((times + offsets_s[day_of]) / DAY_S + _EPOCH_WEEKDAY)


def local_day(time: float, zone: ZoneInfo) -> float:
    """Returns one time as `local_days` gives it."""
    return (time + _offset_s(zone, time // DAY_S)) / DAY_S + _EPOCH_WEEKDAY


@lru_cache(maxsize=4096)
def _offset_s(zone: ZoneInfo, utc_day: float) -> float:
    # One offset a day is an hour out for part of two days a year, which a forecast can bear.
    offset = datetime.fromtimestamp((utc_day + 0.5) * DAY_S, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


def _table(sessions: Sequence[Session]) -> Floats:
    rows = [
        (
            s.arrival,
            (s.departure - s.arrival) / HOUR_S,
            s.energy_kwh * (CUT_SHORT_FACTOR if s.cut_short else 1.0),
            None if s.stated_departure is None else (s.stated_departure - s.arrival) / HOUR_S,
            s.stated_kwh,
        )
        for s in sessions
    ]
    return np.array(rows, dtype=float).reshape(-1, len(Columns._fields)).T.copy()
