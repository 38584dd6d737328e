"""A meter export or a PVWatts file as mean kW by quarter hour."""

from collections import Counter
from datetime import UTC, datetime, time, tzinfo
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from ampyard.model.errors import InputError
from ampyard.model.slots import DAY_S, HOUR_S, SLOT_H, Floats, Ints
from ampyard.readers.series.power import Power, time_of
from ampyard.readers.series.power_clock import step_starts
from ampyard.readers.series.power_gaps import LONG_GAP_SLOTS, filled, gaps_in, quarter_hours
from ampyard.readers.series.power_rows import PowerHints, PowerRows
from ampyard.readers.tables.cells import quoted

MAX_GAP_DAYS = 62
MAX_YEARS = 10
MAX_GAPS_NAMED = 5
REGISTER_FROM_READINGS = 24
"""So many readings that never fall are a meter's running total."""


def read_power(path: Path, zone: tzinfo | None, hints: PowerHints) -> Power:
    """Reads a file of load or solar output. `zone` applies to times that carry no offset."""
    rows = PowerRows(path, hints)
    column, typical = rows.column, rows.stamps.typical
    notes = [*rows.table.assumptions, *rows.table.warnings]
    if column.others and hints.column is None:
        others = ", ".join(map(quoted, column.others[:3])) + ", ..." * (len(column.others) > 3)
        notes.append(f"Read {quoted(column.heading)}, not {others}; --column picks another.")
    if not (unit := hints.unit or column.unit):
        notes.append("The file does not show its unit, so it is taken as kW; if not, give --unit.")
    step_s = _step_s(rows)
    stamps_end = _stamps_end(rows, step_s) if hints.stamps_end is None else hints.stamps_end
    if stamps_end and hints.stamps_end is None:
        notes.append("Each time is taken as the end of its step; if not, give --stamps start.")

    is_register = _is_register(rows.values) and (unit or "h").endswith("h")
    if is_register and not unit:
        raise InputError(f"{path}: the values never fall; for a running total, give --unit kWh")
    lead_s = step_s if stamps_end and not is_register else 0
    own_zone = UTC if typical else zone or UTC
    starts, clock = step_starts(rows.times, rows.values, lead_s, own_zone, hints.clock)
    if typical:
        clock = hints.clock or "standard"
    elif clock == "standard" and not hints.clock:
        notes.append(
            "There are readings in the hour that the clocks skip, so all times are taken as "
            "standard time; if not, give --clock local."
        )
    zone = zone or rows.times[0].tzinfo
    order = _in_order(rows, starts, notes, zone_known=bool(zone or typical))
    starts, values = starts[order], rows.values[order]

    unit = unit or "kW"
    values = values * {"W": 1e-3, "k": 1.0, "M": 1e3}[unit[0]]
    if is_register:
        notes.append("The values never fall, so they are taken as a running total.")
        starts, ends, kw = starts[:-1], starts[1:], np.diff(values) * HOUR_S / np.diff(starts)
    else:
        ends = np.minimum(starts + step_s, np.append(starts[1:], np.inf))
        kw = values * (HOUR_S / step_s if unit.endswith("h") else 1)
    first_slot, kw = quarter_hours(starts, ends, _signed(kw, column.kind, notes))

    gaps = gaps_in(kw)
    if gaps:
        count = sum(map(len, gaps))
        notes.append(f"Filled {count:,} of {len(kw):,} quarter hours, in {len(gaps):,} gaps.")
    long = sorted((gap for gap in gaps if len(gap) > LONG_GAP_SLOTS), key=len, reverse=True)
    for gap in long[:MAX_GAPS_NAMED]:
        since = time_of(first_slot + gap.start, typical, zone)
        notes.append(f"No readings for {len(gap) * SLOT_H:g} hours from {since}.")
    if len(long) > MAX_GAPS_NAMED:
        notes.append(f"{len(long) - MAX_GAPS_NAMED:,} more gaps last over two hours.")
    return Power(
        kind=column.kind,
        first_slot=first_slot,
        kw=filled(kw, weekly=column.kind == "load"),
        typical=typical,
        clock=clock,
        zone=zone,
        column=column.heading,
        unit=unit,
        step_s=step_s,
        stamps_end=stamps_end,
        readings=len(order),
        missing=int(np.isnan(rows.values).sum()),
        filled=sum(map(len, gaps)),
        notes=notes,
    )


