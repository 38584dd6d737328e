"""One row of an export as a session, or the reason why it is none."""

import re
import sys
from collections import Counter
from datetime import datetime
from functools import partial
from math import inf
from zoneinfo import ZoneInfo

from ampyard.model.chargers.charger import charger_id_of
from ampyard.model.sessions import Session
from ampyard.model.slots import DAY_S, HOUR_S
from ampyard.readers.sessions.cell_error import cell_error
from ampyard.readers.sessions.clock import Clock
from ampyard.readers.sessions.columns import ABSENT, Columns
from ampyard.readers.sessions.conventions import Conventions, Hints
from ampyard.readers.sessions.peaks import MAX_CAR_KW
from ampyard.readers.sessions.times import TimeReader
from ampyard.readers.tables.durations import read_duration
from ampyard.readers.tables.numbers import read_number
from ampyard.readers.tables.spreadsheet import plain_text
from ampyard.readers.tables.times import NO_ZONE

MAX_STAY_DAYS = 31
MAX_KWH = 1000
MAX_VALUE = 10**9
MAX_CAR_A = 1000
ASSUMED_KW = 7.0
BRIEF_KWH = 1.0
"""Less than this can flow within the minute that an export rounds both its times to."""
TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

BRIEF = "Sessions that begin and end in the same minute, and were given one: {}."
NO_END = (
    "Sessions with no end or duration: {}. Each lasts as long as its energy takes at "
    f"{ASSUMED_KW:g} kW. A replay then has little charging to move, and may understate savings. "
    "If the file has an end, give --column departure=HEADING."
)
CHARGING_ONLY = (
    "Sessions that end with their charging, for want of an unplugging time: {}. A replay then "
    "has little charging to move, and may understate savings."
)
AT_MIDNIGHT = "Sessions that begin at midnight sharp: {}."


