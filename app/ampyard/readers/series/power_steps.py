"""One channel's readings as mean kW by quarter hour, with its unit and its clock settled."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, time, tzinfo
from itertools import groupby, pairwise
from zoneinfo import ZoneInfo

import numpy as np

from ampyard.model.errors import InputError
from ampyard.model.slots import DAY_S, HOUR_S, Floats, Ints
from ampyard.readers.series.channels import Channel, Metered
from ampyard.readers.series.power_clock import Clock, step_starts
from ampyard.readers.series.power_columns import Kind
from ampyard.readers.series.power_gaps import quarter_hours
from ampyard.readers.series.power_rows import PowerHints
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.zones import goes_by, read_zone

MAX_GAP_DAYS = 62
MAX_YEARS = 10
REGISTER_FROM_READINGS = 24
"""So many readings that never fall are a meter's running total."""


@dataclass(frozen=True, kw_only=True)
class Steps:
    first_slot: int
    kw: Floats
    """NaN where nothing was read."""
    unit: str
    step_s: float
    stamps_end: bool
    clock: Clock
    has_offsets: bool
    readings: int


def read_steps(
    metered: Metered, channel: Channel, kind: Kind, zone: tzinfo | None, hints: PowerHints
) -> Steps:
    """Adds whatever it assumes to the notes of `metered`."""
    notes, typical, values = metered.notes, metered.typical, np.array(channel.values)
    if not (unit := hints.unit or channel.unit):
        notes.append("The file does not show its unit, so it is taken as kW; if not, give --unit.")
    step_s = _step_s(metered, channel)
    stamps_end = hints.stamps_end
    if channel.lengths_s:  # its reader has worked out the starts
        stamps_end = False
        if hints.stamps_end is not None:
            notes.append("The layout says when each step starts, so --stamps changes nothing.")
    elif stamps_end is None and (stamps_end := _stamps_end(metered, channel, step_s)):
        notes.append("Each time is taken as the end of its step; if not, give --stamps start.")

    is_register = not channel.lengths_s and (unit or "h").endswith("h")
    is_register = is_register and (_is_register(values) or _is_idle_register(metered, channel))
    if is_register and not unit:
        cause = "the values never fall; for a running total, give --unit kWh"
        raise InputError(f"{metered.path}: {cause}")
    lead_s = step_s if stamps_end and not is_register else 0
    named = None if typical else _zone_named(metered, channel, zone)
    own_zone = UTC if typical else named or zone or UTC
    given = hints.clock or metered.clock
    starts, clock = step_starts(channel.times, values, lead_s, own_zone, given)
    if typical:
        clock = given or "standard"
    elif clock == "standard" and not given:
        notes.append(
            "There are readings in the hour that the clocks skip, so all times are taken as "
            "standard time; if not, give --clock local."
        )
    has_offsets = bool(named or channel.times[0].tzinfo)
    order = _in_order(metered, channel, starts, zone_known=bool(zone or has_offsets or typical))
    starts, values = starts[order], values[order]

    unit = unit or "kW"
    values = values * {"W": 1e-3, "k": 1.0, "M": 1e3}[unit[0]]
    if is_register:
        notes.append("The values never fall, so they are taken as a running total.")
        starts, ends, kw = starts[:-1], starts[1:], np.diff(values) * HOUR_S / np.diff(starts)
    else:
        lengths_s = np.array(channel.lengths_s)[order] if channel.lengths_s else step_s
        ends = np.minimum(starts + lengths_s, np.append(starts[1:], np.inf))
        kw = values * (HOUR_S / lengths_s if unit.endswith("h") else 1)
    if kind == "solar" or channel.flow == "import":
        kw = _signed(kw, kind, notes)
    first_slot, kw = quarter_hours(starts, ends, kw)
    return Steps(
        first_slot=first_slot,
        kw=kw,
        unit=unit,
        step_s=step_s,
        stamps_end=bool(stamps_end),
        clock=clock,
        has_offsets=has_offsets,
        readings=len(order),
    )


