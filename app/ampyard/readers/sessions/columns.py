"""Which columns of an export hold what, by their headings and a sample of their cells."""

import re
from collections.abc import Callable, Mapping
from itertools import islice

from ampyard.model.errors import InputError
from ampyard.readers.sessions.cell_kinds import kinds_of
from ampyard.readers.sessions.drivers import driver_column
from ampyard.readers.sessions.headings import UNKNOWN, meanings
from ampyard.readers.sessions.peaks import peak_column
from ampyard.readers.sessions.sites import charger_within, site_columns
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.durations import UNIT_S
from ampyard.readers.tables.table import Table, heading_key, is_total

COLUMNS = (
    *("session_id", "charger_id", "driver_id", "arrival", "departure"),
    *("energy_kwh", "stated_departure", "stated_kwh", "value"),
)
CAR_COLUMNS = ("car_max_a", "car_phases", "car_max_kw")
REAL_TIMES = ("plugged_at", "unplugged_at")
HABIT_COLUMNS = (*REAL_TIMES, "no_show")
"""What a driver really did, beside the times that were booked."""
UNIT_KWH = {"kwh": 1.0, "wh": 0.001, "mwh": 1000.0}
ABSENT = frozenset(
    (
        *("", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "#n/a", "nan", "nat", "null"),
        *("none", "\\n", "ongoing", "in progress", "active", "0000-00-00 00:00:00"),
    )
)
SAMPLE_ROWS = 200
EVIDENCE_ROWS = 20_000
"""How far to look where the first rows may not be like the rest."""

_WITH_UNIT = {
    **{
        f"{role}_{u}": (role, u)
        for role in ("energy", "meter_start", "meter_stop")
        for u in UNIT_KWH
    },
    **{f"duration_{unit}": ("duration", unit) for unit in UNIT_S},
    "stated_kwh": ("stated", "kwh"),
    "stated_wh": ("stated", "wh"),
    "peak_kw": ("peak", "kw"),
    "peak_w": ("peak", "w"),
}
NAMES = (
    *(name for name in COLUMNS if name not in _WITH_UNIT),
    *("arrival_time", "departure_time", "arrival_zone", "departure_zone", "duration", "port"),
    "site",
    *_WITH_UNIT,
    *CAR_COLUMNS,
    *HABIT_COLUMNS,
)
"""What --column takes."""
_OWN = {heading_key(name): name for name in (*COLUMNS, *CAR_COLUMNS, *HABIT_COLUMNS)}

_BEGINS, _ENDS = {"start", "plugin", "created"}, {"end", "plugout", "completed"}
_WHEN = {"date", "time", "utc", "session", "charging", "parked", "port", "h", "s", "ms"}
_ENERGY = {"energy", *UNIT_KWH}
_LABEL = {"id", "name"}


def header_score(cells: list[str]) -> float:
    """Counts how many of the things that a session has are named in the row."""
    named = [meanings(cell) for cell in cells if not re.search(r"\d\d", cell)]
    kinds = (_BEGINS, _ENDS, _ENERGY, {"duration"}, {"date", "time"}, {"station"}, {"user"}, _LABEL)
    found = sum(any(words & kind for words in named) for kind in kinds)
    # A title is one cell, however many of these words it has.
    return min(found, sum(bool(words - {UNKNOWN}) for words in named)) if len(cells) > 1 else 0


def by_hand_score(by_hand: Mapping[str, str]) -> Callable[[list[str]], float]:
    wanted = {heading_key(h) for h in by_hand.values() if h and not h.isdigit()}
    return lambda cells: header_score(cells) + 10 * len(wanted & set(map(heading_key, cells)))


