"""A meter export or a model of solar output as mean kW by quarter hour."""

from datetime import tzinfo
from pathlib import Path

import numpy as np

from ampyard.model.errors import InputError
from ampyard.model.slots import SLOT_H, SLOTS_PER_DAY, Floats
from ampyard.readers.series.channels import Metered, choose
from ampyard.readers.series.plausible import spike
from ampyard.readers.series.power import Power, time_of
from ampyard.readers.series.power_formats import read_metered
from ampyard.readers.series.power_gaps import LONG_GAP_SLOTS, filled, gaps_in
from ampyard.readers.series.power_rows import PowerHints
from ampyard.readers.series.power_steps import MAX_YEARS, Steps, read_steps
from ampyard.readers.tables.cells import quoted

MAX_GAPS_NAMED = 5
MAX_SITE_KW = 10**6


def read_power(path: Path, zone: tzinfo | None, hints: PowerHints) -> Power:
    """Reads a file of load or solar output. `zone` applies to times that carry no offset."""
    metered = read_metered(path, zone, hints)
    kind, channels = choose(metered, hints.kind)
    notes, typical, zone = metered.notes, metered.typical, zone or metered.zone
    # A meter that cannot export may still have a channel for it, with nothing in it.
    channels[1:] = [each for each in channels[1:] if not np.isnan(each.values).all()]
    parts = [read_steps(metered, channel, kind, zone, hints) for channel in channels]
    signs = [1 if each.flow == channels[0].flow else -1 for each in channels]
    first_slot, kw = _net(metered, parts, signs)
    # A lone spike is a meter's error, and gets a note below.
    if (high_kw := np.nanpercentile(np.abs(kw), 95) * hints.scale) > MAX_SITE_KW:
        raise InputError(
            f"{path}: {quoted(channels[0].name)}, read in {parts[0].unit}, comes to {high_kw:,.0f} "
            "kW, which no site has. It may be a meter's number or in another unit; "
            "`ampyard series` takes --column, --unit and --scale"
        )
    zone = zone or channels[0].times[0].tzinfo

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
    if (at := spike(kw)) is not None:
        notes.append(
            f"The peak of {kw[at]:,.1f} kW at {time_of(first_slot + at, typical, zone)} dwarfs the "
            "other readings. If it is the meter's error, empty its cell."
        )
    return Power(
        kind=kind,
        first_slot=first_slot,
        kw=filled(kw, weekly=kind == "load"),
        typical=typical,
        clock=parts[0].clock,
        zone=zone,
        has_offsets=parts[0].has_offsets,
        column=" ".join(
            f"{'+' if sign > 0 else '-'} {each.name}"
            for each, sign in zip(channels, signs, strict=True)
        ).removeprefix("+ "),
        unit=parts[0].unit,
        step_s=parts[0].step_s,
        stamps_end=parts[0].stamps_end,
        readings=sum(part.readings for part in parts),
        missing=sum(int(np.isnan(each.values).sum()) for each in channels),
        filled=sum(map(len, gaps)),
        notes=list(dict.fromkeys(notes)),
    )


def _net(metered: Metered, parts: list[Steps], signs: list[int]) -> tuple[int, Floats]:
    """Returns import less export. A gap in all of the import is a gap in the result."""
    if len(parts) == 1:
        return parts[0].first_slot, parts[0].kw
    adding = [part for part, sign in zip(parts, signs, strict=True) if sign > 0]
    first = min(part.first_slot for part in adding)
    stop = max(part.first_slot + len(part.kw) for part in adding)
    if stop - first > MAX_YEARS * 366 * SLOTS_PER_DAY:
        raise InputError(f"{metered.path}: the readings span more than {MAX_YEARS} years")
    known, kw, exported = np.zeros(stop - first, bool), np.zeros(stop - first), 0.0
    for part, sign in zip(parts, signs, strict=True):
        at = np.arange(len(part.kw)) + part.first_slot - first
        inside = (at >= 0) & (at < len(kw)) & ~np.isnan(part.kw)
        if sign > 0:
            known[at[inside]] = True
            kw[at[inside]] += part.kw[inside]
        else:  # some utilities write export as negative
            kw[at[inside]] -= np.abs(part.kw[inside])
            exported += np.abs(part.kw[inside]).sum() * SLOT_H
    if exported:
        imported = sum(np.nansum(part.kw) for part in adding) * SLOT_H
        metered.notes.append(
            f"The load is {imported:,.1f} kWh of import less {exported:,.1f} kWh of export; "
            "`ampyard series --column import` reads the import alone."
        )
    return first, np.where(known, kw.round(6), np.nan)