class RowReader:
    """Turns rows into sessions. `noted` counts the sessions by what was assumed of them."""

    def __init__(
        self,
        columns: Columns,
        conventions: Conventions,
        hints: Hints,
        zone: ZoneInfo | None,
        needs_zone: bool,
        clock: Clock,
    ) -> None:
        self._columns, self._conventions = columns, conventions
        self._times = TimeReader(columns, conventions, hints, zone, needs_zone, clock)
        self._error = partial(cell_error, columns)
        self._has_end = conventions.has_end
        self._charging_only = not self._has_end and columns.says("duration", "charging")
        self._charger_ids: dict[str, str | None] = {}
        self._notes = self._times.notes
        self.noted: Counter[str] = Counter()

    @property
    def named_zone(self) -> ZoneInfo | None:
        return self._times.named_zone

    def session(self, number: int, cells: dict[str, str]) -> Session | str:
        if not cells:
            return "totals row"
        self._notes.clear()
        if not (start := self._times.moment("arrival", cells)):
            return "no arrival"
        energy_kwh = self._energy_kwh(cells)
        if not energy_kwh:
            return "no energy"
        if energy_kwh < 0:
            return "negative energy"
        arrival, departure = self._stay(start, energy_kwh, cells)
        if departure is None:
            return "no departure"
        if departure <= arrival:
            return "departure not after arrival"
        if departure - arrival > MAX_STAY_DAYS * DAY_S:
            return f"stay longer than {MAX_STAY_DAYS} days"
        stated = self._times.moment("stated_departure", cells)
        plugged_at, unplugged_at = self._real_stay(start, arrival, departure, cells)
        session = Session(
            session_id=plain_text(cells.get("session_id", "")) or f"row-{number}",
            charger_id=self._charger_id(cells.get("charger_id", "")),
            driver_id=self._name(cells.get("driver_id", "")),
            arrival=arrival,
            departure=departure,
            energy_kwh=energy_kwh,
            stated_departure=self._times.instants(stated)[0] if stated else None,
            stated_kwh=self._amount("stated", cells, 0, MAX_KWH),
            value=self._amount("value", cells, 0, MAX_VALUE),
            car_max_a=self._car_limit("car_max_a", cells, "A", MAX_CAR_A),
            car_phases=self._car_phases(cells),
            car_max_kw=self._car_limit("car_max_kw", cells, "kW", MAX_CAR_KW),
            plugged_at=plugged_at,
            unplugged_at=unplugged_at,
            no_show=self._no_show(cells),
        )
        if not (start.hour or start.minute or start.second):
            self._notes.add(AT_MIDNIGHT)
        if self._notes:
            self.noted.update(self._notes)
        return session

    def _charger_id(self, cell: str) -> str | None:
        """Returns the charger's id in a form that a site file can hold."""
        if cell not in self._charger_ids:
            name = self._name(cell)
            self._charger_ids[cell] = name and charger_id_of(name)
        return self._charger_ids[cell]

    def _name(self, cell: str) -> str | None:
        # Interned, since a million rows name the same few chargers and drivers.
        absent = not cell if self._columns.is_own_form else cell.lower() in ABSENT
        return None if absent else sys.intern(plain_text(cell))

    def _stay(
        self, start: datetime, kwh: float, cells: dict[str, str]
    ) -> tuple[float, float | None]:
        arrivals = self._times.instants(start)
        arrival = arrivals[0]
        if end := self._times.moment("departure", cells, start):
            if (start.tzinfo is None) != (end.tzinfo is None):
                role = "departure" if start.tzinfo else "arrival"
                raise self._error(role, cells, ValueError(NO_ZONE), ambiguous=True)
            departures = self._times.instants(end)
            for begins in arrivals:
                for ends in departures:
                    if ends > begins:
                        return begins, ends
            if departures[0] != arrival:
                return arrival, departures[0]
        if length_s := self._duration_s(cells):
            if self._charging_only:
                self._notes.add(CHARGING_ONLY)
            if not end or length_s <= 60:
                return arrival, arrival + length_s
        if (end or length_s == 0) and kwh < BRIEF_KWH:
            self._notes.add(BRIEF)
            return arrival, arrival + 60
        if end or length_s == 0:
            return arrival, arrival
        if self._has_end or self._conventions.has_duration:
            return arrival, None
        self._notes.add(NO_END)
        return arrival, arrival + max(60, round(kwh / ASSUMED_KW * HOUR_S))

    def _real_stay(
        self, start: datetime, arrival: float, departure: float, cells: dict[str, str]
    ) -> tuple[float | None, float | None]:
        """Returns when the car really came and left, each only if the row says so."""
        came = self._real_instants("plugged_at", start, cells)
        left = self._real_instants("unplugged_at", start, cells)
        if not (came or left):
            return None, None
        begins = came[0] if came else arrival
        ends = next((at for at in left or (departure,) if at > begins), None)
        if ends is not None and ends - begins <= MAX_STAY_DAYS * DAY_S:
            return begins if came else None, ends if left else None
        if ends is not None:
            cause = f"makes the stay longer than {MAX_STAY_DAYS} days"
        elif left:
            cause = f"is not after {'plugged_at' if came else 'the arrival'}"
        else:
            cause = "is not before the departure; give an unplugged_at after it"
        raise self._error("unplugged_at" if left else "plugged_at", cells, ValueError(cause))

    def _real_instants(
        self, role: str, start: datetime, cells: dict[str, str]
    ) -> tuple[float, ...]:
        if role not in cells or not (when := self._times.moment(role, cells)):
            return ()
        if (start.tzinfo is None) != (when.tzinfo is None):
            blamed = role if start.tzinfo else "arrival"
            raise self._error(blamed, cells, ValueError(NO_ZONE), ambiguous=True)
        return self._times.instants(when)

    def _no_show(self, cells: dict[str, str]) -> bool:
        cell = cells.get("no_show", "").lower()
        if cell in ABSENT:
            return False
        if (truth := TRUTHS.get(re.sub(r"[.,]0+$", "", cell))) is None:
            cause = ValueError("must be true or false, yes or no, 1 or 0, or empty")
            raise self._error("no_show", cells, cause)
        return truth

    def _duration_s(self, cells: dict[str, str]) -> float | None:
        cell = cells.get("duration", "")
        if cell.lower() in ABSENT:
            return None
        try:
            return read_duration(cell, self._conventions.unit["duration"], self._conventions.mark)
        except ValueError as error:
            if self._has_end:  # it was only a stand-in for an end that is missing
                return None
            raise self._error("duration", cells, error) from None

    def _energy_kwh(self, cells: dict[str, str]) -> float | None:
        if "energy" in cells:
            return self._amount("energy", cells, -inf, MAX_KWH)
        start, stop = (self._amount(r, cells, 0, 1e12) for r in ("meter_start", "meter_stop"))
        if start is None or stop is None:
            return None
        if stop - start > MAX_KWH:
            cause = ValueError(f"is more than {MAX_KWH} kWh above the first reading")
            raise self._error("meter_stop", cells, cause)
        return round(stop - start, 6)

    def _car_limit(self, role: str, cells: dict[str, str], unit: str, most: float) -> float | None:
        cell = cells.get(role, "")
        if cell.lower() in ABSENT:
            return None
        try:
            limit = read_number(cell, self._conventions.mark, unit)
            if not 0 < limit <= most:
                raise ValueError(f"must be above 0 and at most {most} {unit}, or empty if unknown")
        except ValueError as error:
            raise self._error(role, cells, error) from None
        return limit

    def _car_phases(self, cells: dict[str, str]) -> int | None:
        cell = cells.get("car_phases", "")
        if cell.lower() in ABSENT:
            return None
        if not re.fullmatch(r"[123]([.,]0+)?", cell):
            cause = ValueError("must be 1, 2 or 3, or empty if unknown")
            raise self._error("car_phases", cells, cause)
        return int(cell[0])

    def _amount(self, role: str, cells: dict[str, str], least: float, most: float) -> float | None:
        cell = cells.get(role, "")
        if cell.lower() in ABSENT:
            return None
        try:
            if role == "value":
                amount = read_number(cell, self._conventions.mark)
            else:
                amount = self._conventions.kwh(role, cells)
            if not least <= amount <= most:
                option = "; if it is in Wh, give --column energy_wh=HEADING" * (role == "energy")
                raise ValueError(f"is not between 0 and {most:.0f}{option}")
        except ValueError as error:
            raise self._error(role, cells, error) from None
        return amount
