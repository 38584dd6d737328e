"""The highest power of each session, where an export records it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from statistics import median

from ampyard.model.sessions import Session
from ampyard.model.slots import HOUR_S
from ampyard.readers.tables.numbers import read_number
from ampyard.readers.tables.table import heading_key

MOST_AC_KW = 25
MAX_CAR_KW = 4000
WATTS_ABOVE_RATIO = 200
"""Peaks this many times the mean power in kW are in W."""

_MOST = "(max(imum|imale?|ima)?|peak|highest|spitzen|maks)"
_POWER = "(charg(e|ing)|lade|laad)?(power|leistung|puissance|potencia|potenza|vermogen|effekt)"
_HEADING = re.compile(
    rf"(session)?(pmax|{_MOST}{_POWER}|{_POWER}{_MOST}|{_MOST}(?=k?w))(in)?(?P<unit>k?w)?"
)


def peak_column(headings: list[str]) -> tuple[int, str | None] | None:
    """Returns the column of highest powers, with the unit that its heading gives."""
    for index, heading in enumerate(headings):
        if match := _HEADING.fullmatch(heading_key(heading)):
            return index, match["unit"]
    return None


def mean_kw(session: Session) -> float:
    return session.energy_kwh * HOUR_S / (session.departure - session.arrival)


def with_peaks(
    sessions: Mapping[str, Session], cells: Mapping[str, str], unit: str | None, mark: str | None
) -> tuple[dict[str, Session], str]:
    """Returns the sessions that have a peak, with it as `car_max_kw`, and the peaks' unit.

    An export of AC charging gives none, since that limit holds only on DC. A peak below its
    session's mean power is raised to it, as the energy is the surer figure.
    """
    peaks = {}
    for name, cell in cells.items():
        with suppress(ValueError):
            if (peak := read_number(cell, mark, "kw" if "k" in cell.lower() else "w")) > 0:
                peaks[name] = peak
    if not unit:
        ratios = [peak / mean_kw(sessions[name]) for name, peak in peaks.items()]
        unit = "w" if ratios and median(ratios) > WATTS_ABOVE_RATIO else "kw"
    kws = {name: peak / 1000 if unit == "w" else peak for name, peak in peaks.items()}
    kws = {name: kw for name, kw in kws.items() if kw <= MAX_CAR_KW}
    if max(kws.values(), default=0) <= MOST_AC_KW:
        return {}, unit
    return {
        name: replace(sessions[name], car_max_kw=min(max(kw, mean_kw(sessions[name])), MAX_CAR_KW))
        for name, kw in kws.items()
    }, unit
