"""Reads meter exports that give import and export a row each, as Ireland's ESB Networks does."""

from dataclasses import replace
from datetime import tzinfo
from itertools import islice
from zoneinfo import ZoneInfo

from ampyard.readers.series.channels import METER_HEADING, NOT_ACTIVE_POWER, Flow, Metered, flow_of
from ampyard.readers.series.power_columns import unit_in, words_of
from ampyard.readers.series.power_rows import PowerHints, PowerRows, holds_readings
from ampyard.readers.tables.cells import quoted
from ampyard.readers.tables.table import Table

ESB_HEADINGS = {"mprn", "read value", "read type"}


def flow_column(table: Table) -> int | None:
    """Returns the column in which each of the first rows names its direction, if there is one."""
    sample = [row for _, row in islice(table.rows(), 50) if holds_readings(row)]
    for index, heading in enumerate(table.headings):
        labels = {row[index] for row in sample}
        active = {label for label in labels if not NOT_ACTIVE_POWER.search(words_of(label))}
        if not active or not all(map(flow_of, active)):
            continue
        # A code such as B1 could be anything's name, unless another code stands beside it.
        is_plain = len(active) > 1 or len(min(active)) > 2 or "type" in words_of(heading)
        if is_plain and not METER_HEADING.fullmatch(words_of(heading)):
            return index
    return None


def read_flow_rows(
    table: Table, label_column: int, zone: tzinfo | None, hints: PowerHints
) -> Metered:
    """Takes `--column` as a heading if it is one, and otherwise as a meter or a direction."""
    headings = list(map(words_of, table.headings))
    places = [str(index + 1) for index in range(len(headings))]
    wanted = hints.column
    is_heading = wanted in places or any(words_of(wanted or "") in each for each in headings)
    if is_heading and words_of(wanted or "") not in ("import", "export"):
        wanted = None
    else:
        hints = replace(hints, column=None)
    is_esb = set(headings) >= ESB_HEADINGS
    if is_esb and hints.day_first is None:
        hints = replace(hints, day_first=True)
    rows = PowerRows(table, hints, zone)
    zone = ZoneInfo("Europe/Dublin") if is_esb else None
    metered = replace(rows.metered(), channels=[], kind=None, wanted=wanted, zone=zone)
    meters = [index for index, words in enumerate(headings) if METER_HEADING.fullmatch(words)]
    labels = {
        line: (row[label_column], " ".join(row[index] for index in meters))
        for line, row in table.rows()
    }
    meanings = {label: _meaning(label) for label, _ in set(labels.values())}
    names: dict[tuple[Flow, str | None], str] = {}
    for line, when, value in zip(rows.lines, rows.times, rows.values.tolist(), strict=True):
        label, meter = labels[line]
        is_active, flow, unit = meanings[label]
        if not is_active:
            continue
        if flow is None:
            raise table.fault(line, f"{quoted(label)} is neither import nor export")
        # A day rate and a night rate take turns on one channel, under two labels.
        name = names.setdefault((flow, unit), label)
        channel = metered.channel(name, unit or rows.column.unit, flow, meter)
        metered.add(channel, line, when, None, value)
    return metered


def _meaning(label: str) -> tuple[bool, Flow | None, str | None]:
    return not NOT_ACTIVE_POWER.search(words_of(label)), flow_of(label), unit_in(label)