def _zone_named(metered: Metered, channel: Channel, zone: tzinfo | None) -> tzinfo | None:
    """Returns the zone in the heading of the times, unless it is a name of the user's own."""
    name = metered.zone_named
    if not name or channel.times[0].tzinfo or not isinstance(zone, ZoneInfo) or goes_by(zone, name):
        return None
    metered.notes.append(f"The times are taken as {name}, as their heading says, not as {zone}.")
    return read_zone(name)


def _step_s(metered: Metered, channel: Channel) -> float:
    if channel.lengths_s:
        return Counter(channel.lengths_s).most_common(1)[0][0]
    walls = sorted({when.replace(tzinfo=None) for when in channel.times})
    steps = [(b - a).total_seconds() for a, b in pairwise(walls)]
    counts = Counter(steps)
    usual = min(counts, key=lambda step: (-counts[step], step), default=np.inf)
    if usual > HOUR_S:
        raise InputError(
            f"{metered.path}: readings must come an hour apart or closer; a row that holds a whole "
            "day needs a heading for each step, by time or number, in order from midnight"
        )
    index = 0
    for step, run in groupby(steps):
        # Energy in a longer step would otherwise pass for a surge followed by a gap.
        if (count := len(list(run))) >= 12 and not usual / 1.5 < step < usual * 1.5:
            raise InputError(
                f"{metered.path}: from {walls[index]} a step lasts {step / 60:g} minutes, "
                f"where most last {usual / 60:g}; export one length of step"
            )
        index += count
    return usual


def _stamps_end(metered: Metered, channel: Channel, step_s: float) -> bool:
    if metered.stamps_end is not None:
        return metered.stamps_end
    first, last = channel.times[0], channel.times[-1]
    into_day_s = (first - datetime.combine(first, time(), first.tzinfo)).total_seconds()
    return metered.has_24 or (into_day_s == step_s and last.time() == time())


def _is_register(values: Floats) -> bool:
    rises = np.diff(values[~np.isnan(values)])
    steady = len(rises) >= REGISTER_FROM_READINGS and (rises >= 0).all()
    return bool(steady and (rises > 0).mean() > 0.25)


def _is_idle_register(metered: Metered, channel: Channel) -> bool:
    """Tells whether a channel never falls while the meter's other direction is a running total."""
    others = (c for c in metered.channels if c.meter == channel.meter and c.flow != channel.flow)
    values = np.array(channel.values)
    never_falls = (np.diff(values[~np.isnan(values)]) >= 0).all()
    return bool(never_falls) and any(_is_register(np.array(each.values)) for each in others)


def _in_order(metered: Metered, channel: Channel, starts: Floats, zone_known: bool) -> Ints:
    """Returns the rows that have a time and a value, in order of time and each time once."""
    values, notes = np.array(channel.values), metered.notes
    if skipped := int(np.isnan(starts).sum()):
        notes.append(f"Left out {skipped:,} rows in the hour that the clocks skip.")
    order = np.argsort(starts, kind="stable")
    order = order[~np.isnan(starts + values)[order]]
    if not len(order):
        raise InputError(f"{metered.path}: {quoted(channel.name)} has no values")
    apart_s = np.diff(starts[order])
    for wrong, cause in (
        (
            (apart_s == 0) & (np.diff(values[order]) != 0),
            "has the time of {}, but another value; export one meter at a time"
            + ("" if zone_known else ", or give --timezone if the clocks went back"),
        ),
        (apart_s > MAX_GAP_DAYS * DAY_S, f"comes over {MAX_GAP_DAYS} days after {{}}"),
    ):
        if wrong.any():
            before, line = (channel.lines[row] for row in order[wrong.argmax() :][:2])
            other = f"{metered.place} {before}"
            if not apart_s[wrong.argmax()] and (label := metered.label_between(before, line)):
                raise metered.fault(
                    line,
                    f"this reading has the time of {other}, but another value. The column {label}, "
                    "was not understood; keep the rows of one meter or channel",
                )
            raise metered.fault(line, f"this reading {cause.format(other)}")
    if apart_s.sum() > MAX_YEARS * 366 * DAY_S:
        raise InputError(f"{metered.path}: the readings span more than {MAX_YEARS} years")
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