def _step_s(rows: PowerRows) -> float:
    walls = sorted({when.replace(tzinfo=None) for when in rows.times})
    steps = [(b - a).total_seconds() for a, b in pairwise(walls)]
    counts = Counter(steps)
    usual = min(counts, key=lambda step: (-counts[step], step), default=np.inf)
    if usual > HOUR_S:
        raise InputError(f"{rows.table.path}: readings must come an hour apart or closer")
    index = 0
    for step, run in groupby(steps):
        # Energy in a longer step would otherwise pass for a surge followed by a gap.
        if (count := len(list(run))) >= 12 and not usual / 1.5 < step < usual * 1.5:
            raise InputError(
                f"{rows.table.path}: from {walls[index]} a step lasts {step / 60:g} minutes, "
                f"where most last {usual / 60:g}; export one length of step"
            )
        index += count
    return usual


def _stamps_end(rows: PowerRows, step_s: float) -> bool:
    if rows.stamps.says_end is not None:
        return rows.stamps.says_end
    first, last = rows.times[0], rows.times[-1]
    into_day_s = (first - datetime.combine(first, time(), first.tzinfo)).total_seconds()
    return rows.has_24 or (into_day_s == step_s and last.time() == time())


def _is_register(values: Floats) -> bool:
    rises = np.diff(values[~np.isnan(values)])
    steady = len(rises) >= REGISTER_FROM_READINGS and (rises >= 0).all()
    return bool(steady and (rises > 0).mean() > 0.25)


def _in_order(rows: PowerRows, starts: Floats, notes: list[str], zone_known: bool) -> Ints:
    """Returns the rows that have a time and a value, in order of time and each time once."""
    values, table = rows.values, rows.table
    if skipped := int(np.isnan(starts).sum()):
        notes.append(f"Left out {skipped:,} rows in the hour that the clocks skip.")
    order = np.argsort(starts, kind="stable")
    order = order[~np.isnan(starts + values)[order]]
    if not len(order):
        raise InputError(f"{table.path}: {quoted(rows.column.heading)} has no values")
    apart_s = np.diff(starts[order])
    for wrong, cause in (
        (
            (apart_s == 0) & (np.diff(values[order]) != 0),
            "has the time of line {}, but another value; export one meter at a time"
            + ("" if zone_known else ", or give --timezone if the clocks went back"),
        ),
        (apart_s > MAX_GAP_DAYS * DAY_S, f"comes over {MAX_GAP_DAYS} days after line {{}}"),
    ):
        if wrong.any():
            before, line = (rows.lines[row] for row in order[wrong.argmax() :][:2])
            raise table.fault(line, f"this reading {cause.format(before)}")
    if apart_s.sum() > MAX_YEARS * 366 * DAY_S:
        raise InputError(f"{table.path}: the readings span more than {MAX_YEARS} years")
    if repeats := int((apart_s == 0).sum()):
        notes.append(f"Left out {repeats:,} rows that repeat another.")
    return np.asarray(order[np.append(True, apart_s > 0)])


def _signed(kw: Floats, kind: str, notes: list[str]) -> Floats:
    if kind == "solar" and kw.sum() < 0:
        notes.append("The output is written as negative, so its sign is turned.")
        kw = -kw
    if below := int((kw < 0).sum()):
        fate = "are taken as 0" if kind == "solar" else "count as export"
        notes.append(f"{below:,} readings below zero {fate}.")
    return np.maximum(kw, 0) if kind == "solar" else kw
