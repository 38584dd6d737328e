"""`ampyard sessions`: show what a sessions file was understood to hold."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import typer

from ampyard.cli.options import with_option_groups
from ampyard.cli.outputs import emptied, output
from ampyard.cli.reading import ReadOptions
from ampyard.model.plurals import counted

if TYPE_CHECKING:
    from ampyard.readers.sessions.file import SessionsFile


@with_option_groups
def sessions(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Charging sessions as CSV, xlsx or JSON.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(envvar="AMPYARD_OUT", metavar="OUT.csv", help="Write the clean form here."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", envvar="AMPYARD_JSON", help="Print one JSON object.")
    ] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Read an export of sessions and show what was understood."""
    from ampyard.readers.sessions.file import write_sessions

    found = reading.sessions(file, None, needs_zone=out is not None)
    zone = reading.zone or found.timezone
    if out:
        with output(out, [file]) as clean:
            write_sessions(found.sessions, emptied(clean), zone)
    summary = _summary(found, zone)
    if as_json:
        typer.echo(json.dumps(summary))
        return
    typer.echo(f"Read {counted(summary['read'], 'session')} with {summary['energy_kwh']:,.2f} kWh")
    if found.sessions:
        typer.echo(f"From {summary['first_arrival']} to {summary['last_departure']}")
        typer.echo(
            f"Named: {counted(summary['chargers'], 'charger')}, "
            f"{counted(summary['drivers'], 'driver')}"
        )
    if found.sites:
        typer.echo(f"Sites: {', '.join(map(repr, found.sites))}")
    for reason, count in found.skipped.most_common():
        typer.echo(f"Skipped {count:,}: {reason}")
    typer.echo("Columns:")
    for name, heading in found.columns.items():
        typer.echo(f"  {name:<17} {heading!r}")
    if found.ignored_columns:
        typer.echo(f"Ignored columns: {', '.join(map(repr, found.ignored_columns))}")
    if out:
        typer.echo(f"Wrote {out}")


def _summary(found: "SessionsFile", zone: ZoneInfo | None) -> dict[str, Any]:
    from ampyard.model.slots import iso

    def shown(at: float) -> str:
        return iso(at).removesuffix("+00:00") if found.zoneless else iso(at, zone)

    stays = found.sessions
    return {
        "read": len(stays),
        "skipped": found.skipped.total(),
        "skipped_by_reason": dict(found.skipped),
        "energy_kwh": round(sum((stay.energy_kwh for stay in stays), 0.0), 3),
        "first_arrival": shown(stays[0].arrival) if stays else None,
        "last_departure": shown(max(stay.departure for stay in stays)) if stays else None,
        "chargers": len({stay.charger_id for stay in stays} - {None}),
        "drivers": len({stay.driver_id for stay in stays} - {None}),
        "sites": found.sites,
        "columns": found.columns,
        "ignored_columns": found.ignored_columns,
        "assumptions": found.assumptions,
        "warnings": found.warnings,
    }
