"""What the reader of each format returns: a file's channels, and which of them make its power."""

import re
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Literal

from ampyard.model.errors import InputError
from ampyard.readers.series.power_clock import Clock
from ampyard.readers.series.power_columns import Kind, words_of
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.table import Table

MAX_READINGS = 600_000
MAX_CHANNELS = 1000

Flow = Literal["import", "export"]

METER_HEADING = re.compile(
    r"(mpan|mprn|nmi|esiid|ean|meter|site|location|account|m1 code ?1)"
    r"([ -](id|no\.?|number|name|core|code|point|reference))?"
)
_OBIS = r"(?<![\d.])%s\.(29|[589])\.0(?![\d.])"
"""An OBIS code, whose first number is 1 for import, 2 for export and 3 to 8 for reactive power."""
NOT_ACTIVE_POWER = re.compile(
    r"reactive|\bk?var?h?\b|\bgas\b|\bwater\b|^(r[ie]|[qk]\d)$|" + _OBIS % "[3-8]"
)
_EXPORT = re.compile(
    r"\b(export(ed)?|received|generation|production|feed.?in|einspeisung|inject\w+)\b|^(ae|b\d)$|"
    + _OBIS % 2
)
_IMPORT = re.compile(
    r"\b(import(ed)?|delivered|consumption|bezug|afname)\b|^(ai|e\d)$|" + _OBIS % 1
)


@dataclass(kw_only=True)
class Channel:
    """The readings of one meter in one direction, as they are written."""

    name: str
    unit: str | None
    flow: Flow = "import"
    meter: str = ""
    lines: list[int] = field(default_factory=list)
    times: list[datetime] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    lengths_s: list[float] = field(default_factory=list)
    """Each reading's length, where the format states it."""


@dataclass(kw_only=True)
class Metered:
    """A file's channels, with what its format says of them."""

    path: Path
    channels: list[Channel] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    wanted: str | None = None
    """The meter or channel that the user asks for."""
    kind: Kind | None = None
    """What the file holds, where its reader has settled that."""
    zone: tzinfo | None = None
    """The zone that the format keeps, for when the user names none."""
    zone_named: str | None = None
    """The zone in the heading of the times."""
    clock: Clock | None = None
    stamps_end: bool | None = False
    """None if the file does not say which end of its step a time marks."""
    has_24: bool = False
    typical: bool = False
    adds_up: bool = False
    """Whether a meter's channels in one direction are separate circuits."""
    place: str = "line"
    """What a channel's `lines` count."""
    table: Table | None = None
    """The table whose rows those lines are, if there is one."""
    _by_name: dict[tuple[str, str], Channel] = field(default_factory=dict)
    _readings: int = 0

    def channel(self, name: str, unit: str | None, flow: Flow, meter: str = "") -> Channel:
        """Returns the meter's channel of that name, which is added if it is new."""
        if (meter, name) not in self._by_name:
            if len(self.channels) == MAX_CHANNELS:
                raise InputError(f"{self.path}: more than the limit of {MAX_CHANNELS:,} channels")
            self.channels.append(Channel(name=name, unit=unit, flow=flow, meter=meter))
            self._by_name[meter, name] = self.channels[-1]
        return self._by_name[meter, name]

    def add(
        self, to: Channel, line: int, start: datetime, length_s: float | None, value: float
    ) -> None:
        self._readings += 1
        if self._readings > MAX_READINGS:
            raise self.fault(line, f"more than the limit of {MAX_READINGS:,} readings")
        to.lines.append(line)
        to.times.append(start)
        to.values.append(value)
        if length_s:
            to.lengths_s.append(length_s)

    def label_between(self, first: int, second: int) -> str | None:
        """Returns a clause about the column of text in which two rows differ, if there is one."""
        if self.table is None:
            return None
        rows = [row for line, row in self.table.rows() if line in (first, second)]
        for heading, *cells in zip(self.table.headings, *rows, strict=False):
            if len(set(cells)) == 2 and all(re.search(r"[^\W\d]|:", cell) for cell in cells):
                return f"{quoted(heading)}, with {' and '.join(map(quoted, cells))}"
        return None

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.place} {line}: {cause}")


def flow_of(label: str) -> Flow | None:
    """Returns the direction that a label such as `Active Export (kWh)` or `E1` names."""
    words = words_of(label[:100])
    return "export" if _EXPORT.search(words) else "import" if _IMPORT.search(words) else None


def choose(metered: Metered, kind: Kind | None) -> tuple[Kind, list[Channel]]:
    """Returns what the file is read as, and its channels that count, with imports first."""
    path, channels = metered.path, [each for each in metered.channels if each.times]
    if not channels:
        raise InputError(f"{path}: it holds no readings of electric energy or power")
    if metered.wanted is not None:
        channels = _named(metered, channels, metered.wanted)
    if metered.kind:
        return metered.kind, channels
    if len(meters := list(dict.fromkeys(each.meter for each in channels))) > 1:
        raise InputError(
            f"{path}: it holds {len(meters):,} meters, {_listed(meters)}; pick one with --column"
        )
    imports, exports = ([c for c in channels if c.flow == flow] for flow in ("import", "export"))
    if not metered.adds_up and (alike := next((c for c in (imports, exports) if c[1:]), None)):
        names = _listed([each.name for each in alike])
        raise InputError(f"{path}: {names} may measure the same; pick one with --column")
    kind = kind or ("load" if imports else "solar")
    if kind == "solar" and exports:
        metered.notes.append("The export is taken as solar output. It lacks what was used on site.")
        return kind, exports
    if kind == "load" and not imports:
        raise InputError(f"{path}: it holds only export, which is not a building's load")
    return kind, imports + exports


def _named(metered: Metered, channels: list[Channel], wanted: str) -> list[Channel]:
    words = words_of(wanted)
    names = [f"{each.meter} {each.name}".strip() for each in channels]
    exact = [c for c in channels if words in (words_of(c.meter), words_of(c.name), c.flow)]
    partly = [c for c, name in zip(channels, names, strict=True) if words in words_of(name)]
    if not (exact or partly):
        raise InputError(f"{metered.path}: --column {wanted!r} must pick from {_listed(names)}")
    return exact or partly


def _listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:10])) + ", ..." * (len(names) > 10)
