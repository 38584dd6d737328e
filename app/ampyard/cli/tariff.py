"""`ampyard tariff`: show what a file from the Utility Rate Database was understood to hold."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from ampyard.cli.site_inputs import TariffVersion, tariff_comments
from ampyard.model.errors import InputError


def tariff(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="JSON from the OpenEI Utility Rate Database.")
    ],
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Show the prices at this local time: 2025-09-03T17:00."),
    ] = None,
    tariff_version: TariffVersion = None,
    as_json: Annotated[
        bool, typer.Option("--json", envvar="AMPYARD_JSON", help="Print one JSON object.")
    ] = False,
) -> None:
    """Read a utility's tariff, and print it as a site file's tariff block."""
    from dataclasses import asdict

    from ampyard.readers.tariffs.file import count_tariffs, in_force, read_versions
    from ampyard.readers.tariffs.rate import read_rate
    from ampyard.readers.tariffs.rules import tariff_block

    when = _wall_clock(at) if at else datetime.now(UTC)
    versions = read_versions(file)
    [(_, version)], notes = in_force(versions, tariff_version, when.date(), when.date())
    rate = read_rate(version)
    hour = when.month - 1, when.weekday(), when.hour
    quarter = *hour[:2], when.hour * 4 + when.minute // 15
    prices: dict[str, Any] = {
        "time": when.isoformat(),
        "per_kwh": next(rule.per_kwh for rule in rate.tariff.energy if rule.applies[quarter]),
        "export_per_kwh": None if rate.sell_per_kwh is None else float(rate.sell_per_kwh[hour]),
        "tiers": [
            {"above_kwh": t.above_kwh, "per_day": t.per_day, "adds_per_kwh": t.adds_per_kwh}
            for t in rate.tariff.tiers
            if t.applies[quarter]
        ],
        "demand": [
            {"window": rule.window, "per_kw": rule.per_kw}
            for rule in rate.tariff.demand
            if rule.applies[quarter]
        ],
    }
    if as_json:
        about = [
            {"label": v.label, "name": v.name, "utility": v.utility, "start": v.start, "end": v.end}
            for v in (version, *versions)
        ]
        summary = {
            **about[0],
            "currency": rate.currency,
            "tariff": asdict(rate.tariff),
            "at": prices if at else None,
            "not_modelled": rate.not_modelled,
            "notes": notes,
            "versions": about[1:],
        }
        typer.echo(json.dumps(summary, default=str))
        return
    if (count := count_tariffs(versions)) > 1:
        notes.append(
            f"The file has {count} tariffs with different names, which are not taken as versions "
            "of one. Only the one above is shown; --tariff-version with a label picks another."
        )
    elif len(versions) > 1:
        notes.append(f"The file has {len(versions)} versions; --tariff-version picks one.")
        notes.append(
            "Give the file to `ampyard init` or a replay as --tariff to get every version that "
            "is in force during the sessions."
        )
    if at:
        notes.append(f"On {when:%A %Y-%m-%d at %H:%M}, a kWh costs {prices['per_kwh']:g}")
        notes += [
            f"  and {t['adds_per_kwh']:+g} above {t['above_kwh']:,g} kWh "
            + ("a day" if t["per_day"] else "a month")
            for t in prices["tiers"]
        ]
        notes += [f"  and a kW of peak {d['per_kw']:g} ({d['window']})" for d in prices["demand"]]
        if prices["export_per_kwh"] is not None:
            notes.append(f"  and a kWh exported earns {prices['export_per_kwh']:g}")
    # All but the block is a comment, so that the whole output can go into a site file.
    for line in (*tariff_comments([version], rate), *notes):
        typer.echo(f"# {line}")
    typer.echo(tariff_block(rate.tariff))


def _wall_clock(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"--at {text!r} is not a time such as 2025-09-03T17:00") from None