class Columns:
    """The columns of an export by role, which is a name of `NAMES` without its unit."""

    def __init__(self, table: Table, by_hand: Mapping[str, str]) -> None:
        self._table = table
        rows = (cells for _, cells in table.rows() if not is_total(cells))
        sample = list(islice(rows, SAMPLE_ROWS))
        self.width = len(table.headings) or max(map(len, sample), default=0)
        self.headings = table.headings or [""] * self.width
        self._words = list(map(meanings, self.headings))
        self.has_unit_row = bool(table.headings and sample and _is_unit_row(sample[0]))
        self._row_units = [frozenset[str]()] * self.width
        if self.has_unit_row:
            self._row_units = [meanings(cell) - {UNKNOWN} for cell in sample.pop(0)]
        self._cells = [
            [row[i] for row in sample if i < len(row) and row[i].lower() not in ABSENT]
            for i in range(self.width)
        ]
        self._kinds = list(map(kinds_of, self._cells))
        self.index: dict[str, int] = {}
        self.unit: dict[str, str | None] = {}
        self.assumptions: list[str] = []
        self._settled: set[str] = set()
        for name, heading in by_hand.items():
            self._assign(name, self._named(name, heading))
        self._by_hand = set(self._settled)
        self._own_names()
        self._recognise_times()
        self._recognise_amounts()
        self._recognise_names()
        self._recognise_driver()
        self._recognise_site()
        self._check()

    def heading(self, role: str) -> str:
        return self.headings[self.index[role]] or f"column {self.index[role] + 1}"

    def says(self, role: str, meaning: str) -> bool:
        return role in self.index and meaning in self._words[self.index[role]]

    def by_hand(self, role: str) -> bool:
        return role in self._by_hand

    def unused(self) -> list[str]:
        return [h for i, h in enumerate(self.headings) if h and i not in self.index.values()]

    def spare_times(self) -> list[int]:
        """Returns the columns of dates with times that no role has taken."""
        spare = (index for index in range(self.width) if index not in self.index.values())
        return [index for index in spare if self.headings[index] and self._is(index, "moment")]

    def _is(self, index: int, kind: str) -> bool:
        return kind in self._kinds[index]

    def _named(self, name: str, heading: str) -> int | None:
        if name not in NAMES:
            raise InputError(f"--column: {quoted(name)} is not one of {', '.join(NAMES)}")
        if not heading:
            return None
        found = [i for i, h in enumerate(self.headings) if h == heading] or [
            i for i, h in enumerate(self.headings) if h and heading_key(h) == heading_key(heading)
        ]
        if len(found) == 1:
            return found[0]
        if heading in map(str, range(1, self.width + 1)):
            return int(heading) - 1
        raise InputError(
            f"{self._table.path}: --column {name}: {len(found) or 'no'} columns are named "
            f"{quoted(heading)}; give a number from 1 to {self.width}, or one of {self._listed()}"
        )

    def _listed(self) -> str:
        return ", ".join(quoted(heading) for heading in self.headings[:40] if heading)

    def _assign(self, name: str, index: int | None) -> None:
        role, unit = _WITH_UNIT.get(name, (name, None))
        self._settled.add(role)
        if index is not None:
            units = UNIT_S if role == "duration" else UNIT_KWH
            shown = [u for u in units if u in self._row_units[index] or u in self._words[index]]
            self.index[role] = index
            self.unit[role] = unit or (shown[0] if len(shown) == 1 else None)
            if role == "duration" and re.search(
                r"(?<!h[:_])mm[:_]ss", self.headings[index].lower()
            ):
                self.unit[role] = "min"

    def _own_names(self) -> None:
        own = [_OWN.get(heading_key(heading)) for heading in self.headings]
        self.is_own_form = {"arrival", "departure", "energy_kwh"} <= set(own)
        for index, name in enumerate(own):
            role = _WITH_UNIT.get(name or "", (name,))[0]
            if not name or role in self._settled or index in self.index.values():
                continue
            # In another's export, Unplugged at is the departure.
            if name in HABIT_COLUMNS and not self.is_own_form:
                continue
            if own.count(name) > 1:
                cause = f"two columns are named {name}; choose with --column {name}={index + 1}"
                raise self._table.fault(self._table.header_line, cause)
            if (
                name in ("arrival", "departure")
                and self._is(index, "clock")
                and not self._is(index, "moment")
            ):
                continue
            # In another's export, Value is as likely a price paid or a meter's reading.
            if name != "value" or self.is_own_form:
                if name == "energy_kwh" and self._row_units[index] & {"wh", "mwh"}:
                    raise self._table.fault(
                        self._table.header_line + 1,
                        "the heading says kWh, but this row another unit; give --column energy_wh=",
                    )
                self._assign(name, index)

    def _scores(
        self,
        wanted: Mapping[str, float],
        allowed: set[str],
        kinds: tuple[str, ...] | None,
        needs: set[str] | None,
    ) -> dict[int, float]:
        """Rates each free column with a `wanted` word and no other but `allowed`, best first."""
        scores = {}
        for index, words in enumerate(self._words):
            fits = words & wanted.keys() and not words - wanted.keys() - allowed - {UNKNOWN}
            if not fits or (needs and not words & needs) or index in self.index.values():
                continue
            if kinds is None or self._kinds[index] & {*kinds, "empty"}:
                score = sum(wanted.get(word, 0) for word in words) - 2 * (UNKNOWN in words)
                scores[index] = score - 10 * self._is(index, "empty") - self._is(index, "date") / 4
        return dict(sorted(scores.items(), key=lambda pair: -pair[1]))

    def _pick(
        self,
        role: str,
        wanted: Mapping[str, float],
        allowed: set[str],
        kinds: tuple[str, ...] | None = None,
        needs: set[str] | None = None,
    ) -> None:
        """Gives a role the column that `_scores` rates best."""
        if role in self._settled or not (scores := self._scores(wanted, allowed, kinds, needs)):
            return
        best, *rest = scores
        self._assign(role, best)
        for rival in rest:
            alike = scores[rival] == scores[best] and self._cells[rival] != self._cells[best]
            if alike and role in ("arrival", "departure", "energy"):
                name = "energy_kwh" if role == "energy" else role
                raise self._table.fault(
                    self._table.header_line,
                    f"both {quoted(self.headings[best])} and {quoted(self.headings[rival])} could "
                    f"be {name}; choose with --column {name}=HEADING",
                )

    def _recognise_times(self) -> None:
        dated = ("moment", "date")
        self._pick("stated_departure", {"stated": 1}, _WHEN | _ENDS | {"user"}, ("moment",), _ENDS)
        sides = (("arrival", "start", "plugin"), ("departure", "end", "plugout"))
        for (role, word, plug), filed in zip(sides, ("created", "completed"), strict=True):
            # Plug-in time outranks charging time, and a stated zone an unstated one. When the
            # record was made or closed counts only for want of either.
            wanted = {"plugin": 1, word: 4, plug: 6, "parked": 1, "charging": -1, "utc": 0.5}
            self._pick(role, wanted | {filed: 1.5}, _WHEN, dated, {word, plug, filed})
        self._pick("arrival", {"date": 2, "time": 1}, _WHEN, dated)
        for role, word, plug in sides:
            index = self.index.get(role)
            if index is None or self._is(index, "date"):
                wanted = {word: 5, plug: 6, "charging": -1}
                if index is not None:  # the time that belongs to this date shares its words
                    wanted |= dict.fromkeys(self._words[index] & {word, plug, "charging"}, 8)
                needs = {word} if role == "arrival" and self._has_start_clock() else {word, plug}
                self._pick(f"{role}_time", wanted, _WHEN | {"plugin"}, ("clock",), needs)
            self._pick(f"{role}_zone", {"zone": 1}, _WHEN | {word, plug}, None, {word, plug})
        if "arrival" in self.index and self._is(self.index["arrival"], "date"):
            self._pick("arrival_time", {"time": 1}, {"utc"}, ("clock",))
        self._pick("arrival_zone", {"zone": 1}, {"time", "station", "utc"}, ("zone",))
        wanted = {"duration": 3, "plugin": 4, "parked": 4, "total": 2, "session": 1, "time": 1}
        wanted |= {"charging": -2, "port": 3, **dict.fromkeys(UNIT_S, 0.5)}
        self._pick(
            "duration", wanted, set(), ("span", "number"), {"duration", "parked", "time", *UNIT_S}
        )

    def _has_start_clock(self) -> bool:
        """Tells whether a column holds the start's time of day.

        Beside a `Start time`, a `Connection time` of 8:30:00 is a duration.
        """
        pairs = zip(self._words, self._kinds, strict=True)
        return any("start" in words and "clock" in kinds for words, kinds in pairs)

    def _recognise_amounts(self) -> None:
        numbers = ("number",)
        self._pick("stated", {"stated": 1}, _ENERGY | {"user"}, numbers, _ENERGY)
        wanted = {"energy": 3, "kwh": 3, "wh": 2.5, "mwh": 2, "delivered": 2, "total": 1}
        allowed = {"session", "charging", "value", "amount"}
        self._pick("energy", wanted, allowed, numbers, _ENERGY | {"delivered"})
        units = [index for index in range(self.width) if self._is(index, "unit")]
        if "energy" not in self.index:
            for role, word in (("meter_start", "start"), ("meter_stop", "end")):
                # A Dutch `beginstand` is a reading, though a German `Standzeit` is a stay.
                wanted = {"meter": 2, "value": 1, "parked": 0.5, **dict.fromkeys(_ENERGY, 1)}
                self._pick(role, wanted, {word}, numbers, {word})
        if "meter_stop" not in self.index:
            self._pick("energy", wanted, allowed | {"meter"}, numbers, _ENERGY | {"delivered"})
            self._pick("energy", dict.fromkeys(_ENERGY, 1), {"total", "delivered"})
            if units:
                self._pick("energy", {"amount": 1, "value": 1}, {"total"}, numbers)
        if units and "energy" in self.index and not self.unit["energy"]:
            self._assign("energy_unit", min(units, key=lambda i: abs(i - self.index["energy"] - 1)))
        peak = None if {"peak", "car_max_kw"} & self._settled else peak_column(self.headings)
        if peak and peak[0] not in self.index.values():
            self._assign("peak", peak[0])
            self.unit["peak"] = peak[1]

    def _recognise_names(self) -> None:
        # Beside kWh, `Unit` is no name for a charger.
        self._words = [frozenset() if self._is(i, "unit") else w for i, w in enumerate(self._words)]
        self._pick("session_id", {"session": 3, "id": 1}, {"charging", "name"}, None, {"session"})
        wanted = {"station": 6, "evse": 3, "id": 1, "name": 0.5}
        self._pick("charger_id", wanted, {"charging"}, None, {"station", "evse"})
        self._pick("port", {"port": 3, "id": 1}, {"charging", "name", "evse"}, None, {"port"})
        if "port" in self.index and "charger_id" not in self._settled:
            self._assign("charger_id", self.index.pop("port"))
        for role, key in (("session_id", "id"), ("charger_id", "ccs")):
            if role not in self._settled and (found := self._free(key)):
                self._assign(role, found[0])

    def _free(self, *keys: str) -> list[int]:
        """Returns the columns with one of these headings that no role has taken."""
        found = (i for i, heading in enumerate(self.headings) if heading_key(heading) in keys)
        return [index for index in found if index not in self.index.values()]

    def _recognise_driver(self) -> None:
        wanted = {"user": 6, "card": 3, "id": 1, "name": 0.5}
        scores = self._scores(wanted, {"charging", "start"}, None, {"user", "card"})
        rivals = [*scores, *self._free("tag", "tagid")]
        if "driver_id" in self._settled or not rivals:
            return
        rows = [
            [cells[index] if index < len(cells) else "" for index in rivals]
            for _, cells in islice(self._table.rows(), self.has_unit_row, EVIDENCE_ROWS)
        ]
        filled = [
            (self.headings[index], [row[at] for row in rows if row[at].lower() not in ABSENT])
            for at, index in enumerate(rivals)
        ]
        taken, note = driver_column(filled, len(rows))
        self._assign("driver_id", rivals[taken])
        self.assumptions += [note] if note else []

    def _recognise_site(self) -> None:
        free = [i for i in site_columns(self.headings) if i not in self.index.values()]
        named = [index for index in free if self._cells[index]]
        station = None if self.by_hand("charger_id") else self.index.get("charger_id")
        rows = (cells for _, cells in islice(self._table.rows(), EVIDENCE_ROWS))
        inner = None if station is None else charger_within(station, self.headings, rows)
        if station is not None and inner is not None and inner not in self.index.values():
            self._assign("charger_id", inner)
            named.append(station)
        if named and "site" not in self._settled:
            self._assign("site", named[0])

    def _check(self) -> None:
        metered = {"meter_start", "meter_stop"} <= self.index.keys()
        missing = ["arrival"] * ("arrival" not in self.index)
        missing += ["energy_kwh"] * ("energy" not in self.index and not metered)
        if missing:
            given = " ".join(f"--column {name}=HEADING" for name in missing)
            cause = f"found no column named {' or '.join(missing)}, or the like"
            if not self._table.headings:
                given = "--column arrival=1 --column departure=2 --column energy_kwh=3"
                raise self._table.fault(1, f"{cause}, and no header; number them, as in {given}")
            raise self._table.fault(
                self._table.header_line, f"{cause}, among {self._listed()}; give {given}"
            )


def _is_unit_row(cells: list[str]) -> bool:
    has_unit = any(meanings(cell) & {*UNIT_KWH, *UNIT_S} for cell in cells)
    return has_unit and not any(re.search(r"\d\d", cell) for cell in cells)
