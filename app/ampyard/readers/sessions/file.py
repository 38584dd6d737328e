"""Sessions, read from an export as it comes and written in one clean form."""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TextIO
from zoneinfo import ZoneInfo

from ampyard.model.errors import InputError
from ampyard.model.sessions import Session
from ampyard.model.slots import iso
from ampyard.readers.sessions.cell_error import CellError
from ampyard.readers.sessions.clock import Clock, clock_of
from ampyard.readers.sessions.columns import (
    ABSENT,
    CAR_COLUMNS,
    COLUMNS,
    HABIT_COLUMNS,
    REAL_TIMES,
    Columns,
    by_hand_score,
)
from ampyard.readers.sessions.conventions import Conventions, Hints
from ampyard.readers.sessions.doubts import doubts_of
from ampyard.readers.sessions.peaks import with_peaks
from ampyard.readers.sessions.rows import AT_MIDNIGHT, CHARGING_ONLY, NO_END, RowReader
from ampyard.readers.sessions.sites import chosen_site, several_sites
from ampyard.readers.sessions.times import ZONELESS
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.spreadsheet import spreadsheet_text
from ampyard.readers.tables.table import Table

__all__ = ["COLUMNS", "Hints", "SessionsFile", "read_sessions", "write_sessions"]

MAX_BYTES = 512 * 2**20
UNREADABLE_SHARE = 0.01
"""More faulty rows than this are no stray records: the file has been misunderstood."""

_TIMES = ("arrival", "departure", "stated_departure", *REAL_TIMES)
_RENAMED = "Sessions whose id another has too, and got their line added to it: {}."
_PEAKED = (
    "{} is the most that a car takes on DC, in {}, for {:,} sessions; if not, give "
    "--column peak_kw= with another heading or none."
)


@dataclass(frozen=True)
class SessionsFile:
    sessions: list[Session]
    """In order of arrival."""
    skipped: Counter[str]
    """How many rows were left out, by reason."""
    ignored_columns: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    """The heading that was taken for each name of `--column`."""
    cables: dict[str, int] = field(default_factory=dict)
    """How many ports each charger was seen to have, if the file names ports."""
    timezone: ZoneInfo | None = None
    """The region that the file names, if any."""
    zoneless: bool = False
    """Local times stand in for UTC, so only totals can be trusted."""
    sites: list[str] = field(default_factory=list)
    """The sites that the sessions are at, if the file names any."""
    has_peaks: bool = False
    """The sessions' `car_max_kw` is the highest power that each was seen to draw."""


