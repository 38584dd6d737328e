"""Reads meter exports that give import and export a column each, as PG&E and SDG&E do."""

import re
from dataclasses import replace
from datetime import tzinfo

from ampyard.readers.series.channels import NOT_ACTIVE_POWER, Flow, Metered, flow_of
from ampyard.readers.series.power_columns import words_of
from ampyard.readers.series.power_rows import PowerHints, PowerRows
from ampyard.readers.tables.table import Table

_NO_READING = re.compile(r"\bnet\b|price|cost|credit|[$€£%]|forecast|limit|\bmax|status|quality")
_GENERATED = re.compile(r"generat|produc|solar|\bpv")


def flow_columns(table: Table) -> dict[Flow, int] | None:
    """Returns the columns of import and of export, if there is just one of each.

    Consumption beside generation is the building's whole load, as a solar monitor shows it. Only
    a column of their net marks the two as the directions of a utility's meter.
    """
    words = list(map(words_of, table.headings))
    read = {
        index: text
        for index, text in enumerate(words)
        if not (_NO_READING.search(text) or NOT_ACTIVE_POWER.search(text))
    }
    has_net = any(re.match(r"net\b", text) for text in words)
    generated = [index for index, text in read.items() if _GENERATED.search(text)]
    imports = [index for index, text in read.items() if flow_of(text) == "import"]
    exports = [index for index, text in read.items() if flow_of(text) == "export"]
    exports = [index for index in exports if index not in generated] or exports * has_net
    if len(imports) != 1 or len(exports) != 1:
        return None
    if "consumption" in words[imports[0]] and set(generated) - set(exports):
        return None
    return {"import": imports[0], "export": exports[0]}


def read_one_or_both(table: Table, zone: tzinfo | None, hints: PowerHints) -> Metered:
    """Reads import and export, unless the user names a column or another one fits better."""
    columns = flow_columns(table)
    if columns and words_of(hints.column or "") == "import":
        hints = replace(hints, column=str(columns["import"] + 1))
    rows = PowerRows(table, hints, zone)
    if not columns or hints.column is not None or rows.column.index not in columns.values():
        return rows.metered()
    if not {table.headings[i] for i in columns.values()} & set(rows.column.others):
        return rows.metered()  # the other direction holds no numbers
    parts = {
        flow: PowerRows(table, replace(hints, column=str(index + 1)), zone).metered()
        for flow, index in columns.items()
    }
    channels = [
        replace(each, flow=flow, unit=each.unit or parts["import"].channels[0].unit)
        for flow, part in parts.items()
        for each in part.channels
    ]
    return replace(parts["import"], channels=channels, kind=None)
