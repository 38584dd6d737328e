"""What `ampyard series` shows and writes for ENTSO-E's export of prices."""

import json
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from ampyard.cli.outputs import emptied, output

if TYPE_CHECKING:
    from ampyard.readers.tables.table import Table


def show_prices(
    table: "Table", zone: tzinfo | None, scale: float, out: Path | None, as_json: bool
) -> None:
    from ampyard.readers.series.file import write_series
    from ampyard.readers.series.formats.entsoe_csv import read_entsoe_csv
    from ampyard.readers.series.power import time_of

    found = read_entsoe_csv(table)
    zone = zone or found.zone
    prices = {slot: price * scale for slot, price in found.per_kwh.items()}
    first, stop = min(prices), max(prices) + 1
    if (missing := stop - first - len(prices)) and out:
        found.notes.append("In the clean form, the price before a gap holds throughout it.")
    if out:
        with output(out, [table.path]) as clean:
            write_series("price", prices, emptied(clean), zone)
    summary: dict[str, Any] = {
        "kind": "price",
        "currency": found.currency if scale == 1 else None,
        "start": time_of(first, False, zone),
        "end": time_of(stop, False, zone),
        "missing_quarter_hours": missing,
        "lowest_per_kwh": round(min(prices.values()), 6),
        "mean_per_kwh": round(sum(prices.values()) / len(prices), 6),
        "highest_per_kwh": round(max(prices.values()), 6),
        "notes": found.notes,
    }
    if as_json:
        typer.echo(json.dumps(summary))
        return
    unit = f"{summary['currency'] or ''} per kWh".strip()
    typer.echo(
        "Read day-ahead prices from {start} to {end}\nLowest {lowest_per_kwh:g}, mean "
        "{mean_per_kwh:g} and highest {highest_per_kwh:g} {unit}".format(**summary, unit=unit)
    )
    if missing:
        typer.echo(f"{missing:,} quarter hours have no price.")
    for note in (*found.notes, *([f"Wrote {out}"] if out else [])):
        typer.echo(note)