def read_sessions(
    path: Path | str,
    timezone: ZoneInfo | None = None,
    hints: Hints | None = None,
    *,
    needs_zone: bool = True,
) -> SessionsFile:
    """Reads an export of sessions. `timezone` applies to times with neither offset nor zone."""
    hints = hints or Hints()
    score = by_hand_score(hints.columns)
    table = Table(Path(path), MAX_BYTES, score, encoding=hints.encoding, sheet=hints.sheet)
    columns = Columns(table, hints.columns)
    conventions = Conventions(table, columns, hints)
    clock = Clock(is_utc=hints.clock == "utc")
    if not hints.clock:
        clock = clock_of(table, columns, conventions.day_first, timezone)
    reader = RowReader(columns, conventions, hints, timezone, needs_zone, clock)
    only_site = None
    if hints.only_site:
        named = Counter(filter(None, (_site(cells) for _, cells in conventions.rows())))
        only_site = chosen_site(table.path, named, hints.only_site)
    sites: Counter[str] = Counter()
    peaks: dict[str, str] = {}
    by_id: dict[str, Session] = {}
    skipped = Counter(["row of units"] * columns.has_unit_row)
    ports: dict[str, set[str]] = defaultdict(set)
    first_fault: InputError | None = None
    number = faults = 0
    for number, (line, cells) in enumerate(conventions.rows(), start=1):
        if only_site and cells and _site(cells) != only_site:
            skipped["at another site" if _site(cells) else "names no site"] += 1
            continue
        try:
            session = reader.session(number, cells)
        except CellError as error:
            if error.ambiguous:
                raise table.fault(line, str(error)) from None
            first_fault, faults = first_fault or table.fault(line, str(error)), faults + 1
            if faults > 1000 + number * UNREADABLE_SHARE:
                break
            session = f"unreadable {error.role.replace('_', ' ')}"
        if isinstance(session, str):
            skipped[session] += 1
            continue
        if (namesake := by_id.get(session.session_id)) == session:
            skipped["duplicate row"] += 1
            continue
        if namesake and columns.is_own_form and cells.get("session_id"):
            raise _duplicate(table, conventions, line, cells["session_id"])
        while session.session_id in by_id:
            session = replace(session, session_id=f"{session.session_id}-{line}")
        reader.noted.update([_RENAMED] if namesake else ())
        by_id[session.session_id] = session
        if site := _site(cells):
            sites[site] += 1
        if "peak" in cells:
            peaks[session.session_id] = cells["peak"]
        if session.charger_id and cells.get("port", "").lower() not in ABSENT:
            ports[session.charger_id].add(cells["port"])
    if first_fault and faults > (number - skipped["at another site"]) * UNREADABLE_SHARE:
        raise first_fault

    assumptions = [*table.assumptions, *columns.assumptions, *conventions.assumptions]
    warnings = [*table.warnings, *conventions.warnings]
    peaked: dict[str, Session] = {}
    if peaks:
        peaked, unit = with_peaks(by_id, peaks, columns.unit["peak"], conventions.mark)
        conventions.unit["peak"] = unit
    if peaked:
        heading, said = quoted(columns.heading("peak")), {"w": "W", "kw": "kW"}[unit]
        assumptions.append(_PEAKED.format(heading, said, len(peaked)))
    sessions = sorted((by_id | peaked).values(), key=lambda session: session.arrival)
    if len(sites) > 1:
        warnings.append(several_sites(columns.heading("site"), sites))
    warnings += doubts_of(sessions)
    if first_fault:
        example = str(first_fault).removeprefix(f"{path}, ")
        warnings.append(f"{faults:,} rows could not be read and were skipped, such as {example}.")
    if reader.noted.pop(AT_MIDNIGHT, 0) == len(by_id) > 2:
        warnings.append("Every arrival is at midnight; try --column arrival_time=HEADING.")
    for note, count in reader.noted.items():
        is_grave = note in (NO_END, CHARGING_ONLY, ZONELESS) or (
            clock.is_grave and note == clock.note
        )
        (warnings if is_grave else assumptions).append(note.format(f"{count:,}"))
    return SessionsFile(
        sessions=sessions,
        skipped=skipped,
        ignored_columns=columns.unused(),
        assumptions=assumptions,
        warnings=warnings,
        columns={
            "_".join(filter(None, (role, conventions.unit.get(role)))): columns.heading(role)
            for role in sorted(columns.index, key=columns.index.__getitem__)
        },
        cables={charger_id: len(seen) for charger_id, seen in ports.items()},
        timezone=reader.named_zone,
        zoneless=ZONELESS in reader.noted,
        sites=sorted(sites),
        has_peaks=bool(peaked),
    )


def _site(cells: dict[str, str]) -> str | None:
    cell = cells.get("site", "")
    return None if cell.lower() in ABSENT else str(cell)


def _duplicate(table: Table, conventions: Conventions, line: int, name: str) -> InputError:
    first = next(at for at, cells in conventions.rows() if cells.get("session_id") == name)
    return table.fault(line, f"session_id {quoted(name)} is a duplicate of line {first}")


def write_sessions(sessions: Iterable[Session], file: TextIO, zone: ZoneInfo | None) -> None:
    """Writes sessions as CSV, with times at the offsets of `zone`, or in UTC without one.

    A column of the car's limits or the driver's habits is written only if some session fills it.
    """
    sessions = list(sessions)
    optional = (*CAR_COLUMNS, *HABIT_COLUMNS)
    known = [name for name in optional if any(getattr(s, name) for s in sessions)]
    names = [*COLUMNS, *known]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(names)
    for session in sessions:
        writer.writerow(_clean(name, getattr(session, name), zone) for name in names)


def _clean(name: str, value: str | float | None, zone: ZoneInfo | None) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return spreadsheet_text(value)
    if name == "no_show":
        return "true" if value else ""
    if name == "car_phases":
        return str(value)
    return iso(value, zone) if name in _TIMES else repr(float(value))
