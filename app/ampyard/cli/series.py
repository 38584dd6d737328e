"""`ampyard series`: show what a file of load, solar or prices was understood to hold."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ampyard.cli.outputs import emptied, output
from ampyard.cli.reading import DateOrder, DecimalMark, Encoding, ReadOptions, SheetName, Timezone
from ampyard.cli.series_prices import show_prices
from ampyard.cli.site_inputs import check_scale
from ampyard.model.errors import InputError

if TYPE_CHECKING:
    from ampyard.readers.series.power import Power


def series(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A meter export, a solar model's file, or ENTSO-E's prices."
        ),
    ],
    kind: Annotated[
        Literal["load", "solar"] | None, typer.Option(help="What it holds, if that is unclear.")
    ] = None,
    column: Annotated[
        str | None,
        typer.Option(
            metavar="HEADING", help="The column to read, or its number; or a meter or channel."
        ),
    ] = None,
    unit: Annotated[
        Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] | None,
        typer.Option(case_sensitive=False, help="Mean power, or energy in each step."),
    ] = None,
    stamps: Annotated[
        Literal["start", "end"] | None, typer.Option(help="Which end of its step a time marks.")
    ] = None,
    clock: Annotated[
        Literal["local", "standard"] | None,
        typer.Option(help="Whether times follow summer time (local) or not (standard)."),
    ] = None,
    scale: Annotated[float, typer.Option(metavar="FACTOR", help="Multiplies every value.")] = 1.0,
    year: Annotated[
        int | None, typer.Option(min=1972, max=2090, help="Lay what --out writes on this year.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(envvar="AMPYARD_OUT", metavar="OUT.csv", help="Write the clean form here."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", envvar="AMPYARD_JSON", help="Print one JSON object.")
    ] = False,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Read a building's load, solar output or prices, and show what was understood."""
    from ampyard.readers.series.power_file import read_power
    from ampyard.readers.series.power_formats import HoldsPricesError
    from ampyard.readers.series.power_rows import PowerHints

    check_scale("--scale", scale)
    if year and not out:
        raise InputError("--year needs --out")
    hints = PowerHints(
        kind=kind,
        column=column,
        unit=unit,
        stamps_end=stamps == "end" if stamps else None,
        clock=clock,
        day_first={"dmy": True, "mdy": False}.get(date_order or ""),
        decimal_mark={"point": ".", "comma": ","}.get(decimal or ""),
        encoding=encoding,
        sheet=sheet,
        scale=scale,
    )
    zone = ReadOptions(timezone).zone
    try:
        power = read_power(file, zone, hints)
    except HoldsPricesError as error:
        if kind or year:
            raise
        show_prices(error.table, zone, scale, out, as_json)
        return
    power = replace(power, kw=power.kw * scale)
    if out:
        _write(power, year, file, out)
    summary = _summary(power)
    if as_json:
        typer.echo(json.dumps(summary))
        return
    typer.echo(
        "Read {readings:,} readings of {kind} from {column!r}, in {unit}, every {step_minutes:g} "
        "minutes\nFrom {start} to {end}\n{energy_kwh:,.1f} kWh; mean {mean_kw:,.2f} kW; "
        "peak {peak_kw:,.2f} kW at {peak_at}".format(**summary)
    )
    if power.missing:
        typer.echo(f"{power.missing:,} rows have no value.")
    for note in summary["notes"]:
        typer.echo(note)
    if out:
        typer.echo(f"Wrote {out}")


def _summary(power: "Power") -> dict[str, Any]:
    from ampyard.model.slots import SLOT_H

    return {
        "kind": power.kind,
        "column": power.column,
        "unit": power.unit,
        "step_minutes": power.step_s / 60,
        "stamps": "end" if power.stamps_end else "start",
        "clock": power.clock,
        "typical_year": power.typical,
        "start": power.time_of(power.slots.start),
        "end": power.time_of(power.slots.stop),
        "readings": power.readings,
        "missing": power.missing,
        "filled_quarter_hours": power.filled,
        "energy_kwh": round(float(power.kw.sum()) * SLOT_H, 3),
        "mean_kw": round(float(power.kw.mean()), 3),
        "peak_kw": round(float(power.kw.max()), 3),
        "peak_at": power.time_of(power.slots[int(power.kw.argmax())]),
        "notes": [*power.notes, *filter(None, [power.how_laid])],
    }


def _write(power: "Power", year: int | None, source: Path, out: Path) -> None:
    from ampyard.readers.series.file import write_series

    if (zone := power.zone) is None:
        raise InputError(f"{source}: its times have no offset, so --out needs --timezone")
    if power.typical and not year:
        raise InputError(f"{source}: it names no year, so --out needs --year")
    kw = power.in_year(year, zone) if year else power.on(power.slots, zone)
    with output(out, [source]) as clean:
        write_series(f"{power.kind}_kw", kw, emptied(clean), zone)
